"""Has compiled handlers note each out-edge whose state they may write to. See `kernel/edge_notes.py`."""

from contextlib import AbstractContextManager
from typing import Any

from numba.core import ir, types
from numba.core.lowering import Lower

from lollipy.compiler.vertex_types import EdgeType, define, words_of
from lollipy.kernel.edge_notes import note_edge
from lollipy.kernel.records import ViewState
from lollipy.native.primitives import at
from lollipy.native.shortcuts import replaced

_NOTE = "_lollipy_note"
define(
    EdgeType,
    _NOTE,
    lambda kind: lambda edge: note_edge(at(ViewState, words_of(edge)[0]), edge.source, edge.target),
)


def _only_reads_numbers(lower: Any, state: str) -> bool:
    """Whether the function does nothing else with the variable that holds an edge's state."""
    for statement in (one for block in lower.func_ir.blocks.values() for one in block.body):
        is_assignment = isinstance(statement, ir.Assign)
        uses = statement.value if is_assignment else statement
        read = [uses] if isinstance(uses, ir.Var) else uses.list_vars() if isinstance(uses, ir.Inst) else []
        if any(variable.name == state for variable in read):
            is_field = is_assignment and getattr(uses, "op", None) == "getattr"
            if not (
                is_field and isinstance(lower.typeof(statement.target.name), types.Number | types.Boolean)
            ):
                return False
    return True


def noting_edge_writes() -> AbstractContextManager[None]:
    lower_inst = Lower.lower_inst

    def lower_and_note(lower: Any, statement: Any) -> Any:
        value = statement.value if isinstance(statement, ir.Assign) else None
        if isinstance(value, ir.Expr) and value.op == "getattr" and value.attr == "state":
            kind = lower.typeof(value.value.name)
            edge = kind.type if isinstance(kind, types.Optional) else kind
            if isinstance(edge, EdgeType) and not (
                edge.incoming or _only_reads_numbers(lower, statement.target.name)
            ):
                lower.context.typing_context.resolve_getattr(edge, _NOTE)
                lower.context.refresh()
                lower.lower_expr(types.int64, ir.Expr.getattr(value.value, _NOTE, value.loc))
        return lower_inst(lower, statement)

    return replaced(Lower, lower_inst=lower_and_note)
