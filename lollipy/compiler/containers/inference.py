"""Makes the lists, sets and dicts that handlers write the heap's, and works out what the empty ones hold."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir_utils import build_definitions, get_definition, guard
from numba.core.typeinfer import SetItemRefinement, TypeInferer
from numba.core.typing.context import BaseContext

from lollipy.compiler.containers.item_types import UNKNOWN, Container, joined, needs_no_copy
from lollipy.compiler.containers.methods import backwards
from lollipy.compiler.containers.primitives import MAKERS
from lollipy.native.primitives import OURS
from lollipy.native.shortcuts import replaced

_DISPLAYS: dict[str, Any] = {"build_list": list, "build_set": set, "build_map": dict}
_BUILT_INS = {id(kind): maker for kind, maker in MAKERS.items()} | {id(reversed): backwards}
_unify_pairs, _refine_target = BaseContext.unify_pairs, SetItemRefinement._refine_target_type
_propagate = TypeInferer.propagate_refined_type


@register_pass(mutates_CFG=False, analysis_only=False)
class UseHeap(FunctionPass):
    """Turns `[a, b]`, `{a, b}` and `{a: b}` into calls, and puts stand-ins for the classes of containers."""

    _name = "lollipy_use_heap"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            statements, block.body = block.body, []
            for statement in statements:
                if isinstance(statement, ir.Assign):
                    statement.value = _on_heap(statement.value, block)
                block.body.append(statement)
        state.func_ir._definitions = build_definitions(state.func_ir.blocks)
        return True


def _on_heap(value: Any, block: Any) -> Any:
    def assigned(part: Any) -> Any:
        block.body.append(ir.Assign(part, variable := block.scope.redefine("$part", value.loc), value.loc))
        return variable

    if isinstance(value, ir.Global) and id(value.value) in _BUILT_INS:
        return ir.Global(value.name, _BUILT_INS[id(value.value)], value.loc)
    if isinstance(value, ir.Const) and isinstance(value.value, frozenset):
        return ir.Const(tuple(value.value), value.loc)
    if not (kind := isinstance(value, ir.Expr) and _DISPLAYS.get(value.op)):
        return value
    items = [assigned(ir.Expr.build_tuple([*one], value.loc)) if kind is dict else one for one in value.items]
    maker, parts = ir.Global(kind.__name__, MAKERS[kind], value.loc), ir.Expr.build_tuple(items, value.loc)
    return ir.Expr.call(assigned(maker), [assigned(parts)], (), value.loc)


def _unify(context: Any, one: Any, other: Any) -> Any:
    are_tuples = isinstance(one, types.BaseTuple) and isinstance(other, types.BaseTuple)
    found = _unify_pairs(context, one, other)
    return joined(one, other) if found is None and are_tuples else found


def _refine_by_assignment(constraint: Any, inferer: Any, target: Any, *rest: Any) -> None:
    if isinstance(target, Container):
        inferer.add_type(constraint.target.name, rest[-1].args[0], loc=constraint.loc)
    else:
        _refine_target(constraint, inferer, target, *rest)


def _refine_outer(inferer: Any, name: str, kind: Any) -> None:
    """`groups[key].append(item)` tells what the lists in `groups` hold."""
    _propagate(inferer, name, kind)
    source: Any = guard(get_definition, inferer.func_ir, name) if isinstance(kind, Container) else None
    if getattr(source, "op", None) == "call":
        source = guard(get_definition, inferer.func_ir, source.func)
    step = getattr(source, "op", "")
    if step.endswith("getitem") or (step == "getattr" and source.attr in ("get", "setdefault")):
        outer = inferer.typevars[source.value.name].type
        if isinstance(outer, Container) and UNKNOWN.name in outer.name and outer.item != kind.item:
            item = types.Tuple([outer.lookup, kind]) if outer.has_pairs else kind
            inferer.add_type(source.value.name, outer.holding(item), loc=source.loc)


@contextmanager
def inferring_items() -> Iterator[None]:
    """numba has no hooks for these. The caller holds its compiler lock."""
    with (
        replaced(BaseContext, unify_pairs=_unify),
        replaced(SetItemRefinement, _refine_target_type=_refine_by_assignment),
        replaced(TypeInferer, propagate_refined_type=_refine_outer),
    ):
        yield


def require_no_copy(lower: Any, statement: Any, given: Any, wanted: Any) -> None:
    """Only a new container may be converted. Of any other, the copy would get the writes that it should."""
    if not (isinstance(given, Container) and isinstance(wanted, Container) and given.mutable):
        return
    value: Any = getattr(statement, "value", None)
    is_new = getattr(value, "op", None) == "binop"
    if getattr(value, "op", None) == "call":
        is_new = isinstance(lower.typeof(value.func.name), types.Function)
    if not (is_new or needs_no_copy(given, wanted)):
        raise TypingError(f"{OURS}this is a {given}, but its use needs a {wanted}; give it one type of item")
