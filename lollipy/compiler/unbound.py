"""Reading a variable before it has a value raises, as in Python. numba would read a zero."""

from typing import Any

from numba.core import ir, types
from numba.core.analysis import compute_cfg_from_blocks
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.extending import intrinsic

from lollipy.compiler.mixed_numbers import variables_read
from lollipy.native.primitives import raise_if


@intrinsic(prefer_literal=True)
def _require_bound(_typing, _is_bound, name):  # type: ignore[no-untyped-def]
    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        text = f"cannot access local variable {name.literal_value!r} where it is not associated with a value"
        raise_if(context, builder, builder.not_(args[0]), UnboundLocalError, text)
        return context.get_dummy_value()

    return types.void(types.boolean, name), generate


def _check(flag: Any, name: str, place: Any) -> list[Any]:
    function, text, nothing = (flag.scope.redefine("$check", place) for _ in range(3))
    return [
        ir.Assign(ir.Global("require_bound", _require_bound, place), function, place),
        ir.Assign(ir.Const(name.partition(".")[0], place), text, place),
        ir.Assign(ir.Expr.call(function, [flag, text], (), place), nothing, place),
    ]


def _assigned_by(statement: Any) -> set[str]:
    return {statement.target.name} if isinstance(statement, ir.Assign) else set()


def _doubtful_reads(blocks: dict[int, Any]) -> dict[int, set[str]]:
    """By the id of each statement, the variables that it reads and that some path to it leaves unset."""
    graph = compute_cfg_from_blocks(blocks)
    assigned = {label: set().union(*map(_assigned_by, block.body)) for label, block in blocks.items()}
    own = {name for names in assigned.values() for name in names if not name.startswith("$")}
    unset: dict[int, set[str]] = {label: set() for label in blocks} | {graph.entry_point(): own}
    pending = [graph.entry_point()]
    while pending:
        label = pending.pop()
        for successor, _ in graph.successors(label):
            if more := unset[label] - assigned[label] - unset[successor]:
                unset[successor] |= more
                pending.append(successor)
    reads = {}
    for label, block in blocks.items():
        for statement in block.body:
            if names := unset[label] & {variable.name for variable in variables_read(statement)}:
                reads[id(statement)] = names
            unset[label] -= _assigned_by(statement)
    return reads


@register_pass(mutates_CFG=False, analysis_only=False)
class CheckUnbound(FunctionPass):
    """Gives each doubtful variable a flag. LLVM removes those that it can prove to be always set."""

    _name = "lollipy_check_unbound"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        if not (reads := _doubtful_reads(blocks)):
            return False
        entry = blocks[min(blocks)]
        scope = entry.scope
        flags = {name: scope.redefine("is_bound", entry.loc) for name in sorted(set().union(*reads.values()))}
        for block in blocks.values():
            statements, block.body = block.body, []
            if block is entry:
                block.body += [ir.Assign(ir.Const(False, f.loc), f, f.loc) for f in flags.values()]
            for statement in statements:
                place = statement.loc
                for name in sorted(reads.get(id(statement), ())):
                    block.body += _check(flags[name], name, place)
                block.body.append(statement)
                for name in _assigned_by(statement) & flags.keys():
                    block.body.append(ir.Assign(ir.Const(True, place), flags[name], place))
        state.func_ir._definitions = build_definitions(blocks)
        return True
