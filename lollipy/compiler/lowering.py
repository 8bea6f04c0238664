"""Watches numba turn the author's statements into machine code, for what it has no hook for.

Arithmetic becomes Python's. A statement that interpreted handlers would refuse is refused, as is a
comparison that can never hold. The errors that numba raises by itself, such as for a division by zero, get
the author's line.
"""

import operator
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import ir, types
from numba.core.base import BaseContext
from numba.core.callconv import CPUCallConv
from numba.core.errors import TypingError
from numba.core.lowering import Lower

from lollipy.compiler.arithmetic import as_in_python
from lollipy.compiler.containers.inference import require_no_copy
from lollipy.compiler.edge_writes import note_if_written
from lollipy.compiler.field_types import kind_in, load, require_kind, store
from lollipy.compiler.message_types import MessageType
from lollipy.compiler.mixed_numbers import CONTAINERS, refuse_rounding, rounding_of, stays_whole_in_python
from lollipy.compiler.vertex_types import Handle
from lollipy.native.primitives import OURS, WORD, Ref, require_fit
from lollipy.native.shortcuts import replaced


def _check_assignment(owner: Any, name: str, given: Any) -> None:
    if isinstance(owner, Ref) and not owner.record._read_only_:
        if found := kind_in(owner, name):
            require_kind(f"{owner}.{name}", found[0], given)
        else:
            require_fit(f"{owner}.{name}", dict(owner.record._fields_)[name], given)
    elif isinstance(owner, Ref | Handle | MessageType):
        raise TypingError(f"{OURS}{owner}.{name} cannot be assigned to; what changes belongs in vertex.state")


def _check_comparison(*sides: Any) -> None:
    if any(isinstance(side, types.StringLiteral | types.UnicodeType) for side in sides):
        if any(isinstance(side, types.IntEnumMember) for side in sides):
            raise TypingError(f"{OURS}this is never equal to text; compare with a member, as in Change.ADDED")
        if any(isinstance(side, types.Number) for side in sides):
            raise TypingError(
                f"{OURS}a number is never equal to text. Handlers know a string id as a number, "
                "so name that vertex in a VertexId parameter"
            )


def _check_item(owner: Any, given: Any) -> None:
    """numba would cut the item down to the type that the list or set has."""
    held = getattr(owner, "dtype", None)
    is_cut = isinstance(given, types.Float) and isinstance(held, types.Integer)
    if is_cut or (isinstance(given, types.Number) and isinstance(held, types.Boolean)):
        raise TypingError(
            f"{OURS}in compiled code, a list or set of {held} cannot take {given}; use one type"
        )


def _check_expression(lower: Any, value: Any) -> None:
    if value.op == "binop" and value.fn in (operator.eq, operator.ne):
        _check_comparison(lower.typeof(value.lhs.name), lower.typeof(value.rhs.name))
    elif value.op == "binop" and value.fn is operator.contains:
        if isinstance(owner := lower.typeof(value.lhs.name), types.Set):
            _check_item(owner, lower.typeof(value.rhs.name))
    elif value.op == "unary" and value.fn is operator.invert:
        if isinstance(lower.typeof(value.value.name), types.Boolean):
            raise TypingError(f"{OURS}in Python, ~True is -2; write `not`, or ~int(...)")
    elif value.op == "call" and not value.vararg:
        for given, wanted in zip(value.args, lower.fndesc.calltypes[value].args, strict=False):
            if isinstance(lower.typeof(given.name), types.Float) and isinstance(wanted, types.Integer):
                raise TypingError(f"{OURS}this call takes an int, not a float; use int(...) or //")


def _field(lower: Any, owner: Any, name: str) -> tuple[Any, Any] | None:
    """The kind and the address of a field that is more than a plain number."""
    found = kind_in(lower.typeof(owner.name), name)
    return found and (found[0], lower.builder.add(lower.loadvar(owner.name), WORD(found[1])))


def _read_field(lower: Any, target: str, value: Any) -> Any:
    if value.op != "getattr" or not (field := _field(lower, value.value, value.attr)):
        return None
    kind = lower.context.typing_context.resolve_getattr(owner := lower.typeof(value.value.name), value.attr)
    read = load(lower.context, lower.builder, *field, owner.record._read_only_)
    return lower.context.cast(lower.builder, read, kind, lower.typeof(target))


class _Watch:
    """Stands in for three of numba's methods."""

    def __init__(self, files: Collection[str], notes_edges: bool) -> None:
        self._files, self._notes_edges = files, notes_edges
        self._open: list[tuple[Any, Any]] = []  # lowering one statement can compile another function
        self.originals = Lower.lower_inst, BaseContext.cast, CPUCallConv.return_user_exc

    def _authors(self, builder: Any) -> tuple[Any, Any] | None:
        """The lowering and the statement that `builder` is at, if the author wrote that."""
        lower, statement = self._open[-1] if self._open else (None, None)
        is_authors = lower and lower.builder is builder and lower.loc.filename in self._files
        return (lower, statement) if is_authors else None

    def lower_inst(self, lower: Any, statement: Any) -> Any:
        self._open.append((lower, statement))
        try:
            if self._notes_edges and isinstance(getattr(statement, "value", None), ir.Expr):
                note_if_written(lower, statement.target.name, statement.value)
            if self._authors(lower.builder):
                if isinstance(statement, ir.SetAttr):
                    owner, given = (lower.typeof(one.name) for one in (statement.target, statement.value))
                    _check_assignment(owner, statement.attr, given)
                    if field := _field(lower, statement.target, statement.attr):
                        value = lower.loadvar(statement.value.name)
                        return store(lower.context, lower.builder, *field, value, given)
                elif isinstance(statement, ir.SetItem | ir.StaticSetItem):
                    if isinstance(owner := lower.typeof(statement.target.name), CONTAINERS):
                        _check_item(owner, lower.typeof(statement.value.name))
                elif isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
                    _check_expression(lower, statement.value)
                    for emit in (_read_field, as_in_python):
                        if (value := emit(lower, statement.target.name, statement.value)) is not None:
                            return lower.storevar(value, statement.target.name)
            return self.originals[0](lower, statement)
        finally:
            self._open.pop()

    def cast(self, context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
        if place := self._authors(builder):
            require_no_copy(*place, given, wanted)
        could_round = given == types.int64 and wanted == types.float64
        if could_round and place and stays_whole_in_python(*place):
            refuse_rounding(context, builder, rounding_of(builder, value))
        return self.originals[1](context, builder, value, given, wanted)

    def return_user_exc(
        self, owner: Any, builder: Any, exc: Any, exc_args: Any = None, loc: Any = None, func_name: Any = None
    ) -> Any:
        if place := self._authors(builder):
            loc, func_name = place[0].loc, place[0].func_ir.func_id.func_name
        elif loc is not None and loc.filename not in self._files:
            loc = func_name = None
        return self.originals[2](owner, builder, exc, exc_args, loc, func_name)


def _method(bound: Any) -> Any:
    return lambda *arguments, **keywords: bound(*arguments, **keywords)


@contextmanager
def watching(files: Collection[str], notes_edges: bool) -> Iterator[None]:
    """The caller holds numba's compiler lock."""
    watch = _Watch(files, notes_edges)
    with (
        replaced(Lower, lower_inst=_method(watch.lower_inst)),
        replaced(BaseContext, cast=_method(watch.cast)),
        replaced(CPUCallConv, return_user_exc=_method(watch.return_user_exc)),
    ):
        yield
