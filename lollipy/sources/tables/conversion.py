"""Converts whole Arrow columns to events, with the same result as Schema.event on each row.

A row that may be bad is marked as doubted. The caller has it read alone, which finds any fault.
"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from lollipy.api.attributes import Attribute, word_of
from lollipy.errors import InputError
from lollipy.events import NO_KEY, Events, Op
from lollipy.sources.batches import no_events
from lollipy.sources.cells.layout import ATTRIBUTE, KEY
from lollipy.sources.cells.schema import Schema
from lollipy.sources.cells.words import AS_VERTEX_OP, BACKWARD, BOTH, FORWARD, VERTEX_OPS
from lollipy.sources.id_columns import are_integers, joined_ids
from lollipy.sources.mirroring import in_directions, is_loop
from lollipy.sources.reading import if_given
from lollipy.sources.tables import columns
from lollipy.sources.tables.arrays import flags, take

# What `as_arrow` gives for each column, by its position. A position that is left out has only empty cells.
Table = dict[int, Any]
# Whether each row, or all, has a place for a role.
Has = Callable[[str], Any]
# Given a role and the rows that could hold it, returns the rows that do, and their cells.
Cells = Callable[[str, np.ndarray], tuple[np.ndarray, pa.Array]]


def outside_declared(src: Any, dst: Any, schema: Schema) -> np.ndarray:
    assert schema.declared
    if not (are_integers(src) and are_integers(dst)):
        return np.ones(len(src), bool)
    return (src < 1) | (src > schema.declared[0]) | (dst < 1) | (dst > schema.declared[1])


class _Conversion:
    def __init__(self, has: Has, cells: Cells, schema: Schema, doubted: np.ndarray) -> None:
        self._has, self._cells, self._schema = has, cells, schema
        self.doubted = doubted.copy()

    def ids(self, role: str, rows: np.ndarray, default: Any) -> Any:
        filled, array = self._cells(role, rows)
        self.doubted |= rows & ~filled
        if not filled.any():
            return default
        found, doubted = columns.ids(array, self._schema)
        if self._schema.missing:
            doubted |= columns.is_among(found, self._schema.missing)
        return self._spread(found, doubted, filled, default)

    def keyed_rows(self, op: np.ndarray) -> tuple[np.ndarray, Any]:
        """Return the operations, with REMOVE_ROW for each removal that lacks an end, and the rows' keys."""
        roles = list(
            itertools.takewhile(
                lambda role: np.any(self._has(role)), (f"{KEY}{n}" for n in itertools.count())
            )
        )
        if not (roles or self._schema.by_message):
            return op, None
        rows = ((op <= Op.SET_WEIGHT) | (op == Op.REMOVE_ROW)) & ~self.doubted
        rows &= self._has(roles[0]) if roles else True
        self.doubted |= self._schema.layout.has_only_keys
        if (removals := rows & (op == Op.REMOVE_EDGE)).any():
            has_ends = self._cells("src", removals)[0] & self._cells("dst", removals)[0]
            op = np.where(removals & ~has_ends, np.uint8(Op.REMOVE_ROW), op)
        blank, cells = np.full(len(op), NO_KEY), [self._cells(role, rows) for role in roles]
        if not roles:
            return op, np.where(rows, 0, blank)
        filled = np.logical_and.reduce([has_value for has_value, _ in cells])
        self.doubted |= rows & ~filled
        if not filled.any():
            return op, blank
        if (rows & ~filled).any():
            cells = [self._cells(role, filled) for role in roles]
        return op, self._spread(*columns.row_keys([array for _, array in cells], self._schema), filled, blank)

    def _spread(self, found: Any, doubted: np.ndarray, filled: np.ndarray, default: Any) -> Any:
        """From the ids of the `filled` rows to those of all."""
        if len(found) == len(filled):
            self.doubted |= doubted
            return found
        self.doubted[filled] |= doubted
        places = np.where(filled, np.cumsum(filled), len(found) + np.cumsum(~filled)) - 1
        return joined_ids([found, default[~filled]])[places]

    def coded(
        self, role: str, rows: np.ndarray, meaning: Callable[[Any], int], default: np.ndarray
    ) -> np.ndarray:
        """For a column of words, in which an empty cell may have a meaning too."""
        if not np.any(self._has(role)):
            return default
        rows = rows & self._has(role)
        try:
            if_empty, needed = meaning(None), np.zeros(len(rows), bool)
        except InputError:
            if_empty, needed = 0, rows
        codes = self.numbers(role, rows, needed, lambda array: columns.by_value(array, meaning))
        return np.where(rows, np.where(np.isnan(codes), if_empty, codes), default).astype(np.int64)

    def numbers(
        self, role: str, rows: np.ndarray, needed: Any, convert: Callable[[pa.Array], np.ndarray]
    ) -> np.ndarray:
        """NaN where the cell is empty."""
        column = np.full(len(rows), np.nan)
        if not np.any(self._has(role)):
            self.doubted |= needed
            return column
        filled, array = self._cells(role, rows)
        if len(array) == len(rows) > 0:
            column = convert(array)
        elif len(array):
            column[filled] = convert(array)
        self.doubted |= (filled | needed) & ~np.isfinite(column)
        return column

    def times(self, role: str, rows: np.ndarray, needed: np.ndarray) -> np.ndarray:
        style, decimal = self._schema.times, self._schema.decimal
        return self.numbers(role, rows, needed, lambda array: columns.times(array, style, decimal))

    def words(self, op: np.ndarray) -> np.ndarray:
        """The attributes of each row, as `Kept` lays them out."""
        kept = self._schema.kept
        words = np.zeros((len(op), kept.words), np.int64)
        of_edges, of_vertices = (op == Op.ADD_EDGE) | (op == Op.SET_WEIGHT), op == Op.ADD_VERTEX
        for attributes, rows in ((kept.carried, of_edges), (kept.vertex, of_vertices)):
            for place, attribute in enumerate(attributes if rows.any() else (), 1):
                filled = self._attribute(attribute, rows, words[:, place])
                if rows is of_vertices:
                    words[filled, 0] |= 1 << place
        return words

    def _attribute(self, attribute: Attribute, rows: np.ndarray, words: np.ndarray) -> np.ndarray:
        """Fill in the words of these rows, and return those that gave a value."""
        role, filled = ATTRIBUTE + attribute.name, np.zeros(len(rows), bool)
        if np.any(self._has(role)):
            filled, array = self._cells(role, rows & ~self.doubted)
            if len(array):
                words[filled], doubted = columns.attribute_words(array, attribute, self._schema)
                self.doubted[filled] |= doubted
        if attribute.default is None:
            self.doubted |= rows & ~filled
        else:
            words[rows & ~filled] = word_of(attribute.default)
        return filled


