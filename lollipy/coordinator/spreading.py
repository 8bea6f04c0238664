"""With no `workers=`, a graph starts in this process, and moves to worker processes once that would pay."""

import ctypes
import struct
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from lollipy.compiler.schema import Schema
from lollipy.coordinator.cluster import Cluster
from lollipy.coordinator.router import Router
from lollipy.events import Events
from lollipy.kernel.cursor import CopyRow, StateRow
from lollipy.kernel.records import VERTEX_BYTES
from lollipy.options import EngineOptions
from lollipy.stream.window import arrivals_of
from lollipy.worker.protocol import EVERYONE
from lollipy.worker.setup import Setup

LONG_JOB_SECONDS = 0.002  # a shorter one is over before workers have agreed that it is
SECONDS_WORTH_SPREADING = 1.0  # in long jobs: a few times what starting the workers costs
EVENTS_WORTH_SPREADING = 1 << 20  # in one call

COPY = np.dtype([(name, np.dtype(stored)) for name, stored, *_ in CopyRow._fields_])
_CHUNK_ROWS = 1 << 16


def starts_alone(schema: Schema, options: EngineOptions) -> bool:
    """Interpreted work is slow enough to share at once, and `timeout` can stop a handler only in a worker."""
    is_left_open = options.workers is None and options.pin is None and options.timeout is None
    return is_left_open and options.transport == "pipes" and schema.compiled and options.worker_count > 1


def add_copies(cluster: Cluster, setup: Setup, batches: Iterator[Events]) -> None:
    """Add vertices or copies just as they are: neither mirrored, replaced nor numbered again."""
    with closing(Router(setup, EngineOptions())) as router:
        for batch in batches:
            arrivals = arrivals_of(batch)
            router.route(ctypes.addressof(arrivals), 0, len(batch))
            cluster.submit(router)


def move_partition(alone: Cluster, team: Cluster, setup: Setup, router: Router) -> None:
    """Give each of the team's workers its share of a quiet partition."""
    layout, mode = setup.layout, alone.mode(None)
    team.mode([True, False])  # handlers stay silent while the edges go in

    def scatter(request: str, chunks: Iterator[Any], stride: int, *arguments: Any) -> None:
        team.scatter("transfer", (_shares(router, request, chunk, stride, arguments) for chunk in chunks))

    results = -(-struct.calcsize(layout.result_format) // 8) * 8
    scatter(
        "restore_vertices", _chunks(alone, "vertices"), VERTEX_BYTES + len(layout.blank_state) + 2 * results
    )
    add_copies(team, setup, map(_additions, _chunks(alone, "copies")))
    for incoming, blank in ((False, layout.blank_out_edge), (True, layout.blank_in_edge)):
        chunks = _chunks(alone, "edge_states", incoming)
        scatter("restore_edge_states", chunks, ctypes.sizeof(StateRow) + len(blank), incoming)
    team.mode(mode)
    team.ask(None, "transfer", ["forget_load"], EVERYONE)


def _chunks(alone: Cluster, table: str, *arguments: Any) -> Iterator[Any]:
    request = ["start", table, _CHUNK_ROWS, *arguments]
    while (reply := alone.ask(None, "transfer", request, EVERYONE)[0])[0] is not None:
        if len(reply[1]):
            yield reply[1]
        request = ["more"]


def _shares(router: Router, request: str, chunk: Any, stride: int, arguments: tuple) -> dict[int, list]:
    """Each record starts with the key of the vertex that it belongs to."""
    records = np.frombuffer(chunk, f"V{stride}")
    owners = router.owners(np.ndarray(len(records), np.int64, chunk, strides=(stride,)))
    workers = np.flatnonzero(np.bincount(owners)).tolist()
    return {worker: [request, records[owners == worker].tobytes(), {}, *arguments] for worker in workers}


def _additions(chunk: Any) -> Events:
    src, dst, weight, serial = (np.frombuffer(chunk, COPY)[name] for name in COPY.names or ())
    return Events(np.zeros(len(src), np.uint8), src, dst, weight, serial=serial)
