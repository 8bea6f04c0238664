"""Attributes, categories and parallel copies in compiled handlers."""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, overload, register_model

from lollipy.api.algorithm import NO_COPIES, NO_EDGE_ATTRIBUTES, ONLY_ON_COPIES, Change
from lollipy.api.attributes import FNV_OFFSET, FNV_PRIME, Attribute, Kept, category_code
from lollipy.compiler.iterables import Walked
from lollipy.compiler.vertex_types import (
    EdgeType,
    Handle,
    HandleModel,
    VertexType,
    define,
    from_words,
    words_of,
)
from lollipy.errors import suggest
from lollipy.kernel.accessors import store_of
from lollipy.kernel.attributes import known_attributes, other_attributes
from lollipy.kernel.copies import details_of
from lollipy.kernel.dispatch import VIEW_EDGE_BYTES
from lollipy.kernel.packing import bundle_of
from lollipy.kernel.records import DETAILS_OFFSET, Edge, Run, ViewState
from lollipy.native.primitives import (
    INLINE,
    OURS,
    WORD,
    address_of,
    at,
    operation,
    pointer_to,
    wrapping_product,
)


class CategoryType(types.Type):
    """Text that can only be compared: a category, or a parameter."""


register_model(CategoryType)(lambda manager, kind: models.PrimitiveModel(manager, kind, WORD))
CATEGORY = CategoryType("category")
_TYPES = {float: types.float64, int: types.int64, bool: types.boolean, str: CATEGORY}


class AttributesType(Handle):
    words = 2  # where the values are, and where the list of this view's places among them is

    def __init__(self, attributes: Sequence[Attribute]) -> None:
        self.kinds = {one.name: one.kind for one in attributes}
        super().__init__("attributes")


class CopyType(Handle):
    words = 2  # view, the copy's Run

    def __init__(self, attributes: AttributesType) -> None:
        self.attributes = attributes
        super().__init__("copy")


class CopiesType(Handle, Walked):
    words = 2  # view, the oldest Run
    is_counted = False

    def __init__(self, copy: CopyType) -> None:
        self.dtype = copy
        super().__init__("copies")

    def start(self, builder: Any, copies: Any) -> Any:
        return builder.extract_value(copies, 1)

    def step(self, builder: Any, copies: Any, place: Any, result: Any) -> None:
        """Those that have yet to be announced come last."""
        run = builder.load(place)
        result.set_valid(False)
        with builder.if_then(cgutils.is_not_null(builder, run)):
            is_announced = builder.load(pointer_to(builder, run, DETAILS_OFFSET - 4, ir.IntType(32)), align=1)
            builder.store(
                builder.load(pointer_to(builder, run, Run.offset_of("newer"), WORD), align=1), place
            )
            result.set_valid(cgutils.is_not_null(builder, is_announced))
        result.yield_(builder.insert_value(copies, run, 1))


class DetailTypes:
    """One algorithm's."""

    def __init__(self, kept: Kept) -> None:
        self.of_edges, self.of_vertices = AttributesType(kept.edge), AttributesType(kept.vertex)
        self.copy = CopyType(self.of_edges)
        self.copies = CopiesType(self.copy) if kept.copies else None


for _handle in (AttributesType, CopyType, CopiesType):
    register_model(_handle)(HandleModel)


@infer_getattr
class _AttributeNames(AttributeTemplate):
    key = AttributesType

    def generic_resolve(self, owner: AttributesType, name: str) -> Any:
        if name not in owner.kinds:
            advice = suggest(name, owner.kinds) if owner.kinds else "Declare it in a nested class"
            raise TypingError(f"{OURS}there is no attribute {name!r}. {advice}")
        return _TYPES[owner.kinds[name]]


@lower_getattr_generic(AttributesType)
def _read_attribute(_context: Any, builder: Any, owner: AttributesType, value: Any, name: str) -> Any:
    values, places = cgutils.unpack_tuple(builder, value)
    place = builder.load(pointer_to(builder, places, 8 * list(owner.kinds).index(name), WORD))
    address = builder.add(values, builder.shl(place, WORD(3)))
    word = builder.load(pointer_to(builder, address, 0, WORD), align=1)
    if owner.kinds[name] is float:
        return builder.bitcast(word, ir.DoubleType())
    return builder.trunc(word, ir.IntType(1)) if owner.kinds[name] is bool else word


