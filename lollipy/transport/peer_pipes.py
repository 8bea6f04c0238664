"""Python's handle on the pipes through which compiled code sends frames itself."""

import ctypes
import select

from lollipy.kernel import peer_frames
from lollipy.kernel.entries import Kernel
from lollipy.kernel.peer_frames import LEADER, FrameHeader, Outlet, Watch, Wrapper
from lollipy.native.library import CompiledCodeError, MachineCode
from lollipy.thresholds import THRESHOLDS
from lollipy.transport.pipes import PeerLost, PipeLink
from lollipy.worker.protocol import COORDINATOR

_ARRAY_OF_2, _BIN_8, _BIN_16 = 0x92, 0xC4, 0xC5
_LARGEST_BIN_16 = 0xFFFF


class PeerPipeEnds:
    """`inlet` is read, and `outlets` are written, by peer. The leader's requests still come over `link`."""

    def __init__(self, code: MachineCode, link: PipeLink, inlet: int, outlets: dict[int, int]) -> None:
        self._kernel, self._link, self._inlet, workers = Kernel(code), link, inlet, len(outlets) + 1
        # A lone peer's frames have no others to mix with.
        self.largest_frame = select.PIPE_BUF - ctypes.sizeof(Wrapper) if workers > 2 else _LARGEST_BIN_16
        self._watches, self._outlets = (Watch * (2 * workers + 3))(), (Outlet * workers)()
        for peer, descriptor in outlets.items():
            self._outlets[peer].descriptor, self._outlets[peer].unsent.stride = descriptor, 1
        self._record = peer_frames.PeerPipes(
            watches=ctypes.addressof(self._watches),
            outlets=ctypes.addressof(self._outlets),
            most_backlog=THRESHOLDS.most_backlog,
            spin_nanoseconds=int(link.spin * 1e9),
            wrapper=Wrapper(_ARRAY_OF_2, _BIN_8, ctypes.sizeof(FrameHeader), bin_16=_BIN_16),
        )
        self._record.arrivals.stride = 1
        self._address = ctypes.addressof(self._record)
        self._watch_link()

    def run(self, exchange: int, may_wait: bool) -> bool:
        if self._link.backlog or self._watches_backlog:
            self._watch_link()
        try:
            return bool(self._kernel.run_phases(self._address, exchange, may_wait))
        except CompiledCodeError as error:
            if error.kind is peer_frames.PeerGoneError:
                raise PeerLost(LEADER) from None  # or another: it is for the coordinator to tell which
            raise

    def _watch_link(self) -> None:
        awaited = [(self._inlet, select.POLLIN), *self._link.awaited(COORDINATOR, LEADER)]
        self._watches[: len(awaited)] = [Watch(*one) for one in awaited]
        self._record.fixed_watches, self._watches_backlog = len(awaited), bool(self._link.backlog)
