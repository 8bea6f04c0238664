"""The record that Python and compiled code share while a partition's edges are read out."""

from lollipy.native.structs import Address, Struct, struct


@struct
class Cursor(Struct):
    """A position in a reading of the store. It is valid for as long as no event is applied."""

    slot: int
    end: int  # the first slot that is not wanted
    offset: int  # bytes into the slot's table
    run: Address  # in that edge's bundle, or 0 for its oldest
    place: int  # of the next copy in that run


@struct
class CopyRow(Struct):
    """One copy of an edge, as it is read out. Its time and attributes follow, where those are kept."""

    src: int
    dst: int
    weight: float
    serial: int


@struct
class StateRow(Struct):
    """The algorithm's state for this half of an edge follows."""

    vertex: int
    neighbour: int
