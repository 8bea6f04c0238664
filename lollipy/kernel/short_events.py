"""Events in half the bytes, for the way from the router to another process.

A short half is the two keys in 4 bytes each, and a byte for the operation. Its weight follows, in 4 bytes if
all of the batch's fit, and then under a window its serial.
"""

import ctypes
import math

from lollipy.kernel.records import Columns, HalfEvent, Real, ShortReal, Word
from lollipy.native.primitives import at, inlined, is_short, native, shift_right
from lollipy.native.structs import Address, Struct, struct, u8, u32


@struct
class ShortHalf(Struct):
    vertex: u32
    neighbour: u32
    op: u8  # with _INCOMING and _COUNTED


_INCOMING, _COUNTED = 64, 128
_HEAD_BYTES, _PLAIN_BYTES = ctypes.sizeof(ShortHalf), HalfEvent.offset_of("serial")
_LOW_31 = (1 << 31) - 1
_MIDDLE = ((1 << 32) - 1) << 31  # the bits that are 0 in most integer ids, and in the keys of strings


@native
def short_size(columns: Columns, start: int, stop: int) -> int:
    """The bytes of a short half of these events, without the serial. It is 0 if a key does not fit."""
    src, dst, weights, keys, are_short = columns.src, columns.dst, columns.weight, 0, True
    for row in range(start, stop):
        keys |= at(Word, src.base + row * src.stride).value | at(Word, dst.base + row * dst.stride).value
        weight = at(Real, weights.base + row * weights.stride).value
        are_short &= is_short(weight) | math.isnan(weight)
    return 0 if keys & _MIDDLE else _HEAD_BYTES + (4 if are_short else 8)


@inlined
def write_short(
    address: Address,
    size: int,
    vertex: int,
    neighbour: int,
    weight: float,
    op: int,
    incoming: bool,
    counted: bool,
) -> None:
    half = at(ShortHalf, address)
    half.vertex, half.neighbour = vertex | shift_right(vertex, 32), neighbour | shift_right(neighbour, 32)
    half.op = op | _INCOMING * incoming | _COUNTED * counted
    if size == _HEAD_BYTES + 4:
        at(ShortReal, address + _HEAD_BYTES).value = weight
    else:
        at(Real, address + _HEAD_BYTES).value = weight


@inlined
def _key(short: int) -> int:
    return short & _LOW_31 | (short >> 31) << 63


@native
def lengthen(events: Address, stride: int, shorts: Address, short_stride: int, count: int) -> int:
    """Turn short halves into HalfEvents."""
    serial_bytes = stride - _PLAIN_BYTES
    size = short_stride - serial_bytes
    for index in range(count):
        address = shorts + index * short_stride
        short, half = at(ShortHalf, address), at(HalfEvent, events + index * stride)
        half.vertex, half.neighbour = _key(short.vertex), _key(short.neighbour)
        weight = address + _HEAD_BYTES
        half.weight = at(ShortReal, weight).value if size == _HEAD_BYTES + 4 else at(Real, weight).value
        half.op = short.op & (_INCOMING - 1)
        half.incoming, half.counted = short.op & _INCOMING != 0, short.op & _COUNTED != 0
        if serial_bytes:
            half.serial = at(Word, address + size).value
    return 0
