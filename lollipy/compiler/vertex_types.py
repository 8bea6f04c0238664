"""The `vertex` and `edge` of compiled handlers: a few addresses, with the attributes of the public API."""

import ctypes
import itertools
import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import RefType, iternext_impl
from numba.extending import (
    lower_builtin,
    models,
    overload,
    overload_attribute,
    overload_method,
    register_jitable,
    register_model,
)

from lollipy.api.algorithm import (
    AT_ONCE,
    BROADCASTS_A_SUM,
    NEEDS_WEIGHTS,
    SPREADS_A_METHOD,
    SPREADS_OWN_EDGES,
)
from lollipy.compiler.held_message import hold
from lollipy.compiler.iterables import Iterable
from lollipy.compiler.message_types import MessageType, as_sum, posted, write_message
from lollipy.kernel import outbox
from lollipy.kernel.accessors import store_of, table_of
from lollipy.kernel.dispatch import find_view_edge, view_degree
from lollipy.kernel.edges import find_edge
from lollipy.kernel.memory import item
from lollipy.kernel.packing import key_at, weight_of
from lollipy.kernel.records import (
    FINDS_IN,
    FINDS_OUT,
    KEPT,
    MOST_SPREADS,
    SCANS_IN,
    SCANS_OUT,
    TOO_MANY_SPREADS,
    VERTEX_BYTES,
    VISIBLE,
    Edge,
    Side,
    Vertex,
    ViewEdge,
    ViewEdgeLayout,
    ViewState,
    Word,
)
from lollipy.kernel.spreading import ask_to_spread
from lollipy.kernel.sum_records import Sums
from lollipy.kernel.table import end_of_entries, first_entry
from lollipy.kernel.trial_hooks import before_write
from lollipy.native.primitives import (
    BYTE,
    INLINE,
    OURS,
    WORD,
    address_of,
    at,
    call_handler,
    inlined,
    operation,
    pointer_to,
)
from lollipy.native.structs import Address

_IDENTITIES = itertools.count()
_FLAGS_OFFSET = Edge.offset_of("flags")


class Handle(types.Type):
    """A value made of a few words. No two such types are equal: each algorithm has its own."""

    words = 0

    def __init__(self, name: str) -> None:
        self._identity = next(_IDENTITIES)
        super().__init__(name)

    @property
    def key(self) -> int:
        return self._identity


class HandleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, handle: Handle) -> None:
        super().__init__(
            manager, handle, manager.lookup(types.UniTuple(types.int64, handle.words)).get_value_type()
        )


class EdgeType(Handle):
    words = 3  # view, this vertex's key, the edge's address

    def __init__(self, state: Any, incoming: bool, apart: bool, details: Any) -> None:
        self.state, self.incoming, self.apart, self.details = state, incoming, apart, details
        super().__init__("in-edge" if incoming else "out-edge")


class EdgesType(Handle, Iterable):
    words = 6  # view, this vertex's key, first entry, end, stride, count

    def __init__(self, edge: EdgeType) -> None:
        self.edge = edge
        super().__init__(f"{edge}s")

    @property
    def iterator_type(self) -> Any:
        return EdgeIterator(f"iterator of {self} {self.key}", self.edge)


class EdgeIterator(types.SimpleIteratorType):
    pass


class VertexType(Handle):
    words = 3  # view, slot, the vertex's address
    has_message_for = False, False  # out-edges, and in-edges

    def __init__(self, state: Any, reported: Any, out_edge: EdgeType, in_edge: EdgeType) -> None:
        self.state, self.reported = state, reported
        self.edges = {False: EdgesType(out_edge), True: EdgesType(in_edge)}
        self.spreads: list[tuple[str, bool, bool]] = []
        """For each loop: the method, whether it runs along in-edges, and whether it returns the message."""
        super().__init__("vertex")


