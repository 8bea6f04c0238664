"""With no `workers=`, a graph starts in this process, and moves to worker processes once that would pay."""

import ctypes
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from lollipy.compiler.schema import Schema
from lollipy.coordinator.workers.cluster import Cluster
from lollipy.coordinator.workers.router import Router
from lollipy.events import Events, Op, additions_among
from lollipy.kernel.cursor import CopyRow, StateRow
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import VERTEX_BYTES
from lollipy.options import EngineOptions
from lollipy.stream.window import arrivals_of
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import Answer
from lollipy.worker.protocol import EVERYONE
from lollipy.worker.setup import Setup

_WORKERS_OVERHEAD = 0.4  # the share by which the algorithm's work grows when it is split
_WORTHWHILE = 0.8  # of the present time

ALL_SILENT = [-1, 0, 0]  # the mode in which saved edges go in


def copy_dtype(copy_bytes: int) -> np.dtype:
    """A CopyRow, with the words of its time and attributes."""
    fields: list[Any] = [(name, np.dtype(stored)) for name, stored, *_ in CopyRow._fields_]
    return np.dtype([*fields, ("details", "i8", (copy_bytes // 8,))])


def events_of(copies: np.ndarray, op: Op = Op.ADD_EDGE) -> Events:
    """An event for each row of `copy_dtype`."""
    ops, words = np.full(len(copies), op, np.uint8), copies["details"] if copies["details"].size else None
    return Events(
        ops, copies["src"], copies["dst"], copies["weight"], serial=copies["serial"], attributes=words
    )


def starts_alone(schema: Schema, options: EngineOptions) -> bool:
    """Interpreted work is slow enough to share at once, and `timeout` can stop a handler only in a worker."""
    is_left_open = options.workers is None and options.pin is None and options.timeout is None
    return is_left_open and options.transport == "pipes" and schema.compiled and options.worker_count > 1


class Workload:
    """Adds up long jobs, but forgets them if this process's other threads already fill the cores."""

    def __init__(self, cores: int) -> None:
        self.seconds, self._cores = 0.0, cores

    def add(self, seconds: float) -> None:
        if seconds <= THRESHOLDS.long_job_seconds:
            return
        if not self.seconds:
            self._began = time.monotonic() - seconds, time.process_time() - seconds
        self.seconds += seconds
        if self.seconds >= THRESHOLDS.seconds_for_workers:
            elapsed, busy = time.monotonic() - self._began[0], time.process_time() - self._began[1]
            if (busy + _WORKERS_OVERHEAD * self.seconds) / self._cores > _WORTHWHILE * elapsed:
                self.seconds = 0.0


def carried(events: Events, setup: Setup) -> np.ndarray:
    """The attributes of those events that add, or that name a copy by them. They stay in order."""
    adds = additions_among(events)
    if not setup.windowed:
        adds |= events.op == Op.EXPIRE
    words = np.zeros((np.count_nonzero(adds), setup.carried_bytes // 8), np.int64)
    if events.attributes is not None:
        words[:, : events.attributes.shape[1]] = events.attributes[adds]
    return words


def add_copies(cluster: Cluster, setup: Setup, batches: Iterator[Events]) -> None:
    """Add vertices or copies just as they are: neither mirrored, replaced nor numbered again."""
    with closing(Router(setup, EngineOptions())) as router:
        for batch in batches:
            arrivals = arrivals_of(batch)
            router.carry(_held := carried(batch, setup))
            router.route(ctypes.addressof(arrivals), 0, len(batch))
            cluster.submit(router)


def move_partition(
    alone: Cluster, workers: Cluster, setup: Setup, router: Router, layouts: Mapping[int, Layout]
) -> None:
    """Give each of the workers its share of a quiet partition. `layouts` are by the views' numbers."""
    mode = alone.mode(None)
    workers.mode(ALL_SILENT)

    def read(view: int, table: str, *arguments: Any) -> Iterator[Answer]:
        def ask(request: list) -> Sequence[Answer]:
            return alone.ask(None, "transfer", request, EVERYONE, view)

        return chunks(ask, table, THRESHOLDS.moved_rows, *arguments)

    def move(view: int, table: str, stride: int, *arguments: Any) -> None:
        request, parts = f"restore_{table}", read(view, table, *arguments)
        rounds = (shares(router, request, rows, stride, arguments, cells) for cells, rows in parts)
        workers.scatter("transfer", rounds, view)

    for view, layout in layouts.items():
        results = -(-struct.calcsize(layout.result_format) // 8) * 8
        move(view, "vertices", VERTEX_BYTES + len(layout.blank_state) + 2 * results)
    move(0, "attributes", len(setup.layout.blank_attributes))
    copies = (np.frombuffer(chunk, copy_dtype(setup.layout.copy_bytes)) for _, chunk in read(0, "copies"))
    add_copies(workers, setup, map(events_of, copies))
    for view, layout in layouts.items():
        for incoming, blank in ((False, layout.blank_out_edge), (True, layout.blank_in_edge)):
            move(view, "edge_states", ctypes.sizeof(StateRow) + len(blank), incoming)
    workers.mode(mode)
    workers.ask(None, "transfer", ["forget_load"], EVERYONE)


def chunks(
    ask: Callable[[list], Sequence[Answer]], table: str, rows: int, *arguments: Any
) -> Iterator[Answer]:
    """One of the workers' tables, so many rows at a time from each. `ask` puts a request `transfer`."""
    request = ["start", table, rows, *arguments]
    while replies := [reply for reply in ask(request) if reply[0] is not None]:
        yield from (
            reply for reply in replies if len(reply[1]) or isinstance(reply[0], str)
        )  # text is a fault
        request = ["more"]


def shares(
    router: Router, request: str, chunk: Any, stride: int, arguments: tuple, cells: Any = None
) -> dict[int, list]:
    """Each record starts with the key of its vertex. `cells` are columns that go beside the records."""
    records = np.frombuffer(chunk, f"V{stride}")
    owners = router.owners(records.getfield(np.int64))
    requests = {}
    for worker in np.flatnonzero(np.bincount(owners)).tolist():
        its = np.flatnonzero(owners == worker)
        beside = {name: [column[row] for row in its.tolist()] for name, column in (cells or {}).items()}
        requests[worker] = [request, records[its].tobytes(), beside, *arguments]
    return requests
