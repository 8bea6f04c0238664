"""The records that the table of names shares with its compiled code."""

import ctypes
from typing import Annotated, Any

from lollipy.native.structs import Address, Struct, struct, u32

GROUP = 32  # names whose memory is being fetched at once

# What a lookup does
ADD, FIND, HASH = range(3)

# What a key stands for, in the order of results. A value goes with each.
SIGNED = 0  # the integer
UNSIGNED = 1  # the integer less 2^64
TEXT = 2  # the address of its Name
NOTHING = 3

# An integer that is not its own key is stored as one of these bytes, which UTF-8 never uses, and then 8 more.
SIGNED_MARK, UNSIGNED_MARK = 0xFE, 0xFF
MARKED_BYTES = 9


@struct
class Name(Struct):
    """The header of a stored name. Its bytes follow."""

    key: int
    length: u32


@struct
class Names(Struct):
    """Names lie end to end in the order of their keys, which only rise."""

    records: Address
    used: int
    room: int
    starts: Address  # of each Name, within `records`
    keys: Address
    count: int
    capacity: int
    slots: Address  # open addressing: 24 bits of the hash, then 40 of the start + 1
    mask: int
    last_key: int
    seed: int


@struct
class Lookup(Struct):
    """A column of ids, laid out as in Arrow, and where its keys go."""

    action: int
    offsets: Address
    offset_bytes: int
    text: Address
    places: Address  # 0 if each row has its own text
    textual: bool
    keys: Address  # on the way in, the integer of each row whose place is -1
    given_keys: bool  # and of every row, the key that a saved name had
    addresses: Annotated[Any, ctypes.c_int64 * GROUP]
    lengths: Annotated[Any, ctypes.c_int64 * GROUP]
    hashes: Annotated[Any, ctypes.c_int64 * GROUP]
    marked: Annotated[Any, ctypes.c_uint8 * (GROUP * MARKED_BYTES)]


@struct
class Place(Struct):
    value: Annotated[int, ctypes.c_int32]


@struct
class Ranked(Struct):
    """An item of a sort."""

    prefix: int
    row: int


NAME_BYTES = ctypes.sizeof(Name)
