"""Keys and weights in table entries, each in 4 bytes for as long as all of a partition's fit.

An entry's flags say which are wide. After its header come the middle of the key if that is wide, the
weight, and each view's state.
"""

import ctypes

from lollipy.kernel.records import (
    BUNDLED,
    SCRAMBLE,
    WIDE_KEY,
    WIDE_WEIGHT,
    Bundle,
    Cell,
    Edge,
    EdgeValues,
    Entry,
    Real,
    ShortReal,
    Word,
)
from lollipy.native.primitives import address_of, at, inlined, is_short, native, shift_right, wrapping_product
from lollipy.native.structs import Address

_HEADER_BYTES = ctypes.sizeof(Edge)
_LOW_31, _LOW_32, _BIT_31 = (1 << 31) - 1, (1 << 32) - 1, 1 << 31


@inlined
def _middle(key: int) -> int:
    """Bits 31 to 62. They are 0 in most integer ids, and in the keys of strings."""
    return shift_right(key, 31) & _LOW_32


@inlined
def _mix(middle: int) -> int:
    return shift_right(wrapping_product(middle, SCRAMBLE), 32)


@inlined
def tag_of(key: int) -> int:
    """32 bits that serve as the key's hash, and that give the key back when its middle is known."""
    return (key & _LOW_31 | shift_right(key, 32) & _BIT_31) ^ _mix(_middle(key))


@inlined
def _stored_middle(entry: Address) -> int:
    return at(Cell, entry + _HEADER_BYTES).value if at(Entry, entry).flags & WIDE_KEY else 0


@inlined
def key_at(entry: Address) -> int:
    ends, middle = at(Entry, entry).tag, 0
    if at(Entry, entry).flags & WIDE_KEY:
        middle = at(Cell, entry + _HEADER_BYTES).value
        ends ^= _mix(middle)
    return ends & _LOW_31 | middle << 31 | (ends & _BIT_31) << 32


@inlined
def has_key(entry: Address, key: int) -> bool:
    return at(Entry, entry).tag == tag_of(key) and _stored_middle(entry) == _middle(key)


@inlined
def set_key(entry: Address, key: int, flags: int) -> None:
    at(Entry, entry).tag, at(Entry, entry).flags = tag_of(key), flags
    if flags & WIDE_KEY:
        at(Cell, entry + _HEADER_BYTES).value = _middle(key)


@inlined
def widths_for(key: int, weight: float) -> int:
    return (WIDE_KEY if _middle(key) else 0) | (0 if is_short(weight) else WIDE_WEIGHT)


@inlined
def state_offset(flags: int) -> int:
    return _HEADER_BYTES + (4 if flags & WIDE_KEY else 0) + (8 if flags & WIDE_WEIGHT else 4)


@inlined
def neighbour_of(edge: Edge) -> int:
    return key_at(address_of(edge))


@inlined
def weight_place(edge: Edge) -> Address:
    return address_of(edge) + _HEADER_BYTES + (4 if edge.flags & WIDE_KEY else 0)


@inlined
def bundle_of(edge: Edge) -> Bundle:
    return at(Bundle, at(Word, weight_place(edge)).value)


@inlined
def _wide_weight(edge: Edge) -> Real:
    """A Bundle starts with its weight."""
    return at(Real, address_of(bundle_of(edge)) if edge.flags & BUNDLED else weight_place(edge))


@inlined
def weight_of(edge: Edge) -> float:
    return _wide_weight(edge).value if edge.flags & WIDE_WEIGHT else at(ShortReal, weight_place(edge)).value


@inlined
def set_weight(edge: Edge, weight: float) -> None:
    if edge.flags & WIDE_WEIGHT:
        _wide_weight(edge).value = weight
    else:
        at(ShortReal, weight_place(edge)).value = weight


@native
def read_edge(edge: Edge, values: EdgeValues) -> int:
    """For handlers that are not compiled."""
    values.neighbour, values.weight = neighbour_of(edge), weight_of(edge)
    return 0
