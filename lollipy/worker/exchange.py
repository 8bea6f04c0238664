"""Python's handle on a worker's Exchange, which holds its stage, its credit and its outgoing frames."""

import ctypes
import struct
from collections.abc import Iterator

from lollipy.kernel.peer_frames import Exchange, Floors, FrameHeader, PeerFrame, Progress
from lollipy.kernel.records import MOST_VIEWS, VIEW_SHIFT, Phase
from lollipy.native.structs import view
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.buffers import contents
from lollipy.worker.store import Store

NEEDS_RESULTS = frozenset(
    {"read", "read_many", "climb", "rows", "changes", "delivered", "unreported", "totals", "remember"}
)
VIEW_INDEX = FrameHeader.offset_of("view_index")
_PEER_FRAME = struct.Struct(f"=qqq{ctypes.sizeof(FrameHeader)}s")


def plan_of(phase: Phase, number: int, workers: int) -> bytes:
    """One epoch with no events, for the view with this number."""
    return struct.pack(f"=q{8 * workers}x", phase | number << VIEW_SHIFT)


class WorkerExchange:
    def __init__(self, store: Store, worker: int) -> None:
        self._store, workers = store, store.record.placement.workers
        self._floors = (Floors * (MOST_VIEWS * workers))()
        self.record = record = Exchange(
            store=store.address,
            worker=worker,
            workers=workers,
            deliveries=THRESHOLDS.slice_deliveries if workers > 1 else THRESHOLDS.lone_slice,
            ordered=THRESHOLDS.slice_turns if workers > 1 else THRESHOLDS.lone_slice,
            largest_frame=THRESHOLDS.largest_frame,
            frames_per_slice=THRESHOLDS.frames_per_slice,
            floors=ctypes.addressof(self._floors),
            share=THRESHOLDS.share_of_credit,
        )
        self.address, self.sequencer = ctypes.addressof(record), record.sequencer
        self._frames, self._header = record.frames, FrameHeader()
        self._frames.stride = ctypes.sizeof(PeerFrame)
        self._header_address = ctypes.addressof(self._header)
        self._header_bytes = view(self._header_address, ctypes.sizeof(FrameHeader))
        self._gathered = view(
            ctypes.addressof(self.sequencer.gathered), ctypes.sizeof(self.sequencer.gathered)
        )
        self._active = view(ctypes.addressof(self.sequencer.active), ctypes.sizeof(self.sequencer.active))
        self._nobody = bytes(len(self._active))
        self._plan = b""

    def work(self) -> int:
        """Do a slice of work, whose frames need not fit a pipe, and return the Stage."""
        self.record.largest_frame = THRESHOLDS.largest_frame
        return self._store.kernel.work(self.address)

    def frames(self) -> Iterator[tuple[int, int, bytes, memoryview]]:
        """Take the peer, view, header and messages of each frame that is ready."""
        if self._frames.size:
            ready, self._frames.size = contents(self._frames), 0
            for peer, messages, size, header in _PEER_FRAME.iter_unpack(ready):
                yield peer, header[VIEW_INDEX], header, view(messages, size)

    def take(self, header: bytes) -> None:
        self._header_bytes[:] = header
        self._store.kernel.take(self.address, self._header_address, 0, 0)

    def close(self) -> None:
        self._store.kernel.free_buffer(ctypes.addressof(self._frames))

    # As the leader, between plans

    def play(self, plan: bytes) -> None:
        self._plan = plan  # the kernel reads it where it lies
        self._store.kernel.play(self.address, plan, len(plan))

    @property
    def has_gathered(self) -> bool:
        return self._gathered != self._nobody

    def owed_plans(self, request: str, number: int) -> Iterator[bytes]:
        """What must be played before a request to the view with this number, one after the other."""
        if self.has_gathered or self.sequencer.given_up:
            yield plan_of(Phase.RELEASE, 0, self.record.workers)
        if (self.sequencer.stale & ~self.sequencer.failed) >> number & 1 and request in NEEDS_RESULTS:
            yield plan_of(Phase.RESTART, number, self.record.workers)

    def refuses(self, request: str, number: int) -> bool:
        return bool(self.sequencer.failed >> number & 1) and request in NEEDS_RESULTS

    def mode(self, new: list[int] | None) -> list[int]:
        """See `Cluster.mode`."""
        sequencer = self.sequencer
        if new:
            sequencer.muted, sequencer.stale, sequencer.failed = new
        return [sequencer.muted, sequencer.stale, sequencer.failed]

    def take_active(self) -> int:
        """A bit for each worker that has worked since the last call."""
        words, self._active[:] = self._active.cast("Q").tolist(), self._nobody
        return words[0] | words[1] << 64 | words[2] << 128 | words[3] << 192

    def go_on_with_totals(self) -> None:
        """They have been worked out, and sent to all workers."""
        sequencer = self.sequencer
        sequencer.order.totals += 1
        sequencer.has_totals, sequencer.progress, self.record.is_quiet = True, Progress.RUNNING, True
