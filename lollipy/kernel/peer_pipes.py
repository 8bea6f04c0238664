"""Frames over pipes, with no Python between one slice of work and the next.

All peers write into a worker's one peer_pipes, so one read takes the frames of them all. They do not mix,
because a pipe takes a write of up to PIPE_BUF bytes whole or not at all. Nothing blocks on a write.
"""

import ctypes
import select
import time

from lollipy.kernel.exchange import take, work
from lollipy.kernel.memory import copy_bytes, item, reserve
from lollipy.kernel.peer_frames import (
    Exchange,
    Outlet,
    PeerFrame,
    PeerGoneError,
    PeerPipes,
    Stage,
    Watch,
    Wrapper,
)
from lollipy.native.primitives import address_of, at, c_function, inlined, native
from lollipy.native.structs import Address

_read, _write, _writev = c_function("read", 3), c_function("write", 3), c_function("writev", 3)
_poll, _yield_core = c_function("poll", 3), c_function("sched_yield", 0)
_read_clock = c_function("clock_gettime", 2)

_WRAPPER_BYTES, _OUTLET_BYTES, _WATCH_BYTES = map(ctypes.sizeof, (Wrapper, Outlet, Watch))
_HEADER_BYTES = Wrapper.stamp.size
_PIECES, _CLOCK = PeerPipes.offset_of("pieces"), PeerPipes.offset_of("clock")
_MONOTONIC = time.CLOCK_MONOTONIC
_WRITABLE, _BROKEN = select.POLLOUT, select.POLLERR | select.POLLHUP
_READ_AT_ONCE = 1 << 17
_FOREVER = -1


@inlined
def _watch(box: PeerPipes, index: int) -> Watch:
    return at(Watch, box.watches + index * _WATCH_BYTES)


@inlined
def _outlet(box: PeerPipes, peer: int) -> Outlet:
    return at(Outlet, box.outlets + peer * _OUTLET_BYTES)


@inlined
def _wrapped_size(address: Address) -> int:
    wrapper = at(Wrapper, address)
    return _WRAPPER_BYTES + (wrapper.size_high << 8 | wrapper.size_low)


@inlined
def _send(box: PeerPipes, frame: PeerFrame) -> None:
    outlet, wrapper, size = _outlet(box, frame.peer), box.wrapper, _WRAPPER_BYTES + frame.size
    copy_bytes(address_of(wrapper.stamp), address_of(frame.stamp), _HEADER_BYTES)
    wrapper.size_high, wrapper.size_low = frame.size >> 8, frame.size & 255
    if not outlet.unsent.size:
        box.pieces[0], box.pieces[1] = address_of(wrapper), _WRAPPER_BYTES
        box.pieces[2], box.pieces[3] = frame.messages, frame.size
        outlet.taken = max(_writev(outlet.descriptor, address_of(box) + _PIECES, 2), 0)
        if outlet.taken == size:
            return
        box.backlog -= outlet.taken
    end = reserve(outlet.unsent, size)
    copy_bytes(end, address_of(wrapper), _WRAPPER_BYTES)
    copy_bytes(end + _WRAPPER_BYTES, frame.messages, frame.size)
    outlet.unsent.size += size
    box.backlog += size


@inlined
def _send_backlog(box: PeerPipes, outlet: Outlet, is_shared: bool) -> None:
    unsent = outlet.unsent
    while outlet.taken < unsent.size:
        start = unsent.base + outlet.taken
        size = _wrapped_size(start) if is_shared else unsent.size - outlet.taken
        written = _write(outlet.descriptor, start, size)
        if written <= 0:
            break
        outlet.taken += written
        box.backlog -= written
    if 2 * outlet.taken > unsent.size:
        unsent.size -= outlet.taken
        copy_bytes(unsent.base, unsent.base + outlet.taken, unsent.size)
        outlet.taken = 0


@inlined
def _collect(box: PeerPipes, exchange: Exchange) -> None:
    """Take in the frames that have come. The last one may be cut, and then waits for its rest."""
    arrivals, got = box.arrivals, _READ_AT_ONCE
    while got == _READ_AT_ONCE:
        got = _read(_watch(box, 0).descriptor, reserve(arrivals, _READ_AT_ONCE), _READ_AT_ONCE)
        if got == 0:
            raise PeerGoneError
        start, end = arrivals.base, arrivals.base + arrivals.size + max(got, 0)
        while start + _WRAPPER_BYTES <= end and start + _wrapped_size(start) <= end:
            size = _wrapped_size(start)
            take(exchange, at(Wrapper, start).stamp, start + _WRAPPER_BYTES, size - _WRAPPER_BYTES)
            start += size
        arrivals.size = end - start
        copy_bytes(arrivals.base, start, arrivals.size)


@inlined
def _now(box: PeerPipes) -> int:
    _read_clock(_MONOTONIC, address_of(box) + _CLOCK)
    return box.clock[0] * 1_000_000_000 + box.clock[1]


@inlined
def _look(box: PeerPipes, count: int, timeout: int) -> bool:
    return 0 < _poll(box.watches, count, timeout) & 0xFFFFFFFF <= count  # it returns a C int


@inlined
def _attend(box: PeerPipes, exchange: Exchange, waits: bool) -> bool:
    """Read and write what the pipes allow. Return whether one of Python's is ready."""
    count = box.fixed_watches
    for peer in range(exchange.workers if box.backlog else 0):
        if _outlet(box, peer).unsent.size:
            _watch(box, count).descriptor, _watch(box, count).wanted = (
                _outlet(box, peer).descriptor,
                _WRITABLE,
            )
            count += 1
    is_ready = False
    if box.spin_nanoseconds or not waits:
        is_ready = _look(box, count, 0)
    if waits and not is_ready:
        until = _now(box) + box.spin_nanoseconds
        while not is_ready and _now(box) < until:
            _yield_core()
            is_ready = _look(box, count, 0)
        is_ready = is_ready or _look(box, count, _FOREVER)
    if not is_ready:
        return False
    if _watch(box, 0).happened:
        _collect(box, exchange)
    index = box.fixed_watches
    for peer in range(exchange.workers if box.backlog else 0):
        if _outlet(box, peer).unsent.size:
            if _watch(box, index).happened & _BROKEN:
                raise PeerGoneError
            if _watch(box, index).happened:
                _send_backlog(box, _outlet(box, peer), exchange.workers > 2)
            index += 1
    happened = 0
    for index in range(1, box.fixed_watches):
        happened |= _watch(box, index).happened
    return happened != 0


@native
def run_phases(box: PeerPipes, exchange: Exchange, may_wait: bool) -> int:
    """Work until Python has a frame to handle, or the leader a phase to start. Return 1 for a frame.

    Without `may_wait`, also return when there is nothing to do.
    """
    while True:
        is_working = box.backlog <= box.most_backlog and work(exchange) == Stage.WORKING
        for index in range(exchange.frames.size):
            _send(box, at(PeerFrame, item(exchange.frames, index)))
        exchange.frames.size = 0
        if exchange.is_quiet:
            return 0
        if _attend(box, exchange, may_wait and not is_working):
            return 1
        if not (is_working or may_wait):
            return 0
