"""The records that the window and the keyed rows share with their compiled code."""

from lollipy.kernel.records import Column, Columns
from lollipy.native.structs import Address, Struct, struct


@struct
class Expiring(Struct):
    """A copy of an edge that the window will remove."""

    time: float
    serial: int
    src: int
    dst: int
    weight: float


@struct
class Arrivals(Struct):
    """A batch on its way into the window. The router needs only `columns`, so they come first."""

    columns: Columns
    time: Column


@struct
class Sliding(Struct):
    length: float
    timed: bool
    draw_seed: int
    draw_limit: float  # a copy expires if its draw, of 53 bits, is below this
    now: float
    last_serial: int

    ring: Address  # the copies that came in order of time
    ring_capacity: int
    ring_start: int
    ring_size: int
    newest: float  # of their times
    heap: Address  # the others
    heap_size: int

    output: Columns
    output_capacity: int
    output_size: int


@struct
class RowSlots(Struct):
    """The hash table of keyed rows. Each row starts with its key, which is NO_VERTEX in an empty slot."""

    slots: Address
    row_bytes: int
    mask: int  # the number of slots, less one
    shift: int  # leaves so many bits of a hash
    count: int
