"""Edges that carry a dictionary of attributes, as those of NetworkX and of graph files do."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lollipy.errors import InputError, UsageError
from lollipy.events import Op
from lollipy.sources import limits
from lollipy.sources.cells.column_rules import candidates
from lollipy.sources.cells.layout import ROLES, AmbiguityError, Layout, either_key, find_column, listed
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import Event, Rows, cell, column, is_blank, words_in
from lollipy.sources.cells.times import is_value
from lollipy.sources.cells.words import FORWARD, WAY_WORDS
from lollipy.sources.guessing.attribute_columns import require_chosen_attributes, with_attributes
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.direction_columns import (
    reverse_of,
    share_listed_twice,
    warn_of_unused_directions,
    with_direction_column,
)
from lollipy.sources.guessing.named_columns import warn_of_unused_weights
from lollipy.sources.guessing.removal_columns import with_operations
from lollipy.sources.guessing.timetables import timetable_columns
from lollipy.sources.reading import Reading

Vertex = tuple[Any, Mapping[Any, Any]]
Edge = tuple[Any, Any, Mapping[Any, Any]]

_ENDS = ["", ""]  # the names of a row's first cells


class AttributedEdges:
    """Reads attributes as a table's columns are read. An edge goes the way that its graph says."""

    def __init__(
        self, edges: Sequence[Edge], reading: Reading, directed: bool = True, textual: bool = False
    ) -> None:
        self._reading, reading.expects_weights = reading, True
        self._vertex_layouts: dict[tuple[Any, ...], Layout] = {}
        self._keys = list({key: None for _, _, data in edges for key in data} | {"weight": None})
        self._names = names = [*_ENDS, *map(str, self._keys)]
        sample = [self._cells(edge) for edge in _telling(edges, self._keys)]
        chosen = self._chosen(sample)
        found = {role: self._detected(role, sample) for role in ("weight", "time") if role not in chosen}
        roles = {role: at for role, at in (found | chosen).items() if at is not None}
        layout = with_attributes(reading, Layout(**roles), names)  # type: ignore[arg-type]
        layout = with_operations(reading, layout, names, sample)
        if edges:
            require_chosen_attributes(reading, names)
        if reading.options.symmetric is None:
            layout = self._with_directions(layout, edges, sample, directed)
        is_weighted = bool(column(sample, layout.weight)) or layout.arrival is not None
        warn_of_unused_weights(reading, _filled(layout, sample), names, sample)
        schema = make_schema(reading, layout, sample, textual=textual)
        self.schema = replace(schema, optional=True, missing=frozenset())
        self._needed = [
            (role, at)
            for role, at in layout.positions.items()
            if (role == "time" and role in chosen)
            or (role == "weight" and self.schema.weights and layout.reverse is None)
        ]
        used = {
            role: at
            for role, at in layout.positions.items()
            if role in ROLES and names[at] and column(sample, at)
        }
        if not (is_weighted and self.schema.weights):
            reading.facts.append("weights ignored" if used.pop("weight", None) else "no weights")
        reading.facts += [f"{role} from {names[at]!r}" for role, at in used.items()]
        reading.facts += self.schema.describe_attributes()

    def _cells(self, edge: Edge) -> list[Any]:
        return [edge[0], edge[1], *map(edge[2].get, self._keys)]

    def _chosen(self, sample: Rows) -> dict[str, int | None]:
        options = self._reading.options
        if options.columns_by_position:
            raise UsageError(
                "a graph's attributes have no positions; drop columns= and name one, as in weight=length"
            )
        wanted = {"weight": "none", "time": "none"} | options.columns_by_name if options.columns else {}
        chosen: dict[str, int | None] = {}
        trips = timetable_columns(self._reading, ["src", "dst", *self._names[2:]], sample)
        for role, name in (wanted | trips | options.chosen_columns).items():
            if role not in ("src", "dst"):
                chosen[role] = find_column(name, self._names)
                if sample and name != "none" and not column(sample, chosen[role]):
                    known = listed([name for at, name in enumerate(self._names) if column(sample, at)])
                    raise InputError(
                        f"no edge has the attribute {name!r}" + f"; there are {known}" * bool(known)
                    )
        return chosen

    def _detected(self, role: str, sample: Rows) -> int | None:
        names, reading = self._names, self._reading
        taken = reading.options.chosen_columns.values()
        own = names.index(role) if role in names and role not in taken else None
        if column(sample, own):
            return own
        is_valid = looks_numeric if role == "weight" else is_value
        values = (column(sample, at) if name and name not in taken else [] for at, name in enumerate(names))
        usable = [
            name * bool(cells and all(map(is_valid, cells)))
            for name, cells in zip(names, values, strict=True)
        ]
        found = candidates(role, usable)
        found = [at for at in found if reverse_of(names, at) is not None] or found
        if len(found) > 1 and role == "weight" and reading.options.weights and reading.nonnegative:
            keys = either_key(role, [names[at] for at in found[:4]])
            raise AmbiguityError(f"several attributes could be the weight; set {keys}")
        return found[0] if len(found) == 1 else own

    def _with_directions(self, layout: Layout, edges: Sequence[Edge], sample: Rows, directed: bool) -> Layout:
        names, reading = self._names, self._reading
        if layout.direction is not None:
            return with_direction_column(layout, names, sample)
        if directed and layout.weight is not None and layout.reverse is None:
            layout = replace(layout, reverse=reverse_of(names, layout.weight))
        if layout.reverse is not None or reading.undirected or "osmid" in names:
            return layout
        with_ends = ["u", "v", *names[2:]]
        flagged = with_direction_column(layout, names, sample)
        if column(sample, flagged.direction):
            self._doubt_flags(flagged, edges, sample, directed)
        if directed and flagged.direction is None:
            warn_of_unused_directions(reading, _filled(layout, sample), with_ends, sample)
        elif not directed and layout.weight is not None and (at := reverse_of(names, layout.weight) or 0):
            reading.warn(f"the graph is undirected, so {names[at]!r} is unused. Give a directed graph")
        return layout

    def _doubt_flags(self, layout: Layout, edges: Sequence[Edge], sample: Rows, directed: bool) -> None:
        """`layout` would use an attribute that says which ways an edge goes."""
        assert layout.direction is not None
        name, key = self._names[layout.direction], self._keys[layout.direction - 2]
        if not directed:
            if FORWARD in map(WAY_WORDS[layout.way_words].get, words_in(sample, layout.direction)):
                self._reading.warn(
                    f"the graph is undirected, so edges that {name!r} marks as one-way go both ways too. "
                    "Give a directed graph, or if that is right, set symmetric=true"
                )
            return
        flags = [(src, dst, data[key]) for src, dst, data in edges if data.get(key) is not None]
        share = share_listed_twice(Layout(direction=2, way_words=layout.way_words), flags)
        if share is not None and share < 0.5:
            advice = _filled(layout, sample).typed_key(["u", "v", *self._names[2:]])
            self._reading.warn(
                f"the graph is directed, so edges that {name!r} marks as two-way go one way only. To add "
                f"their reverses, set {advice}; if not, symmetric=false"
            )

    def vertex_event(self, vertex: Vertex) -> Event:
        label, attributes = vertex
        if (layout := self._vertex_layouts.get(keys := tuple(attributes))) is None:
            layout = with_attributes(self._reading, Layout(dst=0, of_vertices=True), ["", *map(str, keys)])
            self._vertex_layouts[keys] = layout
        return self.schema.event([label, *attributes.values()], Op.ADD_VERTEX, layout)

    def events(self, edge: Edge) -> list[Event]:
        cells = self._cells(edge)
        events = self.schema.events(cells)
        for role, at in self._needed:
            # As in NetworkX, an edge with no `weight` weighs 1. One whose weight is null is a bad row.
            is_optional = self._names[at] == "weight" and edge[2].get("weight", 1) is not None
            if (
                is_blank(cell(cells, at))
                and not is_optional
                and any(event[0] == Op.ADD_EDGE for event in events)
            ):
                raise InputError(
                    f"the {role} is missing: the edge {edge[0]!r} -> {edge[1]!r} has no {self._names[at]!r}"
                )
        return events


def _filled(layout: Layout, sample: Rows) -> Layout:
    """Without a `weight` that no edge has."""
    return layout if column(sample, layout.weight) else replace(layout, weight=None)


def _telling(edges: Sequence[Edge], keys: Sequence[Any]) -> list[Edge]:
    """The first edges, and for each attribute that they lack, the first that has it."""
    first = list(edges[: limits.SAMPLE_ROWS])
    late = set(keys).difference(*(data for _, _, data in first))
    for edge in edges if late else ():
        if not late.isdisjoint(edge[2]):
            first.append(edge)
            late.difference_update(edge[2])
    return first
