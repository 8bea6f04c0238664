"""Checks an algorithm's totals, and tells the workers where their fields lie."""

import numpy as np

from lollipy.api.fields import Field
from lollipy.api.parameters import VertexId
from lollipy.api.source_locations import place_of
from lollipy.api.totals import Total, totals_of
from lollipy.compiler.field_kinds import STORED, Word, kind_of
from lollipy.compiler.fields import State
from lollipy.errors import PluginError, suggest
from lollipy.kernel.layout import TotalField
from lollipy.kernel.records import VERTEX_BYTES


def total_fields(algorithm: type, state: State, is_compiled: bool) -> list[TotalField]:
    try:
        return [_total_field(name, total, state, is_compiled) for name, total in totals_of(algorithm).items()]
    except ValueError as fault:
        raise PluginError(f"{place_of(algorithm)}: {fault}") from None


def _total_field(name: str, total: Total, state: State, is_compiled: bool) -> TotalField:
    if total.how not in ("sum", "min", "max") or not isinstance(total.field, str):
        raise ValueError(f'write {name} = total("sum", "FIELD"), or the same with "min" or "max"')
    if state.declaration is not None and total.field not in state.fields:
        raise ValueError(f"{total.field!r} is not in VertexState. {suggest(total.field, state.fields)}")
    field = state.fields.get(total.field, Field(float, None))
    word = kind if isinstance(kind := kind_of(field), Word) and not kind.members else None
    hint = word.hint if word else field.hint
    if hint is VertexId or hint not in STORED:
        raise ValueError(f"{total.field} cannot be totalled, because it is no number or truth value")
    is_float = np.dtype(STORED[hint]).kind == "f"
    if not is_compiled:
        return TotalField(name, total.how, total.field, is_float, "", 0, None)
    stored = np.dtype(word.stored if word else STORED[hint]).str
    offset = VERTEX_BYTES + state.record().offset_of(total.field)
    return TotalField(name, total.how, total.field, is_float, stored, offset, word.none if word else None)
