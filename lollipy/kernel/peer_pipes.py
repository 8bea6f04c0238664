"""Frames over pipes, with no Python between one slice of work and the next.

All peers write into a worker's one inlet, so one read takes the frames of them all. They do not mix,
because a pipe takes a write of up to PIPE_BUF bytes whole or not at all. Nothing blocks on a write.
"""

import ctypes
import select

from lollipy.kernel.exchange import take, work
from lollipy.kernel.failure import now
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
_poll, _yield_view = c_function("poll", 3), c_function("sched_yield", 0)

_WRAPPER_BYTES, _OUTLET_BYTES, _WATCH_BYTES = map(ctypes.sizeof, (Wrapper, Outlet, Watch))
_HEADER_BYTES = Wrapper.header.size
_PIECES = PeerPipes.offset_of("pieces")
_WRITABLE, _BROKEN = select.POLLOUT, select.POLLERR | select.POLLHUP
_READ_AT_ONCE = 1 << 17
_FOREVER = -1
_ROUNDS_PER_POLL, _READING_NANOSECONDS = 64, 30_000


@inlined
def _watch(pipes: PeerPipes, index: int) -> Watch:
    return at(Watch, pipes.watches + index * _WATCH_BYTES)


@inlined
def _outlet(pipes: PeerPipes, peer: int) -> Outlet:
    return at(Outlet, pipes.outlets + peer * _OUTLET_BYTES)


@inlined
def _wrapped_size(address: Address) -> int:
    wrapper = at(Wrapper, address)
    return _WRAPPER_BYTES + (wrapper.size_high << 8 | wrapper.size_low)


@inlined
def _send(pipes: PeerPipes, frame: PeerFrame) -> None:
    outlet, wrapper, size = _outlet(pipes, frame.peer), pipes.wrapper, _WRAPPER_BYTES + frame.size
    copy_bytes(address_of(wrapper.header), address_of(frame.header), _HEADER_BYTES)
    wrapper.size_high, wrapper.size_low = frame.size >> 8, frame.size & 255
    if not outlet.unsent.size:
        pipes.pieces[0], pipes.pieces[1] = address_of(wrapper), _WRAPPER_BYTES
        pipes.pieces[2], pipes.pieces[3] = frame.messages, frame.size
        outlet.taken = max(_writev(outlet.descriptor, address_of(pipes) + _PIECES, 2), 0)
        if outlet.taken == size:
            return
        pipes.backlog -= outlet.taken
    end = reserve(outlet.unsent, size)
    copy_bytes(end, address_of(wrapper), _WRAPPER_BYTES)
    copy_bytes(end + _WRAPPER_BYTES, frame.messages, frame.size)
    outlet.unsent.size += size
    pipes.backlog += size


@inlined
def _send_backlog(pipes: PeerPipes, outlet: Outlet, is_shared: bool) -> None:
    unsent = outlet.unsent
    while outlet.taken < unsent.size:
        start = unsent.base + outlet.taken
        size = _wrapped_size(start) if is_shared else unsent.size - outlet.taken
        written = _write(outlet.descriptor, start, size)
        if written <= 0:
            break
        outlet.taken += written
        pipes.backlog -= written
    if 2 * outlet.taken > unsent.size:
        unsent.size -= outlet.taken
        copy_bytes(unsent.base, unsent.base + outlet.taken, unsent.size)
        outlet.taken = 0


@native
def _collect(pipes: PeerPipes, exchange: Exchange) -> bool:
    """Take in the frames that have come, and say if any had. One that is cut waits for its rest."""
    arrivals, got, has_any = pipes.arrivals, _READ_AT_ONCE, False
    while got == _READ_AT_ONCE:
        got = _read(_watch(pipes, 0).descriptor, reserve(arrivals, _READ_AT_ONCE), _READ_AT_ONCE)
        if got == 0:
            raise PeerGoneError
        has_any |= got > 0
        start, end = arrivals.base, arrivals.base + arrivals.size + max(got, 0)
        while start + _WRAPPER_BYTES <= end and start + _wrapped_size(start) <= end:
            size = _wrapped_size(start)
            take(exchange, at(Wrapper, start).header, start + _WRAPPER_BYTES, size - _WRAPPER_BYTES)
            start += size
        arrivals.size = end - start
        copy_bytes(arrivals.base, start, arrivals.size)
    return has_any


@inlined
def _goes_straight_on(pipes: PeerPipes, exchange: Exchange, waits: bool) -> bool:
    """Between short epochs the next frame is microseconds away, and reading is quicker than polling."""
    pipes.rounds += 1
    if pipes.rounds % _ROUNDS_PER_POLL == 0 or pipes.backlog or not exchange.events_left:
        return False
    if exchange.is_quiet or not (waits and pipes.spin_nanoseconds):
        return exchange.is_quiet
    until = now(exchange.store) + _READING_NANOSECONDS
    while now(exchange.store) < until:
        if _collect(pipes, exchange):
            return True
    return False


@inlined
def _look(pipes: PeerPipes, count: int, timeout: int) -> bool:
    return 0 < _poll(pipes.watches, count, timeout) & 0xFFFFFFFF <= count  # it returns a C int


@inlined
def _attend(pipes: PeerPipes, exchange: Exchange, waits: bool) -> bool:
    """Read and write what the pipes allow. Return whether one of Python's is ready."""
    count = pipes.fixed_watches
    for peer in range(exchange.workers if pipes.backlog else 0):
        if _outlet(pipes, peer).unsent.size:
            _watch(pipes, count).descriptor, _watch(pipes, count).wanted = (
                _outlet(pipes, peer).descriptor,
                _WRITABLE,
            )
            count += 1
    is_ready = False
    if pipes.spin_nanoseconds or not waits:
        is_ready = _look(pipes, count, 0)
    if waits and not is_ready:
        until = now(exchange.store) + pipes.spin_nanoseconds
        while not is_ready and now(exchange.store) < until:
            _yield_view()
            is_ready = _look(pipes, count, 0)
        is_ready = is_ready or _look(pipes, count, _FOREVER)
    if not is_ready:
        return False
    if _watch(pipes, 0).happened:
        _collect(pipes, exchange)
    index = pipes.fixed_watches
    for peer in range(exchange.workers if pipes.backlog else 0):
        if _outlet(pipes, peer).unsent.size:
            if _watch(pipes, index).happened & _BROKEN:
                raise PeerGoneError
            if _watch(pipes, index).happened:
                _send_backlog(pipes, _outlet(pipes, peer), exchange.workers > 2)
            index += 1
    happened = 0
    for index in range(1, pipes.fixed_watches):
        happened |= _watch(pipes, index).happened
    return happened != 0


@native
def run_phases(pipes: PeerPipes, exchange: Exchange, may_wait: bool) -> int:
    """Work until Python has a frame to handle, or something else to do. Return 1 for a frame.

    Without `may_wait`, also return when there is nothing to do.
    """
    while True:
        is_working = pipes.backlog <= pipes.most_backlog and work(exchange) == Stage.WORKING
        for index in range(exchange.frames.size):
            _send(pipes, at(PeerFrame, item(exchange.frames, index)))
        exchange.frames.size = 0
        if exchange.needs_python:
            return 0
        if _goes_straight_on(pipes, exchange, may_wait and not is_working):
            continue
        if _attend(pipes, exchange, may_wait and not is_working):
            return 1
        if not (is_working or may_wait):
            return 0
