"""Has compiled handlers note each out-edge whose state they may write to. See `kernel/edge_notes.py`."""

from typing import Any

from numba.core import ir, types

from lollipy.compiler.containers.item_types import without_none
from lollipy.compiler.mixed_numbers import variables_read
from lollipy.compiler.vertex_types import EdgeType, define, words_of
from lollipy.kernel.edge_notes import note_edge
from lollipy.kernel.records import ViewState
from lollipy.native.primitives import at

_NOTE = "_lollipy_note"
define(
    EdgeType,
    _NOTE,
    lambda kind: lambda edge: note_edge(at(ViewState, words_of(edge)[0]), edge.source, edge.target),
)


def _only_reads_numbers(lower: Any, state: str) -> bool:
    """Whether the function does nothing else with the variable that holds an edge's state."""
    for statement in (one for block in lower.func_ir.blocks.values() for one in block.body):
        if any(variable.name == state for variable in variables_read(statement)):
            is_field = isinstance(statement, ir.Assign) and getattr(statement.value, "op", None) == "getattr"
            if not (
                is_field and isinstance(lower.typeof(statement.target.name), types.Number | types.Boolean)
            ):
                return False
    return True


def note_if_written(lower: Any, target: str, value: Any) -> None:
    """Emit the note, if `value` is the state of an out-edge."""
    if value.op == "getattr" and value.attr == "state":
        edge = without_none(lower.typeof(value.value.name))
        if isinstance(edge, EdgeType) and not (edge.incoming or _only_reads_numbers(lower, target)):
            lower.context.typing_context.resolve_getattr(edge, _NOTE)
            lower.context.refresh()
            lower.lower_expr(types.int64, ir.Expr.getattr(value.value, _NOTE, value.loc))