@dataclass
class Converted:
    events: Events  # one for each row
    doubted: np.ndarray
    ways: np.ndarray | None = None  # of each row, if the input says
    reverse_weight: np.ndarray | None = None

    def without(self, rows: np.ndarray) -> Events:
        """The events of the other rows, with one for each of their directions."""
        kept = ~rows if rows.any() else slice(None)
        if self.ways is None:
            return self.events[kept]
        reverse_weight = None if self.reverse_weight is None else self.reverse_weight[kept]
        ways = self.ways[kept]
        return in_directions(self.events[kept], ways & FORWARD > 0, ways & BACKWARD > 0, reverse_weight)


def convert_columns(
    op: np.ndarray,
    has: Has,
    cells: Cells,
    schema: Schema,
    optional: np.ndarray | bool,
    doubted: np.ndarray,
    row: np.ndarray,
    origin: str,
) -> Converted:
    """`op` holds where a row has no operation of its own.

    `optional` marks the additions that may leave out their weight and time.
    """
    read = _Conversion(has, cells, schema, doubted)
    op = read.coded("op", ~doubted, schema.operation, op).astype(np.uint8)
    if schema.layout.of_vertices:
        op = np.array([AS_VERTEX_OP.get(one, one) for one in Op], np.uint8)[op]
    op, key = read.keyed_rows(op)
    # NumPy would widen the whole column to compare it with a member of an enum.
    timed = ~read.doubted & (op != Op.QUERY.value)
    advances = op == Op.ADVANCE.value
    named = timed & (op < Op.QUERY.value)
    edge = named & (op != VERTEX_OPS[0].value) & (op != VERTEX_OPS[1].value)
    setting = op == Op.SET_WEIGHT.value
    required = (op == Op.ADD_EDGE.value) & ~np.asarray(optional)
    src = read.ids("src", named, np.zeros(len(op), np.int64))
    dst = read.ids("dst", edge, src)
    if schema.declared:
        read.doubted |= outside_declared(src, dst, schema)
    if np.any(has("vertex")):
        read.doubted |= ~edge
    adding = setting | (op == Op.ADD_EDGE.value)
    time = read.times("time", timed, advances | (required & has("time")) | (schema.kept.needs_time & adding))
    is_costed = edge & has("reverse")
    if schema.weights:
        is_trip = edge & has("arrival")
        weighed = edge & ~is_costed & ~is_trip
        weight = read.numbers(
            "weight",
            weighed,
            weighed & (setting | ((required | (schema.needs_weight & adding)) & has("weight"))),
            lambda array: columns.numbers(array, schema.decimal, schema.weight),
        )
        if is_trip.any():
            arrival = read.times("arrival", is_trip, is_trip & adding)
            weight = np.where(is_trip, arrival - time, weight)
            read.doubted |= ~np.isnan(arrival) & ~((weight >= 0) & (weight < np.inf))
        if schema.nonnegative:
            read.doubted |= weight < 0
    else:
        weight = np.where(setting, 1.0, np.nan)
    words = read.words(op) if schema.kept.names else None
    converted = Converted(
        Events(op, src, dst, if_given(weight), if_given(time), row, origin=origin, attributes=words, key=key),
        read.doubted,
    )
    if np.any(has("direction")):
        ways = read.coded("direction", edge & ~is_costed, schema.ways, np.full(len(op), FORWARD))
        converted.ways = np.where((ways > 0) & is_loop(converted.events), FORWARD, ways).astype(np.uint8)
    if is_costed.any():
        _add_costs(converted, read, is_costed, weight, schema)
    return converted


