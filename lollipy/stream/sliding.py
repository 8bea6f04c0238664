"""Compiled: numbers the copies of a batch, and puts each expiry right after the event that causes it."""

import ctypes
import math

from lollipy.events import Op
from lollipy.kernel.records import Byte, Column, Real, Word
from lollipy.native.primitives import (
    address_of,
    at,
    inlined,
    native,
    out_of_line,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Address
from lollipy.stream.records import Arrivals, Expiring, Sliding
from lollipy.stream.span import SPAN_ERROR, TIME_ERROR

_COPY = ctypes.sizeof(Expiring)
_GOLDEN_RATIO, _FIRST_MIXER, _SECOND_MIXER = (
    number - 2**64 for number in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@inlined
def _mix(bits: int) -> int:
    """The SplitMix64 finaliser."""
    bits = wrapping_product(bits ^ shift_right(bits, 30), _FIRST_MIXER)
    bits = wrapping_product(bits ^ shift_right(bits, 27), _SECOND_MIXER)
    return bits ^ shift_right(bits, 31)


@inlined
def _is_doomed(window: Sliding, serial: int) -> bool:
    """Draw by hashing, so that a copy's fate needs no generator state."""
    bits = _mix(_mix(window.draw_seed) + wrapping_product(serial, _GOLDEN_RATIO))
    return shift_right(bits, 11) < window.draw_limit


@inlined
def _cell(column: Column, row: int) -> Address:
    return column.base + row * column.stride


@inlined
def _in_ring(window: Sliding, index: int) -> Expiring:
    place = window.ring_start + index
    return at(
        Expiring, window.ring + _COPY * (place - window.ring_capacity * (place >= window.ring_capacity))
    )


@inlined
def _in_heap(window: Sliding, index: int) -> Expiring:
    return at(Expiring, window.heap + _COPY * index)


@inlined
def _precedes(time: float, serial: int, other: Expiring) -> bool:
    return time < other.time or (time == other.time and serial < other.serial)


@inlined
def _move(target: Expiring, source: Expiring) -> None:
    target.time, target.serial, target.weight = source.time, source.serial, source.weight
    target.src, target.dst = source.src, source.dst


@out_of_line
def _place_in_heap(window: Sliding, time: float, serial: int) -> Expiring:
    index = window.heap_size
    window.heap_size += 1
    while index and _precedes(time, serial, _in_heap(window, (index - 1) >> 1)):
        _move(_in_heap(window, index), _in_heap(window, (index - 1) >> 1))
        index = (index - 1) >> 1
    return _in_heap(window, index)


@out_of_line
def _pop_heap(window: Sliding) -> None:
    window.heap_size -= 1
    last, index, child = _in_heap(window, window.heap_size), 0, 1
    while child < window.heap_size:
        sibling = _in_heap(window, child + 1)
        child += child + 1 < window.heap_size and _precedes(
            sibling.time, sibling.serial, _in_heap(window, child)
        )
        if _precedes(last.time, last.serial, _in_heap(window, child)):
            break
        _move(_in_heap(window, index), _in_heap(window, child))
        index, child = child, 2 * child + 1
    _move(_in_heap(window, index), last)


@inlined
def _hold(window: Sliding, time: float, serial: int, src: int, dst: int, weight: float) -> None:
    if time >= window.newest or window.ring_size == 0:
        copy, window.newest = _in_ring(window, window.ring_size), time
        window.ring_size += 1
    else:
        copy = _place_in_heap(window, time, serial)
    copy.time, copy.serial, copy.src, copy.dst, copy.weight = time, serial, src, dst, weight


@inlined
def _emit(window: Sliding, op: int, src: int, dst: int, weight: float, serial: int) -> None:
    row, output = window.output_size, window.output
    window.output_size = row + 1
    at(Byte, output.op.base + row).value = op
    at(Word, output.src.base + 8 * row).value = src
    at(Word, output.dst.base + 8 * row).value = dst
    at(Real, output.weight.base + 8 * row).value = weight
    at(Word, output.serial.base + 8 * row).value = serial


@inlined
def _expire(window: Sliding) -> bool:
    """Return False if the output has no room for another row."""
    error = TIME_ERROR * abs(window.now) + SPAN_ERROR * window.length if window.timed else 0.0
    while window.output_size < window.output_capacity:
        copy, top = _in_ring(window, 0), _in_heap(window, 0)
        if window.heap_size and (window.ring_size == 0 or _precedes(top.time, top.serial, copy)):
            copy = top
        elif window.ring_size == 0:
            return True
        if not window.now - copy.time - window.length > error:
            return True
        _emit(window, Op.EXPIRE.value, copy.src, copy.dst, copy.weight, copy.serial)
        if address_of(copy) == address_of(top):
            _pop_heap(window)
        else:
            window.ring_start = (window.ring_start + 1) * (window.ring_start + 1 < window.ring_capacity)
            window.ring_size -= 1
    return False


@out_of_line
def _start_clock(window: Sliding, time: float) -> None:
    """Weights that were set before the stream's first time take that time."""
    window.newest = time
    for index in range(window.ring_size):
        _in_ring(window, index).time = time


@native
def slide(window: Sliding, arrivals: Arrivals, start: int, stop: int) -> int:
    """Fill the output, and return the next row to take. While it comes back full, more may be due."""
    columns = arrivals.columns
    window.output_size = 0
    for row in range(start, stop):
        if not _expire(window):
            return row
        op, time = at(Byte, _cell(columns.op, row)).value, at(Real, _cell(arrivals.time, row)).value
        if not window.timed:
            time = window.now = window.now + (op == Op.ADD_EDGE)
        elif math.isnan(time):
            time = window.now
        elif time > window.now:
            if window.now == -math.inf:
                _start_clock(window, time)
            window.now = time
        if op == Op.ADVANCE:
            continue
        src, dst = at(Word, _cell(columns.src, row)).value, at(Word, _cell(columns.dst, row)).value
        weight, serial = at(Real, _cell(columns.weight, row)).value, 0
        if op == Op.ADD_EDGE or op == Op.SET_WEIGHT:
            serial = window.last_serial = window.last_serial + 1
            if window.draw_limit >= 2.0**53 or _is_doomed(window, serial):
                _hold(window, time, serial, src, dst, 1.0 if math.isnan(weight) else weight)
        elif op == Op.EXPIRE:  # a keyed row's own copy
            serial = at(Word, _cell(columns.serial, row)).value
        _emit(window, op, src, dst, weight, serial)
    _expire(window)
    return stop


@native
def restore(window: Sliding, copies: Address, count: int) -> int:
    for index in range(count):
        copy = at(Expiring, copies + _COPY * index)
        _hold(window, copy.time, copy.serial, copy.src, copy.dst, copy.weight)
    return 0
