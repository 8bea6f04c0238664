"""Python's handle on a worker's Exchange, which holds its stage, its credit and its outgoing frames."""

import ctypes
import struct
from collections.abc import Iterator
from typing import NamedTuple

from lollipy.kernel.peer_frames import Exchange, Floors, FrameHeader, News, PeerFrame, Purpose
from lollipy.kernel.records import MOST_VIEWS
from lollipy.native.structs import view
from lollipy.worker.buffers import contents
from lollipy.worker.store import Store

_DELIVERIES_PER_SLICE = 4096
_ORDERED_PER_SLICE = 160
_FRAMES_PER_SLICE = 4
_SHARE_OF_CREDIT = 1 << 46  # 256 workers can each hold 256 of these
VIEW_INDEX = FrameHeader.offset_of("view_index")
_ANY_SIZE = 1 << 60
_PEER_FRAME = struct.Struct(f"=qqq{ctypes.sizeof(FrameHeader)}s")
_NEWS = struct.Struct("=8Q3q")
_NO_NEWS = bytes(ctypes.sizeof(News))


class Heard(NamedTuple):
    """The News of a whole phase."""

    active: int  # a bit for each worker
    unfinished: list[int]
    wants_restart: int
    gave_up: int
    outboxes_are_full: int


class WorkerExchange:
    def __init__(self, store: Store, worker: int) -> None:
        self._store, workers = store, store.record.placement.workers
        self._floors = (Floors * (MOST_VIEWS * workers))()
        self.record = record = Exchange(
            store=store.address,
            worker=worker,
            workers=workers,
            deliveries=_DELIVERIES_PER_SLICE,
            ordered=_ORDERED_PER_SLICE,
            frames_per_slice=_FRAMES_PER_SLICE,
            floors=ctypes.addressof(self._floors),
            share=_SHARE_OF_CREDIT,
        )
        self.address = ctypes.addressof(record)
        self._frames, self._stamp = record.frames, FrameHeader()
        self._frames.stride = ctypes.sizeof(PeerFrame)
        self._stamp_address = ctypes.addressof(self._stamp)
        self._stamp_bytes = view(self._stamp_address, ctypes.sizeof(FrameHeader))
        self._heard = view(ctypes.addressof(record.heard), ctypes.sizeof(News))

    def work(self) -> int:
        """Do a slice of work, whose frames may be of any size, and return the Stage."""
        self.record.largest_frame = _ANY_SIZE
        return self._store.kernel.work(self.address)

    def frames(self) -> Iterator[tuple[int, int, bytes, memoryview]]:
        """Take the peer, view, stamp and messages of each frame that is ready."""
        if self._frames.size:
            ready, self._frames.size = contents(self._frames), 0
            for peer, messages, size, stamp in _PEER_FRAME.iter_unpack(ready):
                yield peer, stamp[VIEW_INDEX], stamp, view(messages, size)

    def take(self, stamp: bytes) -> None:
        self._stamp_bytes[:] = stamp
        self._store.kernel.take(self.address, self._stamp_address, 0, 0)

    def lend(self, serial: int, members: list[int], gathers: bool) -> bytes:
        """As the leader: the stamp with which each member begins a phase."""
        record = self.record
        stamp = FrameHeader(Purpose.GATHER if gathers else Purpose.BEGIN, serial=serial, credit=record.share)
        words = stamp.members.words
        for member in members:
            words[member >> 6] |= 1 << (member & 63)
        record.lent = record.share * len(members)
        return bytes(stamp)

    def hear(self) -> Heard:
        """As the leader: take the News that has come back with the credit."""
        *words, wants_restart, gave_up, outboxes_are_full = _NEWS.unpack(self._heard)
        self._heard[:] = _NO_NEWS
        rest, unfinished = _bits(*words[4:]), []
        while rest:
            unfinished.append(worker := rest.bit_length() - 1)
            rest ^= 1 << worker
        return Heard(_bits(*words[:4]), unfinished, wants_restart, gave_up, outboxes_are_full)

    def close(self) -> None:
        self._store.kernel.free_buffer(ctypes.addressof(self._frames))


def _bits(first: int, second: int, third: int, fourth: int) -> int:
    return first | second << 64 | third << 128 | fourth << 192