def _add_costs(
    converted: Converted, read: _Conversion, rows: np.ndarray, weight: np.ndarray, schema: Schema
) -> None:
    """For rows with a weight for each direction."""
    forward, backward = (
        read.numbers(role, rows, False, lambda array: columns.numbers(array, schema.decimal, schema.cost))
        for role in ("weight", "reverse")
    )
    ways = FORWARD * (forward >= 0) + BACKWARD * (backward >= 0)
    closes = (converted.events.op == Op.SET_WEIGHT) & (ways != BOTH)
    read.doubted |= rows & (closes | (np.isnan(forward) & np.isnan(backward)))
    converted.ways = np.where(rows, ways, FORWARD if converted.ways is None else converted.ways)
    if schema.weights:
        converted.events = replace(converted.events, weight=np.where(rows, forward, weight))
        converted.reverse_weight = np.where(rows, backward, weight)


def convert_table(
    table: Table, op: Op, schema: Schema, row: np.ndarray, origin: str
) -> tuple[Events, np.ndarray]:
    """Return the events of the rows that are plainly right, and the indices of the others."""
    everything = np.arange(len(row))
    if any(isinstance(column, list) for column in table.values()):
        return no_events(origin), everything
    positions, none = schema.layout.positions, np.zeros(len(row), bool)
    ops, cells = np.full(len(row), op, np.uint8), _cells_of(table, positions)
    try:
        converted = convert_columns(
            ops, positions.__contains__, cells, schema, schema.optional, none, row, origin
        )
    except pa.ArrowException:  # a type that Arrow cannot compare, such as a list
        return no_events(origin), everything
    return converted.without(converted.doubted), everything[converted.doubted]


def convert_attributes(table: Table, op: np.ndarray, schema: Schema) -> tuple[np.ndarray, np.ndarray]:
    """Return the words of each row's attributes, and which rows are in doubt."""
    positions = schema.layout.positions
    read = _Conversion(positions.__contains__, _cells_of(table, positions), schema, np.zeros(len(op), bool))
    with suppress(pa.ArrowException):
        if not any(isinstance(column, list) for column in table.values()):
            return read.words(op), read.doubted
    return np.zeros((len(op), schema.kept.words), np.int64), np.ones(len(op), bool)


def _cells_of(table: Table, positions: dict[str, int]) -> Cells:
    def cells(role: str, rows: np.ndarray) -> tuple[np.ndarray, pa.Array]:
        array = table[positions[role]] if positions[role] in table else pa.nulls(len(rows))
        if array.null_count:
            rows = rows & flags(array.is_valid())
        return rows, array if rows.all() else take(array, np.flatnonzero(rows))

    return cells
