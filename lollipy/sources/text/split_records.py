"""The records that the compiled splitters share with Python."""

from lollipy.native.structs import Address, Struct, struct, u32

ODD = 2**32 - 1  # in place of a width: only the line-by-line reader can tell what this line holds


@struct
class Line(Struct):
    """A line that is not blank."""

    index: u32  # among all the block's lines
    start: u32  # in bytes
    first: u32  # the number of its first cell
    width: u32
    shape: int  # of JSON: a hash of the keys, the nesting and the kinds of the values


@struct
class Scan(Struct):
    """The way through one block. Its cells are written as an Arrow array of strings."""

    text: Address  # the next byte to read
    end: Address  # which follows a newline
    output: Address  # has room for the text and one word more
    size: int
    offsets: Address
    cells: int
    lines: Address
    delimiter: int
    comments: Address  # for each byte, whether a comment can start with it
