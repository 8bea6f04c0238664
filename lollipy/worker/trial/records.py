"""The records that a trial shares with its compiled code."""

import ctypes
from typing import Annotated, Any

from lollipy.kernel.records import MOST_SPREADS, MOST_VIEWS, Arena, Buffer, Shape, Table
from lollipy.native.structs import Address, Struct, struct

DEEPEST_TRIAL = 8  # each depth has a bit of Vertex.flags


@struct
class Saved(Struct):
    """Where the bytes that precede this record came from."""

    buffer: Address  # of the Buffer that they lie in, which may move; or 0
    place: int  # their offset in that, or else their address
    size: int


@struct
class UndoLog(Struct):
    entries: Buffer  # of bytes
    flag: int  # marks a vertex record that has been saved
    seen: Table  # the size that has been saved at each address, and the complement of each saved slot
    seen_shape: Shape
    arena: Arena  # of that table
    deliver: Annotated[Any, ctypes.c_int64 * MOST_VIEWS]  # the views' own handlers, by number
    announce: Annotated[Any, ctypes.c_int64 * MOST_VIEWS]
    filter: Annotated[Any, ctypes.c_int64 * MOST_VIEWS]
    spreaders: Annotated[Any, ctypes.c_int64 * (MOST_VIEWS * MOST_SPREADS)]
