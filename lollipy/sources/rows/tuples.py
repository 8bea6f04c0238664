"""Events as tuples: (u, v), (u, v, w), (u, v, {"weight": w}), ("d", u, v), ("q",)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.layout import AmbiguityError, Layout
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.cells.schema import ADVANCE_LAYOUT, EVENT_LAYOUT, Event
from lollipy.sources.cells.times import look_like_times
from lollipy.sources.cells.words import AMBIGUOUS_LETTERS, LOG_WORDS
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.unnamed_columns import (
    is_adjacency_matrix,
    unnamed_layout,
    warn_of_the_first_column,
)
from lollipy.sources.reading import Reading
from lollipy.sources.rows.graph_edges import AttributedEdges
from lollipy.sources.rows.nesting import Path
from lollipy.sources.rows.records import Part

_WIDTHS = {Op.QUERY: (0,), Op.ADD_VERTEX: (1,), Op.REMOVE_VERTEX: (1,), Op.SET_WEIGHT: (3, 4)}
_EDGE_WIDTHS = (2, 3, 4)


def _cells(item: object) -> Sequence[Any] | None:
    if isinstance(item, tuple | list):
        return item
    if isinstance(item, np.ndarray) and item.ndim == 1:
        return item.tolist()
    return [item] if isinstance(item, str) and item.lower() == "q" else None


def _as_event(cells: Sequence[object]) -> Op | None:
    """The operation of a tuple, if it can be read as an event."""
    op = LOG_WORDS.get(cells[0].lower()) if cells and isinstance(cells[0], str) else None
    if op is None or len(cells) - 1 not in _WIDTHS.get(op, _EDGE_WIDTHS):
        return None
    return op if all(isinstance(label, str | int | np.integer) for label in cells[1:3]) else None


def _could_be_edge(cells: Sequence[object]) -> bool:
    return len(cells) in (3, 4) and looks_numeric(cells[2]) and not isinstance(cells[2], str)


class TupleReader:
    def __init__(self, sample: Sequence[object], reading: Reading, textual: bool) -> None:
        rows = [cells for cells in map(_cells, sample) if cells]
        self._reading = reading
        with_data = [(cells[0], cells[1], cells[-1]) for cells in rows if _has_data(cells)]
        self._attributed = AttributedEdges(with_data, reading, textual=textual) if with_data else None
        reading.has_keys |= any(len(cells) == 4 and _has_data(cells) for cells in rows)
        rows = [cells for cells in rows if not _has_data(cells)]
        self._format = reading.options.format
        self._chosen = reading.options.columns is not None
        layout = unnamed_layout(reading, len(rows[0]), rows) if self._chosen and rows else EVENT_LAYOUT
        self._letters = self._format != "edges" and layout.op is None
        self._has_events = any(_as_event(cells) is not None and not _could_be_edge(cells) for cells in rows)
        self._is_timed = self._format == "events" or any(len(cells) > 3 for cells in rows)
        rows = [cells for cells in rows if not self._is_clock(cells)]
        plain = [cells for cells in rows if not self._letters or _as_event(cells) is None]
        self._has_names = any(isinstance(cells[0], str) for cells in (*plain, *with_data))
        logged = [cells[1:] for cells in rows if self._letters and _as_event(cells) is not None]
        if not self._chosen and (width := len(plain[0]) if plain else 0) == 4 and is_adjacency_matrix(rows):
            unnamed_layout(reading, width, rows)
        if not self._chosen and plain and all(len(cells) == 3 for cells in plain):
            layout = unnamed_layout(reading, 3, plain)
            layout = EVENT_LAYOUT if layout.time is None else layout
            if reading.options.weights and _count_copies(plain):
                reading.warn(
                    "the third values are read as weights, but look like NetworkX's keys. If they are, set "
                    "weights=false or give the graph itself; if not, columns=src,dst,weight"
                )
        elif not self._chosen and plain and all(len(cells) == 4 for cells in plain):
            warn_of_the_first_column(reading, 4, plain)
        schema = make_schema(reading, layout, [*plain, *logged], textual=textual)
        self.schema = replace(schema, optional=True)
        if rows:
            reading.facts += schema.describe()

    def _may_be_clock(self, cells: Sequence[object]) -> bool:
        return self._letters and len(cells) == 2 and isinstance(cells[0], str) and cells[0] in ("t", "T")

    def _is_clock(self, cells: Sequence[object]) -> bool:
        """("t", time) is an edge from a vertex named t, unless events have times or this is plainly one."""
        if not self._may_be_clock(cells):
            return False
        return look_like_times(cells[1:]) or (self._is_timed and looks_numeric(cells[1]))

    def _operation(self, cells: Sequence[object]) -> Op | None:
        op = _as_event(cells) if self._letters else None
        if op is None or self._format == "events" or not _could_be_edge(cells):
            return op
        # ("a", "b", 1) is the edge a -> b of weight 1, or else the addition of b -> 1.
        if self._has_names and not self._has_events:
            return None
        if not self._has_names and (self._has_events or not isinstance(cells[1], str)):
            return op
        raise AmbiguityError(AMBIGUOUS_LETTERS)

    def _arrangement(self, item: object, cells: Sequence[object]) -> tuple[Op, int, Layout]:
        """The operation, the number of cells that spell it, and the layout of the others."""
        if self._is_clock(cells):
            return Op.ADVANCE, 1, ADVANCE_LAYOUT
        if (op := self._operation(cells)) is not None:
            return op, 1, self.schema.layout if op in (Op.ADD_EDGE, Op.REMOVE_EDGE) else EVENT_LAYOUT
        if not self._chosen and not 2 <= len(cells) <= self.schema.layout.width:
            raise InputError(
                f"{shown(item)} is neither (u, v[, weight[, time]]) nor an event like ('d', u, v)"
            )
        return Op.ADD_EDGE, 0, self.schema.layout

    def parts(self, item: object) -> tuple[list[Part], list[Path]]:
        """As for a record. Only a flat row can be told by its shape and its first cell."""
        if not (isinstance(item, tuple | list) and item) or self._may_be_clock(item) or _has_data(item):
            raise InputError("this must be read alone")
        op, skipped, layout = self._arrangement(item, item)
        deciders: list[Path] = [(0,)] if isinstance(item[0], str) else []
        return [Part(op, [(at,) for at in range(skipped, len(item))], layout)], deciders

    def events(self, item: object) -> list[Event]:
        if (cells := _cells(item)) is None:
            raise InputError(f"an event is a tuple such as (u, v, weight) or ('d', u, v), not {shown(item)}")
        if _has_data(cells):
            edge = cells[0], cells[1], cells[-1]
            self._attributed = self._attributed or AttributedEdges(
                [edge], self._reading, textual=self.schema.textual
            )
            return self._attributed.events(edge)
        op, skipped, layout = self._arrangement(item, cells)
        return self.schema.events(cells[skipped:], op, layout)


def _count_copies(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether each third cell is the number of earlier rows with the same ends."""
    seen = Counter[str]()
    for src, dst, key in rows:
        if type(key) is not int or key != seen[pair := repr((src, dst))]:
            return False
        seen[pair] += 1
    return len(rows) > 1


def _has_data(cells: Sequence[object]) -> bool:
    """Whether it ends in NetworkX's dictionary of attributes."""
    return len(cells) in (3, 4) and isinstance(cells[-1], dict | Mapping)
