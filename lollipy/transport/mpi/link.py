"""Frames over MPI. Worker `w` is rank `w + 1`, which makes the coordinator rank 0.

A frame travels in pieces of a bounded size, a bounded number at a time. MPI's own waiting calls spin, so none
is used: a rank polls, at first without a pause and then at growing intervals.
"""

import math
import os
import struct
import threading
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import msgpack

from lollipy.errors import EngineError
from lollipy.transport.mpi.heartbeat import Heartbeat
from lollipy.worker.protocol import Frame, Payload

PIECE_BYTES = 1 << 18
PIECES_IN_FLIGHT = 8  # to each peer
_PREFIX = struct.Struct("=IQQQ")  # engine, bytes in the head, bytes in the frame, this piece's offset
_FAREWELL = 2**32 - 1  # in place of an engine: the sender's last piece, which holds its reason
_PIECE_TAG, _END_TAG = 32701, 32702  # far from any that a script is likely to use itself
_PIECES_AT_ONCE = 64  # so that a busy peer cannot keep a worker from its work
_SPIN_SECONDS = 300e-6
_NAP_SHARE = 1 / 16  # of the wait so far, which bounds the delay that sleeping adds
_LONGEST_NAP, _LONGEST_NAP_WHILE_SENDING = 4e-3, 250e-6  # a send may move only while its sender polls


class HungUp(EngineError):
    """This rank has left the job."""


