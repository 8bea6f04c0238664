"""Rank 0's end: it lends the other ranks to one engine at a time."""

import contextlib
import gc
import math
import os
import time
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from lollipy import errors
from lollipy.compiler.schema import Schema
from lollipy.errors import EngineError, UsageError
from lollipy.native.cache import _toolchain
from lollipy.options import MOST_WORKERS, EngineOptions
from lollipy.transport.mpi.identity import release, sources_of
from lollipy.transport.mpi.link import MpiLink
from lollipy.transport.mpi.worker import IDLE, READY, START
from lollipy.worker.protocol import FAILED, STOP, Frame, Payload
from lollipy.worker.setup import Setup

_SECONDS_TO_CLOSE = 0.5  # a worker that needs longer is waited for only if another engine wants it
_SECONDS_TO_STOP = 60.0


class _Idle(NamedTuple):
    release: str
    target: str
    machine: str
    cores: list[int]


class Ranks:
    """The transport of whichever engine is open."""

    shares_memory = False

    def __init__(self, link: MpiLink) -> None:
        self._link = link
        self._workers = range(link.size - 1)
        self._idle: dict[int, _Idle] = {}
        self._is_lent = self._differ = False
        self._release, self._owner = release(), os.getpid()

    def start(self, schema: Schema, options: EngineOptions) -> Setup:
        self._require_available(options)
        idle = self._gather(options)
        setup = Setup.prepare(schema, options, len(self._workers))
        # Machine code suits only the processor and the libraries that it was compiled for.
        compiles = [one.target != _toolchain() for one in idle]
        with_class = setup._replace(algorithm=schema.algorithm)
        wires = {own: (with_class if own else setup).to_wire() for own in set(compiles)}
        sources, self._differ = sources_of(schema), any(compiles)
        self._link.engine += 1
        self._link.has_begun = True
        self._idle, self._is_lent = {}, True
        try:
            for worker, pin in enumerate(_pins(idle, options.pin)):
                self.send(worker, [START, wires[compiles[worker]], sources, pin, compiles[worker]])
            self._await_ready()
        except BaseException:
            self.close()
            raise
        return setup

    def parcel(self, setup: Setup, schema: Schema) -> list:
        """What the ranks need of a view that joins later."""
        return [
            (setup._replace(algorithm=schema.algorithm) if self._differ else setup).to_wire(),
            sources_of(schema),
        ]

    def _require_available(self, options: EngineOptions) -> None:
        workers = len(self._workers)
        if workers > MOST_WORKERS:
            raise UsageError(f"there can be at most {MOST_WORKERS + 1} ranks, not {workers + 1}")
        if options.workers not in (None, workers):
            raise UsageError(
                f"workers={options.workers} needs {options.workers + 1} ranks, because rank 0 coordinates, "
                f"and there are {workers + 1}. With transport=mpi, workers can be left out"
            )
        if self._is_lent:
            gc.collect()  # an abandoned engine closes when it is collected
        if self._is_lent:
            raise UsageError("the MPI ranks serve one engine at a time: close the other one first")

    def _gather(self, options: EngineOptions) -> list[_Idle]:
        patience = (options.timeout or _SECONDS_TO_STOP) if self._link.engine else math.inf
        if busy := self._await_idle(patience):
            raise EngineError(f"rank {busy[0] + 1} is still inside a handler of the previous engine")
        idle = [self._idle[worker] for worker in self._workers]
        for rank, one in enumerate(idle, 1):
            if one.release != self._release:
                raise UsageError(
                    f"ranks have different versions: rank 0 has {self._release}, "
                    f"and rank {rank} on {one.machine} has {one.release}"
                )
        return idle

    def _await_idle(self, patience: float) -> list[int]:
        """Return the workers that are still busy."""
        deadline = time.monotonic() + patience
        while len(self._idle) < len(self._workers) and (left := deadline - time.monotonic()) > 0:
            for worker, head, _ in self.receive(left):
                if head[0] == IDLE:
                    self._idle[worker] = _Idle(*head[1:])
        return [worker for worker in self._workers if worker not in self._idle]

    def _await_ready(self) -> None:
        waiting = len(self._workers)
        while waiting:
            for _, head, _ in self.receive(None):
                if head[0] == FAILED:
                    raise getattr(errors, head[1])(head[2])
                waiting -= head[0] == READY

    @property
    def backlog(self) -> int:
        return self._link.backlog

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        try:
            self._link.send(peer, head, payload)
        except RuntimeError as error:  # as mpi4py's errors are
            raise EngineError(f"MPI could not send to rank {peer + 1}: {error}") from None

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        try:
            self._require_everyone()
            if silence := self._link.silence():
                raise EngineError(silence)
            longest = self._link.heartbeat.interval
            for frame in self._link.receive(longest if timeout is None else min(timeout, longest)):
                self._require_everyone()
                yield frame
        except RuntimeError as error:
            raise EngineError(f"MPI failed: {error}") from None

    def _require_everyone(self) -> None:
        if self._link.farewells:
            rank, reason = next(iter(self._link.farewells.items()))
            raise EngineError(f"rank {rank} {reason}")

    def shared_rows(self, worker: int, size: int) -> memoryview:
        raise NotImplementedError("ranks share no memory, so they send their rows")

    def close(self) -> None:
        if self._is_lent and os.getpid() == self._owner:  # and not a fork of it
            try:
                with contextlib.suppress(EngineError):
                    for worker in self._workers:
                        self.send(worker, [STOP])
                    self._await_idle(_SECONDS_TO_CLOSE)
            finally:
                self._is_lent = False


def _pins(idle: list[_Idle], pin: bool | None) -> list[bool | None]:
    """By default, workers that the launcher left on the same cores are pinned only if each can have one."""
    sharing = Counter((one.machine, *one.cores) for one in idle)
    return [
        False if pin is None and sharing[one.machine, *one.cores] > len(one.cores) else pin for one in idle
    ]