class SpreadingVertexType(VertexType):
    """The vertex in a method that is being spread."""

    words = 4  # and the address of its held message

    def __init__(self, plain: VertexType) -> None:
        super().__init__(plain.state, plain.reported, plain.edges[False].edge, plain.edges[True].edge)
        self.edges, self.spreads, self.has_message_for = plain.edges, plain.spreads, plain.has_message_for


for _handle in (EdgeType, EdgesType, VertexType, SpreadingVertexType):
    register_model(_handle)(HandleModel)


@register_model(EdgeIterator)
class _EdgeIteratorModel(models.StructModel):
    def __init__(self, manager: Any, iterator: Any) -> None:
        cursor = [(name, types.EphemeralPointer(types.int64)) for name in ("next", "stretch", "visible")]
        super().__init__(
            manager, iterator, [("edges", types.UniTuple(types.int64, EdgesType.words)), *cursor]
        )


@operation
def words_of(_typing, handle):  # type: ignore[no-untyped-def]
    return types.UniTuple(types.int64, handle.words)(
        handle
    ), lambda _context, _builder, _signature, args: args[0]


@operation
def from_words(_typing, kind, _words):  # type: ignore[no-untyped-def]
    signature = kind.instance_type(kind, types.UniTuple(types.int64, kind.instance_type.words))
    return signature, lambda _context, _builder, _signature, args: args[1]


@inlined
def _before_scan(view: Address, first: Address, end: Address) -> None:
    """A loop over edges may write to their state."""
    before_write(store_of(at(ViewState, view)), first, end - first)