class MpiLink:
    """One rank's end. Engines use it in turn, and what is left of an earlier one's frames is dropped."""

    def __init__(self, mpi: Any) -> None:
        self._mpi, self._world = mpi, mpi.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size
        self.engine = 0
        self.has_begun = False  # every rank has come to its first engine
        self.backlog = 0
        self.farewells: dict[int, str] = {}  # by rank
        self.heartbeat = Heartbeat(mpi)
        self._lock = threading.RLock()  # MPI is called by one thread at a time
        self._is_open = True
        self._pack = msgpack.Packer().pack
        self._waiting: dict[int, deque[bytes]] = {}
        self._flying: dict[int, deque[tuple[Any, int]]] = {}  # requests and their sizes
        self._inbox = memoryview(bytearray(_PREFIX.size + PIECE_BYTES))
        self._arrival, self._status = mpi.Request(), mpi.Status()
        self._unfinished: dict[int, memoryview] = {}

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        packed = self._pack(head)
        size = len(packed) + len(payload)
        if size <= PIECE_BYTES:
            pieces = [b"".join((_PREFIX.pack(self.engine, len(packed), size, 0), packed, payload))]
        else:
            pieces = list(self._split(memoryview(packed), memoryview(payload)))
        with self._lock:
            self._require_open()
            for piece in pieces:
                self._post(peer + 1, piece)

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        """A farewell arrives as a frame without a head, and only at the coordinator."""
        began = time.perf_counter()
        deadline = math.inf if timeout is None else began + timeout
        taken = 0
        while taken < _PIECES_AT_ONCE:
            with self._lock:
                self._require_open()
                has_sent = bool(self._flying) and self._advance_sends()
                has_piece = self._poll()
                frame = self._assemble() if has_piece else None
            if frame:
                yield frame
            if has_piece or has_sent:
                taken += 1
            elif taken or (now := time.perf_counter()) >= deadline:
                return
            else:
                self._pause(now - began, deadline - now)

    def is_told_to_end(self) -> bool:
        """This is apart from the frames, so that it can be seen while a handler never returns."""
        with self._lock:
            self.heartbeat.answer()
            return self._world.Iprobe(0, _END_TAG)

    def silence(self) -> str:
        """Name a worker that has stopped answering, if there is one. Ranks may start at any time."""
        with self._lock:
            return self.heartbeat.silence() if self.has_begun and self._is_open else ""

    def hang_up(self, reason: str, patience: float) -> bool:
        """Say farewell and wait for everyone's. Return whether nothing is in flight, as finalising needs."""
        began = time.perf_counter()
        others = [rank for rank in range(self.size) if rank != self.rank]
        with self._lock:
            self._is_open = False
            self._waiting.clear()
            ends = [self._world.Isend(b"", rank, _END_TAG) for rank in others if self.rank == 0]
            if self.rank:
                ends.append(self._world.Irecv(bytearray(1), 0, _END_TAG))
            ends += self.heartbeat.pings.values()
            for rank in others:
                self._post(rank, _PREFIX.pack(_FAREWELL, 0, 0, 0) + reason.encode())
            while True:
                self._advance_sends()
                self.heartbeat.answer()
                has_heard_all, waited = len(self.farewells) == len(others), time.perf_counter() - began
                is_over = has_heard_all and not self._flying and self._mpi.Request.Testall(ends)
                if is_over or waited > patience:
                    break
                if self._poll():
                    self._assemble()
                else:
                    self._pause(waited, math.inf)
            if self.rank and ends[0]:
                ends[0].Cancel()
                ends[0].Wait()
            return is_over

    def _require_open(self) -> None:
        if not self._is_open:
            raise HungUp("the MPI job has ended")

    def _split(self, head: memoryview, payload: memoryview) -> Iterator[bytes]:
        size = len(head) + len(payload)
        for start in range(0, size, PIECE_BYTES):
            stop = start + PIECE_BYTES
            records = payload[max(start - len(head), 0) : max(stop - len(head), 0)]
            yield b"".join((_PREFIX.pack(self.engine, len(head), size, start), head[start:stop], records))

    def _post(self, rank: int, piece: bytes) -> None:
        flying = self._flying.get(rank)
        if flying and (len(flying) >= PIECES_IN_FLIGHT or self._waiting.get(rank)):
            self._waiting.setdefault(rank, deque()).append(piece)
        elif (request := self._world.Isend(piece, rank, _PIECE_TAG)).Test():
            return
        else:
            self._flying.setdefault(rank, deque()).append((request, len(piece)))
        self.backlog += len(piece)

    def _advance_sends(self) -> bool:
        before = self.backlog
        for rank, flying in list(self._flying.items()):
            waiting = self._waiting.get(rank)
            while flying and flying[0][0].Test():
                self.backlog -= flying.popleft()[1]
                if waiting:
                    piece = waiting.popleft()
                    flying.append((self._world.Isend(piece, rank, _PIECE_TAG), len(piece)))
            if not flying:
                del self._flying[rank]
        if not self._flying:
            self.backlog = 0  # even if Ctrl-C came between a piece and its count
        return self.backlog < before

    def _poll(self) -> bool:
        """Probe first: in MPICH 5.0 over TCP, a receive that is posted for any source may never complete."""
        if not self._arrival:
            probe, anyone = self._world.Iprobe, self._mpi.ANY_SOURCE
            # The first probe may only fetch what the second one finds.
            if not (probe(anyone, _PIECE_TAG, self._status) or probe(anyone, _PIECE_TAG, self._status)):
                return False
            self._arrival = self._world.Irecv(self._inbox, self._status.source, _PIECE_TAG)
        return self._arrival.Test(self._status)

    def _assemble(self) -> Frame | None:
        """Take the piece that has arrived, and return the frame that it completes."""
        rank = self._status.source
        engine, head_size, size, offset = _PREFIX.unpack_from(self._inbox)
        body = self._inbox[_PREFIX.size : self._status.count]
        if engine == _FAREWELL:
            self.farewells[rank] = str(body, "utf-8")
            return None if self.rank else (rank - 1, [], b"")
        if engine != self.engine or not self._is_open:
            return None
        if len(body) < size:
            if not offset:
                self._unfinished[rank] = memoryview(bytearray(size))
            if rank not in self._unfinished:  # Ctrl-C took its beginning
                return None
            self._unfinished[rank][offset : offset + len(body)] = body
            if offset + len(body) < size:
                return None
            body = self._unfinished.pop(rank)
        return rank - 1, msgpack.unpackb(body[:head_size]), body[head_size:]

    def _pause(self, waited: float, left: float) -> None:
        if waited < _SPIN_SECONDS:
            os.sched_yield()
        else:
            longest = _LONGEST_NAP_WHILE_SENDING if self._flying else _LONGEST_NAP
            time.sleep(min(waited * _NAP_SHARE, longest, left))
