"""The records of `summing`, which adds up the messages of a class that is declared `summed=True`."""

from lollipy.kernel.records import Arena, Buffer, Shape, Table
from lollipy.native.structs import Address, Struct, struct, u32


@struct
class Heads(Struct):
    """Where one vertex's out-edges lie in `Sums.heads`."""

    start: int
    end: u32  # one more than their number, or 0 if they must be read from the store again
    room: u32


@struct
class Sums(Struct):
    """A view's waiting sums. Each vertex that it sends to has a cell, whichever worker owns it."""

    add: Address  # (view, 0, target, the amount's bits)
    broadcast: Address  # (view, whether by weight, slot, the amount's bits)
    absorb: Address  # (view, 0, size of the group, 0)
    take: Address  # (view, 0, 0, 0)
    forget: Address  # (view, 0, slot, 0)
    kind: int
    offset: int  # of the amount in a message
    remembers_heads: bool
    cells_per_listed: int  # a threshold

    are_waiting: bool
    rounds: int  # in this phase
    sign: int  # a key with this sign and a number below `dense` has that number as its cell
    dense: int
    other_keys: Buffer  # of the cells from there on
    other_cells: Table
    shape: Shape
    arena: Arena
    amounts: Buffer  # for each cell
    rows: Buffer  # Heads, for each cell
    heads: Buffer  # cells
    fractions: Buffer  # beside each head, in a weighted view: its edge's part of its tail's weights
    due: Buffer  # the cells of this round
    taken: int
    next: Buffer  # and of the next one, unless there are too many to list
    is_crowded: bool
    envelopes: Buffer
