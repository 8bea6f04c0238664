"""The records of the heap, and its functions that compiled handlers and Python call."""

import ctypes
import importlib
from typing import Annotated, Any

from lollipy.kernel.records import Arena, Buffer, ViewState
from lollipy.native.cache import cached
from lollipy.native.library import MachineCode
from lollipy.native.sources import source_digest
from lollipy.native.structs import POINTER, Address, Struct, struct, u32

MOST_WORDS = 24  # in one item

# Container.shape has two flags, two counts of an item's words, and two masks with a bit for each word.
HASHED, MUTABLE = 1, 2
WIDTH_SHIFT, KEY_SHIFT, COUNT_MASK = 2, 7, 31
NESTED_SHIFT, FLOAT_SHIFT = 12, 12 + MOST_WORDS

# By module. Each function takes the heap, and up to three words.
_FUNCTIONS = {
    "items": ("new", "find", "put", "own", "erase", "clear", "skip_gaps", "share", "equal", "order", "sort"),
    "snapshots": ("snapshot", "settle", "post", "read_in_transit", "drop_in_transit", "post_all", "take_all"),
    "packing": ("pack", "unpack", "unpack_all"),
    "collector": ("collect", "clear_edges"),
}
FUNCTIONS = [name for names in _FUNCTIONS.values() for name in names]


def shape_of(key: str, value: str, is_hashed: bool, is_mutable: bool) -> int:
    """An item's words are spelt i for an integer, f for a float, and c for a container."""
    shape = HASHED * is_hashed | MUTABLE * is_mutable
    shape |= len(key + value) << WIDTH_SHIFT | len(key) << KEY_SHIFT
    for place, letter in enumerate(key + value):
        shape |= ((letter == "c") << NESTED_SHIFT | (letter == "f") << FLOAT_SHIFT) << place
    return shape


@struct
class Container(Struct):
    """A set, dict, list or tuple.

    Its items lie in `block`, in the order in which they came. Copies share a block until one writes.
    """

    shape: int
    block: Address
    size: u32
    used: u32  # places, with the gaps that removals have left in a large set or dict
    capacity: u32
    owner: u32  # it may write to its block only if this is the heap's


@struct
class Heap(Struct):
    functions: Annotated[Any, ctypes.c_int64 * len(FUNCTIONS)]
    view_state: Annotated[ViewState, POINTER]
    arena: Arena
    old_arena: Arena  # during a collection
    limit: int  # the next collection comes once the arena has handed out so many bytes
    least_room: int
    owner: int  # 1, and more in each trial, which thus owns no earlier block and has only headers to put back

    in_transit: Buffer  # the containers of messages. A message holds a ticket: a place here plus 1
    free_ticket: int
    posted: int

    packed: Buffer
    packed_ends: Buffer

    # The offsets of the fields that are containers. See ContainerFields.
    results: Buffer
    state: Buffer
    out_edge: Buffer
    in_edge: Buffer
    defaults: Address


def heap_code() -> MachineCode:
    return cached("containers", source_digest(*(f"{__package__}.{name}" for name in _FUNCTIONS)), _compile)


def _compile() -> MachineCode:
    from lollipy.native.build import build

    modules = {importlib.import_module(f"{__package__}.{name}"): names for name, names in _FUNCTIONS.items()}
    return build({name: getattr(module, name) for module, names in modules.items() for name in names})
