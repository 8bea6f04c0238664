"""Hooks that let a trial save what is about to be overwritten. `undo_log` does the saving."""

from enum import IntEnum

from lollipy.kernel.records import Store
from lollipy.native.primitives import call_handler, inlined
from lollipy.native.structs import Address


class Write(IntEnum):
    """The kinds of memory that are about to change, and the two arguments that say where."""

    BYTES = 0  # an address and a size
    KEY = 1  # a vertex's key, and nothing: its cell in the index
    SLOT = 2  # a slot, and nothing: its records in the store and in every view
    OUT_EDGE = 3  # a slot and a neighbour's key: that slot, the edge's place in its table, and its copies
    IN_EDGE = 4
    LISTED = 5  # a ViewState and a list of its slots: the list, those vertices and their earlier results
    VIEW = 6  # a ViewState, and nothing: all its vertex and edge state
    SIDE = 7  # a Side, and nothing: where each of its tables lies
    HANDLER = 8  # plus the Call. A ViewState and the call's first argument: the vertices that it gets


@inlined
def before(store: Store, write: int, first: int, second: int) -> None:
    if store.save_for_trial:
        call_handler(store.save_for_trial, store, write, first, second)


@inlined
def before_write(store: Store, address: Address, size: int) -> None:
    before(store, Write.BYTES.value, address, size)
