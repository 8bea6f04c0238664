"""Fields and messages whose values lie in the heap, and the heap's upkeep between handlers."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from lollipy.compiler.containers.forms import HeapField, packed_defaults
from lollipy.compiler.containers.item_types import type_of
from lollipy.compiler.containers.primitives import primitive
from lollipy.compiler.containers.values import Emitter
from lollipy.kernel.heap.records import Heap
from lollipy.kernel.memory import CACHE_LINE
from lollipy.kernel.records import Arena, Word
from lollipy.native.primitives import WORD, at, inlined, native, pointer_to, prefetch
from lollipy.native.structs import Address


def default_word(emit: Emitter, field: HeapField) -> Any:
    words = np.frombuffer(packed_defaults([field]), np.int64).tolist()
    packed = cgutils.global_constant(emit.builder, "default", ir.ArrayType(WORD, len(words))(words))
    return emit.call("unpack", emit.builder.ptrtoint(packed, WORD))


def load_word(emit: Emitter, field: HeapField, address: Any, read_only: bool) -> Any:
    """A field gets its own container when it is first read. Writes to a reported one reach only a copy."""
    builder, place = emit.builder, pointer_to(emit.builder, address, 0, WORD)
    word = cgutils.alloca_once_value(builder, builder.load(place, align=1))
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(word))):
        builder.store(default := default_word(emit, field), word)
        if not read_only:
            builder.store(default, place, align=1)
    return emit.call("snapshot", builder.load(word)) if read_only else builder.load(word)


def from_word(emit: Emitter, field: HeapField, word: Any) -> Any:
    return word if field.container is field.form else emit.read(word, type_of(field.container), WORD(0))


def to_word(emit: Emitter, field: HeapField, value: Any, given: Any) -> Any:
    kind = type_of(field.container)
    if given == types.ellipsis:  # a message was made without this field
        return default_word(emit, field)
    if field.container is field.form:
        return emit.convert(value, given, kind)
    emit.put(box := emit.call("new", WORD(kind.shape)), kind, value, given)
    return box


def prefetcher(offsets: list[int]) -> Any:
    """What fetches the containers of a record. Their first items usually follow their headers."""
    places = tuple(offsets) or (0,)
    count = len(offsets)

    @inlined
    def fetch(record: Address) -> None:
        for field in range(count):
            prefetch(header := at(Word, record + places[field]).value)
            prefetch(header + CACHE_LINE)

    return fetch


@primitive(types.none)
def collect_if_due(emit: Emitter, _kinds: Any) -> None:
    """Between two handlers, no variable holds a container."""
    builder, heap = emit.builder, emit.builder.load(emit.heap_variable)
    offsets = Heap.offset_of("arena") + Arena.offset_of("taken"), Heap.offset_of("limit")
    taken, limit = (builder.load(pointer_to(builder, heap, offset, WORD), align=1) for offset in offsets)
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", taken, limit)):
        emit.call("collect")


@primitive(types.none)
def _set_heap(emit: Emitter, _kinds: Any, heap: Any) -> None:
    emit.builder.store(heap, emit.heap_variable)


@native
def use_heap(heap: Address) -> int:
    _set_heap(heap)
    return 0