@lower_builtin("getiter", EdgesType)
def _iterate_edges(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    if ctypes.sizeof(signature.args[0].edge.state):
        callee = context.typing_context.resolve_value_type(_before_scan)
        call = context.get_function(
            callee, callee.get_call_type(context.typing_context, (types.int64,) * 3, {})
        )
        call(builder, [builder.extract_value(args[0], word) for word in (0, 2, 3)])
    iterator = context.make_helper(builder, signature.return_type)
    iterator.edges = args[0]
    uses = pointer_to(builder, builder.extract_value(args[0], 0), ViewState.offset_of("uses"), BYTE)
    scans = SCANS_IN if signature.args[0].edge.incoming else SCANS_OUT
    builder.store(builder.or_(builder.load(uses), BYTE(scans)), uses)
    iterator.next = cgutils.alloca_once_value(builder, builder.extract_value(args[0], 2))
    iterator.stretch, iterator.visible = (cgutils.alloca_once_value(builder, WORD(0)) for _ in range(2))
    return iterator._getvalue()


@lower_builtin("iternext", EdgeIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_edge(context: Any, builder: Any, signature: Any, args: Any, result: Any) -> None:
    """A table is about half empty, at random. So this gathers a stretch's visible entries in a bit mask."""
    iterator = context.make_helper(builder, signature.args[0], args[0])
    edge = signature.args[0].yield_type
    view, key, _, end, stride, _ = cgutils.unpack_tuple(builder, iterator.edges)
    look, gather, done = (builder.append_basic_block(name) for name in ("look", "gather", "done"))
    builder.branch(look)
    with builder.goto_block(look):
        start, visible = builder.load(iterator.next), builder.load(iterator.visible)
        found = cgutils.is_not_null(builder, visible)
        builder.cbranch(builder.or_(found, builder.icmp_unsigned(">=", start, end)), done, gather)
    builder.position_at_end(gather)
    stop = builder.add(start, builder.mul(stride, WORD(64)))
    stop = builder.select(builder.icmp_unsigned("<", stop, end), stop, end)
    builder.store(start, iterator.stretch)
    builder.store(stop, iterator.next)
    with cgutils.for_range_slice(builder, start, stop, stride, WORD) as (entry, place):
        flags = builder.zext(builder.load(pointer_to(builder, entry, _FLAGS_OFFSET, BYTE)), WORD)
        if edge.apart:  # its own flags, which mean nothing in an unused entry
            edge_layout = ViewState.offset_of("in_layout" if edge.incoming else "out_layout")
            offset = builder.load(
                pointer_to(builder, view, edge_layout + ViewEdgeLayout.offset_of("view_edge"), WORD), align=1
            )
            own = builder.zext(builder.load(pointer_to(builder, builder.add(entry, offset), 0, BYTE)), WORD)
            flags = builder.select(cgutils.is_not_null(builder, flags), own, flags)
        bit = builder.shl(builder.udiv(builder.and_(flags, WORD(VISIBLE)), WORD(VISIBLE)), place)
        builder.store(builder.or_(builder.load(iterator.visible), bit), iterator.visible)
    builder.branch(look)
    builder.position_at_end(done)
    place = builder.cttz(visible, cgutils.false_bit)
    address = builder.add(builder.load(iterator.stretch), builder.mul(place, stride))
    builder.store(builder.and_(visible, builder.sub(visible, WORD(1))), iterator.visible)
    result.set_valid(found)
    result.yield_(cgutils.pack_array(builder, [view, key, address], WORD))


def _method(handle: type, name: str) -> Callable[[Any], Any]:
    return overload_method(handle, name, jit_options=INLINE)


def _require_id(method: str, given: Any) -> None:
    if not isinstance(given, types.Integer):
        raise TypingError(f"{OURS}{method} takes a vertex's id, such as edge.target, not {given}")


def _own_end(edge: Any) -> Any:
    return words_of(edge)[1]


def _other_end(edge: Any) -> Any:
    return key_at(words_of(edge)[2])


def define(handle: type, name: str, choose: Callable[[Any], Callable[[Any], Any]]) -> None:
    overload_attribute(handle, name, jit_options=INLINE, strict=False)(choose)


@inlined
def _side(view: ViewState, incoming: bool) -> Side:
    return store_of(view).incoming if incoming else store_of(view).outgoing


@inlined
def _edge_layout(view: ViewState, incoming: bool) -> ViewEdgeLayout:
    return view.in_layout if incoming else view.out_layout


@inlined
def _view_edge(view: Address, incoming: bool, edge: Address) -> ViewEdge:
    return at(ViewEdge, edge + _edge_layout(at(ViewState, view), incoming).view_edge)


def _weight(kind: EdgeType) -> Callable[[Any], Any]:
    incoming = kind.incoming
    if kind.apart:
        return lambda edge: _view_edge(words_of(edge)[0], incoming, words_of(edge)[2]).weight
    return lambda edge: weight_of(at(Edge, words_of(edge)[2]))


def _old_weight(edge: Any) -> float:
    view, _, address = words_of(edge)
    return at(ViewState, view).old_weight if at(ViewState, view).changed_edge == address else edge.weight


def _edge_state(kind: EdgeType) -> Callable[[Any], Any]:
    record, incoming = kind.state, kind.incoming
    return lambda edge: at(
        record, words_of(edge)[2] + _edge_layout(at(ViewState, words_of(edge)[0]), incoming).state
    )


def _vertex_state(kind: VertexType) -> Callable[[Any], Any]:
    record = kind.state
    return lambda vertex: at(record, words_of(vertex)[2] + VERTEX_BYTES)


def _reported(kind: VertexType) -> Callable[[Any], Any]:
    record = kind.reported
    return lambda vertex: at(record, item(at(ViewState, words_of(vertex)[0]).earlier, words_of(vertex)[1]))


define(EdgeType, "neighbour", lambda kind: _other_end)
define(EdgeType, "source", lambda kind: _other_end if kind.incoming else _own_end)
define(EdgeType, "target", lambda kind: _own_end if kind.incoming else _other_end)
define(EdgeType, "weight", _weight)
define(EdgeType, "old_weight", lambda kind: _old_weight)
define(EdgeType, "state", _edge_state)
define(VertexType, "id", lambda kind: lambda vertex: at(Word, words_of(vertex)[2]).value)
define(VertexType, "state", _vertex_state)
define(VertexType, "reported", _reported)


def _define_side(prefix: str, incoming: bool, finds: int, scans: int) -> None:
    def degree(kind: VertexType) -> Callable[[Any], Any]:
        apart = kind.edges[incoming].edge.apart

        def count(vertex: Any) -> int:
            view, slot = at(ViewState, words_of(vertex)[0]), words_of(vertex)[1]
            view.uses |= scans
            side = _side(view, incoming)
            return view_degree(view, side, slot).value if apart else table_of(side, slot).visible

        return count

    def edges(kind: VertexType) -> Callable[[Any], Any]:
        result = kind.edges[incoming]
        apart = result.edge.apart

        def scan(vertex: Any) -> Any:
            view = words_of(vertex)[0]
            side, slot = _side(at(ViewState, view), incoming), words_of(vertex)[1]
            table, stride = table_of(side, slot), side.shape.stride
            count = view_degree(at(ViewState, view), side, slot).value if apart else table.visible
            return from_words(
                result, (view, vertex.id, first_entry(table), end_of_entries(table, stride), stride, count)
            )

        return scan

    @_method(VertexType, f"{prefix}_edge")
    def edge(vertex, neighbour):  # type: ignore[no-untyped-def]
        result = vertex.edges[incoming].edge
        apart, has_state = result.apart, ctypes.sizeof(result.state) > 0

        def find(vertex, neighbour):  # type: ignore[no-untyped-def]
            view = at(ViewState, words_of(vertex)[0])
            view.uses |= finds
            side, slot = _side(view, incoming), words_of(vertex)[1]
            address = (
                find_view_edge(view, side, slot, neighbour) if apart else find_edge(side, slot, neighbour)
            )
            if has_state and address:
                before_write(store_of(view), address, side.shape.stride)
            return from_words(result, (address_of(view), vertex.id, address)) if address else None

        _require_id(f"vertex.{prefix}_edge", neighbour)
        return find

    define(VertexType, f"{prefix}_degree", degree)
    define(VertexType, f"{prefix}_edges", edges)


_define_side("out", False, FINDS_OUT, SCANS_OUT)
_define_side("in", True, FINDS_IN, SCANS_IN)


@_method(VertexType, "send")
def _send(vertex, target, message):  # type: ignore[no-untyped-def]
    def send(vertex, target, message):  # type: ignore[no-untyped-def]
        envelope = outbox.new_envelope(at(ViewState, words_of(vertex)[0]), target)
        write_message(envelope, posted(message))
        envelope.sender = vertex.id

    def send_later(vertex, target, message):  # type: ignore[no-untyped-def]
        hold(
            kind, at(ViewState, words_of(vertex)[0]), words_of(vertex)[3], vertex.id, target, posted(message)
        )

    def send_or_add(vertex, target, message):  # type: ignore[no-untyped-def]
        view, (is_summed, amount) = at(ViewState, words_of(vertex)[0]), as_sum(message)
        if is_summed:
            call_handler(at(Sums, view.sums).add, view, 0, target, amount)
        else:
            post(vertex, target, message)

    kind = message
    _require_id("vertex.send", target)
    if not isinstance(message, MessageType):
        given = "a class" if isinstance(message, types.Function) else message
        raise TypingError(f"{OURS}vertex.send takes a message, such as Offer(1.0), not {given}")
    unsummed = send_later if isinstance(vertex, SpreadingVertexType) else send
    post = register_jitable(**INLINE)(unsummed) if message.schema.layout.summed else None
    return send_or_add if post else unsummed


@_method(VertexType, "broadcast")
def _broadcast(vertex, message, by_weight=False):  # type: ignore[no-untyped-def]
    if not (isinstance(message, MessageType) and message.schema.layout.summed):
        raise TypingError(OURS + BROADCASTS_A_SUM)

    def broadcast(vertex, message, by_weight=False):  # type: ignore[no-untyped-def]
        view, (is_summed, amount) = at(ViewState, words_of(vertex)[0]), as_sum(message)
        if not is_summed:
            raise TypeError(BROADCASTS_A_SUM)
        if by_weight and not view.weighted:
            raise ValueError(NEEDS_WEIGHTS)
        call_handler(at(Sums, view.sums).broadcast, view, int(by_weight), words_of(vertex)[1], amount)

    return broadcast


def _spread_task(vertex: VertexType, incoming: bool, method: Any) -> int:
    if method is None or isinstance(method, types.NoneType | types.Omitted):
        if not vertex.has_message_for[incoming]:
            raise TypingError(OURS + SPREADS_A_METHOD)
        loop = "message_for_in_edge" if incoming else "message_for_edge", incoming, True
    elif isinstance(method, types.BoundFunction) and method.this.name == "self":
        loop = method.typing_key[1], incoming, False
    else:
        raise TypingError(OURS + SPREADS_A_METHOD)
    if loop not in vertex.spreads:
        if len(vertex.spreads) == MOST_SPREADS:
            raise TypingError(OURS + TOO_MANY_SPREADS)
        vertex.spreads.append(loop)
    return vertex.spreads.index(loop) << 1 | incoming


@_method(VertexType, "spread")
def _spread(vertex, edges, priority=AT_ONCE, method=None):  # type: ignore[no-untyped-def]
    if not isinstance(edges, EdgesType):
        raise TypingError(OURS + SPREADS_OWN_EDGES)
    task = _spread_task(vertex, edges.edge.incoming, method)

    def ask(vertex, edges, priority=AT_ONCE, method=None):  # type: ignore[no-untyped-def]
        if priority != priority:
            raise ValueError("vertex.spread was given the priority NaN")
        words = words_of(vertex)
        ask_to_spread(at(ViewState, words[0]), words[1], at(Vertex, words[2]), task, float(priority))

    return ask


@_method(VertexType, "call_when_quiet")
def _call_when_quiet(vertex):  # type: ignore[no-untyped-def]
    def ask(vertex):  # type: ignore[no-untyped-def]
        outbox.call_when_quiet(at(ViewState, words_of(vertex)[0]), words_of(vertex)[1])

    return ask


@_method(EdgeType, "keep_until_quiet")
def _keep_until_quiet(edge):  # type: ignore[no-untyped-def]
    incoming, apart = edge.incoming, edge.apart

    def keep(edge):  # type: ignore[no-untyped-def]
        if apart:
            _view_edge(words_of(edge)[0], incoming, words_of(edge)[2]).flags |= KEPT
        else:
            at(Edge, words_of(edge)[2]).flags |= KEPT

    return keep


@_method(VertexType, "start_over")
def _start_over(vertex):  # type: ignore[no-untyped-def]
    def ask(vertex):  # type: ignore[no-untyped-def]
        view = at(ViewState, words_of(vertex)[0])
        store_of(view).wants_restart |= view.bit

    return ask


def _is_optional_edge(kind: Any) -> bool:
    return isinstance(kind, types.Optional) and isinstance(kind.type, EdgeType)


@overload(bool, jit_options=INLINE)
def _edge_is_true(edge):  # type: ignore[no-untyped-def]
    if _is_optional_edge(edge):
        return lambda edge: edge is not None
    return (lambda edge: True) if isinstance(edge, EdgeType) else None


@overload(operator.not_, jit_options=INLINE)
def _edge_is_false(edge):  # type: ignore[no-untyped-def]
    if _is_optional_edge(edge):
        return lambda edge: edge is None
    return (lambda edge: False) if isinstance(edge, EdgeType) else None


@overload(len, jit_options=INLINE)
def _count_edges(edges):  # type: ignore[no-untyped-def]
    return (lambda edges: words_of(edges)[5]) if isinstance(edges, EdgesType) else None