@operation
def as_category(_typing, _code):  # type: ignore[no-untyped-def]
    return CATEGORY(types.int64), lambda _context, _builder, _signature, args: args[0]


@operation
def _own_code(_typing, _category):  # type: ignore[no-untyped-def]
    return types.int64(CATEGORY), lambda _context, _builder, _signature, args: args[0]


def _code(text: Any) -> int:
    raise NotImplementedError


@overload(_code, jit_options=INLINE, prefer_literal=True)
def _code_of(text):  # type: ignore[no-untyped-def]
    def work_out(text):  # type: ignore[no-untyped-def]
        code = FNV_OFFSET
        for character in text:
            code = wrapping_product(code ^ ord(character), FNV_PRIME)
        return code

    if isinstance(text, types.StringLiteral):
        code = category_code(text.literal_value)
        return lambda text: code
    return (lambda text: _own_code(text)) if text == CATEGORY else work_out


def _are_comparable(one: Any, other: Any) -> bool:
    kinds = (CategoryType, types.StringLiteral, types.UnicodeType)
    return CATEGORY in (one, other) and isinstance(one, kinds) and isinstance(other, kinds)


@overload(operator.eq, jit_options=INLINE, prefer_literal=True)
def _is_same_text(one, other):  # type: ignore[no-untyped-def]
    return (lambda one, other: _code(one) == _code(other)) if _are_comparable(one, other) else None


@overload(operator.ne, jit_options=INLINE, prefer_literal=True)
def _is_other_text(one, other):  # type: ignore[no-untyped-def]
    return (lambda one, other: _code(one) != _code(other)) if _are_comparable(one, other) else None


def _copies(kind: EdgeType) -> Any:
    if (result := kind.details.copies) is None:
        raise TypingError(f"{OURS}{NO_COPIES}")
    return lambda edge: from_words(
        result, (words_of(edge)[0], address_of(bundle_of(at(Edge, words_of(edge)[2])).oldest))
    )


def _edge_attributes(kind: EdgeType) -> Any:
    result, incoming = kind.details.of_edges, kind.incoming
    if kind.details.copies or not result.kinds:
        raise TypingError(OURS + (ONLY_ON_COPIES if result.kinds else NO_EDGE_ATTRIBUTES))

    def attributes(edge: Any) -> Any:
        view = at(ViewState, words_of(edge)[0])
        view_edge = words_of(edge)[2] + (view.in_layout if incoming else view.out_layout).view_edge
        return from_words(result, (view_edge + VIEW_EDGE_BYTES, view.edge_words.base))

    return attributes


def _copy_attributes(kind: CopyType) -> Any:
    result = kind.attributes
    return lambda copy: from_words(
        result, (words_of(copy)[1] + DETAILS_OFFSET, at(ViewState, words_of(copy)[0]).edge_words.base)
    )


def _vertex_attributes(kind: VertexType, are_old: bool) -> Any:
    result = kind.edges[False].edge.details.of_vertices

    def attributes(vertex: Any) -> Any:
        view = at(ViewState, words_of(vertex)[0])
        store, slot = store_of(view), words_of(vertex)[1]
        values = (
            other_attributes(store, slot)
            if are_old and view.change == Change.UPDATED
            else known_attributes(store, slot)
        )
        return from_words(result, (values, view.vertex_words.base))

    return attributes


define(EdgeType, "copies", _copies)
define(EdgeType, "attributes", _edge_attributes)
define(CopyType, "weight", lambda kind: lambda copy: at(Run, words_of(copy)[1]).weight)
define(CopyType, "time", lambda kind: lambda copy: details_of(at(Run, words_of(copy)[1])).time)
define(CopyType, "attributes", _copy_attributes)
define(VertexType, "attributes", lambda kind: _vertex_attributes(kind, False))
define(VertexType, "old_attributes", lambda kind: _vertex_attributes(kind, True))
