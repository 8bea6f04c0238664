"""What `sync` shares with its compiled code."""

from lollipy.native.structs import Address, Struct, struct

# What becomes of a row: the store has it, has its edge or vertex in another form, or has neither
EQUAL, DIFFERENT, NEW = range(3)


@struct
class TableRows(Struct):
    """Columns of 8-byte cells, one after another: src, dst, weight (NaN for a vertex), and attributes."""

    columns: Address
    count: int
    outcomes: Address  # a byte for each row
    first_word: int  # 1 where the copies' times are not compared
    replaces: bool  # a later row for an edge replaces an earlier one
