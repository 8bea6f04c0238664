"""Converts Python rows of one shape column by column, several times faster than row by row."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources.cells.layout import PLAIN_ROLES, Layout
from lollipy.sources.cells.schema import Schema, weight_fault
from lollipy.sources.id_columns import label_array
from lollipy.sources.limits import MAX_ID_LENGTH


def convert_alike(
    rows: Sequence[Sequence[Any]],
    layout: Layout,
    schema: Schema,
    numbers: Sequence[int],
    origin: str,
    op: Op = Op.ADD_EDGE,
) -> Events | None:
    """Return None unless the rows, which have one length, are all plain and valid. `op` is about edges."""
    if schema.kept.names or schema.kept.needs_time or schema.by_message:
        return None
    columns = {role: [row[at] for row in rows] for role, at in layout.positions.items() if at < len(rows[0])}
    complete = schema.optional or len(columns) == len(layout.positions)
    if not layout.positions.keys() <= PLAIN_ROLES or not complete or not {"src", "dst"} <= columns.keys():
        return None
    try:
        src, dst = _labels(columns["src"], schema), _labels(columns["dst"], schema)
        weight = _weights(columns["weight"], schema) if schema.weights and "weight" in columns else None
        time = _times(columns["time"], schema) if "time" in columns else None
    except (InputError, OverflowError):
        return None
    if op == Op.SET_WEIGHT and not schema.weights:
        weight = np.ones(len(rows))
    return Events(np.full(len(rows), op, np.uint8), src, dst, weight, time, np.array(numbers), origin=origin)


def _labels(values: list[Any], schema: Schema) -> np.ndarray:
    kinds = set(map(type, values))
    if kinds == {int} and schema.missing.isdisjoint(values):
        return np.array(values, np.int64)
    if kinds == {str} and not schema.textual and schema.missing.isdisjoint(values):
        lengths = set(map(len, values))
        if min(lengths) > 0 and max(lengths) <= MAX_ID_LENGTH and all(map(str.isascii, values)):
            return np.array(values, object)
    return label_array(list(map(schema.label, values)))


def _weights(values: list[Any], schema: Schema) -> np.ndarray:
    plain = set(map(type, values)) <= {int, float}
    weights = np.array(values if plain else list(map(schema.weight, values)), np.float64)
    if fault := weight_fault(weights.min(), schema.nonnegative) or weight_fault(weights.max(), False):
        raise InputError(fault)
    return weights


def _times(values: list[Any], schema: Schema) -> np.ndarray:
    if schema.times.scales_numbers and set(map(type, values)) <= {int, float}:
        times = schema.times.scale(np.array(values, np.float64))
        if np.isfinite(times).all():
            return times
    return np.array(list(map(schema.time, values)))
