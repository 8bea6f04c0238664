"""`vertex.neighbours` in compiled handlers: a loop over the out-edges, and then over the in-edges."""

import operator
from typing import Any

from numba import types
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, overload, register_model

from lollipy.compiler.iterables import Iterable
from lollipy.compiler.vertex_types import HandleModel, VertexType, define, from_words, words_of
from lollipy.kernel.records import NO_VERTEX
from lollipy.native.primitives import INLINE, WORD


class Neighbours(Iterable):
    words = VertexType.words
    dtype, is_counted = types.int64, False

    def __init__(self, vertex: VertexType) -> None:
        self.vertex = vertex
        super().__init__("neighbours")

    @property
    def key(self) -> VertexType:
        return self.vertex

    @property
    def iterator_type(self) -> Any:
        return NeighbourIterator(self.vertex)


class NeighbourIterator(types.SimpleIteratorType):
    def __init__(self, vertex: VertexType) -> None:
        self.parts = types.Tuple([vertex, *(edges.iterator_type for edges in vertex.edges.values())])
        super().__init__(f"iterator of neighbours {vertex.key}", types.int64)


register_model(Neighbours)(HandleModel)
register_model(NeighbourIterator)(lambda manager, iterator: manager.lookup(iterator.parts))


def _neighbours(kind: VertexType) -> Any:
    result = Neighbours(kind)
    return lambda vertex: from_words(result, words_of(vertex))


define(VertexType, "neighbours", _neighbours)


def _edges_of(vertex: Any) -> Any:
    return vertex.out_edges, vertex.in_edges


def _following(parts: Any) -> int:
    vertex, out_edges, in_edges = parts
    for edge in out_edges:
        if edge.target != vertex.id:
            return edge.target
    for in_edge in in_edges:
        if vertex.out_edge(in_edge.source) is None and in_edge.source != vertex.id:
            return in_edge.source
    return NO_VERTEX


overload(_edges_of, jit_options=INLINE, strict=False)(lambda vertex: _edges_of)
overload(_following, jit_options=INLINE, strict=False)(lambda parts: _following)


def _call(context: Any, builder: Any, function: Any, kind: Any, value: Any) -> Any:
    callee = context.typing_context.resolve_value_type(function)
    signature = callee.get_call_type(context.typing_context, (kind,), {})
    return context.get_function(callee, signature)(builder, (value,))


@lower_builtin("getiter", Neighbours)
def _iterate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    vertex = signature.args[0].vertex
    both = _call(context, builder, _edges_of, vertex, args[0])
    iterators = [
        context.get_function("getiter", edges.iterator_type(edges))(builder, [builder.extract_value(both, n)])
        for n, edges in enumerate(vertex.edges.values())
    ]
    return context.make_tuple(builder, signature.return_type.parts, [args[0], *iterators])


@lower_builtin("iternext", NeighbourIterator)
@iternext_impl(RefType.UNTRACKED)
def _next(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    key = _call(context, builder, _following, signature.args[0].parts, args[0])
    result.set_valid(builder.icmp_signed("!=", key, WORD(NO_VERTEX)))
    result.yield_(key)


@overload(operator.contains, jit_options=INLINE)
def _contains(neighbours, key):  # type: ignore[no-untyped-def]
    if not isinstance(neighbours, Neighbours):
        return None
    kind = neighbours.vertex

    def look_up(neighbours, key):  # type: ignore[no-untyped-def]
        vertex = from_words(kind, words_of(neighbours))
        return key != vertex.id and (vertex.out_edge(key) is not None or vertex.in_edge(key) is not None)

    return look_up
