"""Rows that name their own cells: JSON Lines, and dictionaries from Python."""

import contextlib
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import Label
from lollipy.sources.cells.columns import (
    ATTRIBUTE,
    DETECTED_ROLES,
    Layout,
    find_column,
    names_endpoints,
    parse_columns,
    role_column,
)
from lollipy.sources.reading import Event, Reading
from lollipy.sources.rows.additions import convert_additions
from lollipy.sources.rows.conventions import with_directions, with_operations
from lollipy.sources.rows.envelopes import WRAPPING_KEYS, Change, Opened, Path, open_envelope, value_at
from lollipy.sources.rows.kept import vertex_table, with_attributes
from lollipy.sources.rows.named import named_layout
from lollipy.sources.rows.schema import Rows, cell
from lollipy.sources.rows.spelling import make_schema

_MOST_SHAPES = 1_000

Record = Mapping[Any, Any]


class Part(NamedTuple):
    """A row within a record."""

    op: Op  # unless the layout has a column for it
    paths: list[Path]
    layout: Layout


class RecordReader:
    """Each set of keys has its own layout, so a weight that first appears late is still read."""

    def __init__(self, sample: Sequence[Record], reading: Reading, textual: bool) -> None:
        self._reading = reading
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self.has_changes = False
        """The records are a database's change events."""
        sample = [row for record in sample for row in self._sampled_rows(record)]
        keys = list(dict.fromkeys(key for record in sample for key in record))
        rows = [[record.get(key) for key in keys] for record in sample]
        names = [str(key) for key in keys]
        self._names: dict[str, str] = {}
        self._words: dict[str, Any] = {}
        self._sampled = set(names)
        layout = None
        if len(names) < 3 and _has_op(names):
            layout = self._layout_of(names)
        elif names:
            layout = named_layout(reading, names, rows)
            self._words = {"op_words": layout.op_words, "way_words": layout.way_words}
        self.schema = replace(make_schema(reading, layout or Layout(), rows), textual=textual)
        self.has_changes |= "__op" in names or "__deleted" in names
        if self.has_changes:
            reading.facts.append("change events")
        if layout and layout.width <= len(names):
            roles = {} if layout.of_vertices else layout.positions  # edges may follow
            self._names = {role: names[at] for role, at in roles.items() if not role.startswith(ATTRIBUTE)}
            reading.facts += self.schema.describe(names)

    def _sampled_rows(self, record: Record) -> list[Record]:
        with contextlib.suppress(InputError):  # it is reported when the record is read
            if (opened := self._opened(record)) is None:
                return [record]
            self.has_changes = True
            rows = (change.fields.items() for change in opened.changes)
            return [{name: value_at(record, path) for name, path in fields} for fields in rows]
        return []

    def _opened(self, record: Record) -> Opened | None:
        if WRAPPING_KEYS.isdisjoint(record) or _names_ends(tuple(record), self._reading.options.columns):
            return None
        return open_envelope(record)

    def _layout_of(self, names: list[str]) -> Layout:
        options = self._reading.options
        wanted = parse_columns(options.columns) if options.columns else None
        if isinstance(wanted, Layout):
            return with_attributes(self._reading, wanted, names)
        has_an_end = any(self._names.get(end) in names for end in ("src", "dst"))
        if not has_an_end and (layout := vertex_table(self._reading, names)):
            return layout
        chosen = options.chosen_columns
        found = {
            role: find_column(name, names) for role, name in ((wanted or {}) | chosen | self._names).items()
        }
        for role in () if wanted else DETECTED_ROLES:
            if (
                found.get(role) is None
                and role not in chosen
                and (at := role_column(role, names)) not in found.values()
            ):
                found[role] = at
        if found.get("src") is None and found.get("op") is not None:
            found["src"] = find_column("id", names) if "id" in names else find_column("vertex", names)
        if found.get("weight") is None and found.get("reverse") is not None:
            found["weight"] = len(names)
        roles: dict[str, Any] = {"src": len(names), "dst": len(names), **self._words}
        roles.update((role, at) for role, at in found.items() if at is not None)
        return with_attributes(self._reading, Layout(**roles), names)

    def _layout(self, keys: tuple[Any, ...], cells: Iterable[object]) -> Layout:
        if (layout := self._layouts.get(keys)) is None:
            names = [str(key) for key in keys]
            layout = self._layout_of(names)
            if not (self._sampled.issuperset(names) or layout.of_vertices) and max(
                layout.src, layout.dst
            ) < len(names):
                layout = self._with_late_columns(layout, names, [list(cells)])
            if len(self._layouts) < _MOST_SHAPES:
                self._layouts[keys] = layout
        return layout

    def _with_late_columns(self, layout: Layout, names: list[str], row: Rows) -> Layout:
        """A key such as `deleted` may stand only in the rows that need it."""
        used = set(layout.positions.values())
        late = [name * (at in used or name not in self._sampled) for at, name in enumerate(names)]
        layout = with_operations(self._reading, layout, late, row)
        if layout.direction is None and layout.width <= len(names):
            layout = with_directions(self._reading, layout, late, row)
        return layout

    def parts(self, record: Record) -> tuple[list[Part], list[Path]]:
        """The rows of a record, and the values that decided them along with its shape."""
        if (opened := self._opened(record)) is None:
            return [
                Part(Op.ADD_EDGE, [(key,) for key in record], self._layout(tuple(record), record.values()))
            ], []
        parts, deciders, replaces = [], list(opened.deciders), False
        for change in opened.changes:
            part = self._part(record, change._replace(op=Op.SET_WEIGHT) if replaces else change)
            cells = [value_at(record, path) for path in part.paths]
            # The old row may hold only the table's key.
            replaces = change.is_update and None in (
                cell(cells, part.layout.src),
                cell(cells, part.layout.dst),
            )
            if replaces:
                continue
            if (at := part.layout.op) is not None and change.op is not None:
                # A row that is marked as deleted is no edge, so an update can remove one or bring one back.
                deciders.append(part.paths[at])
                is_flag = part.layout.op_words in ("deleted", "active")
                is_gone = is_flag and self.schema.operation(cells[at], part.layout) == Op.REMOVE_EDGE
                if is_gone and part.op != Op.SET_WEIGHT:
                    continue
                part = Part(Op.REMOVE_EDGE if is_gone else part.op, part.paths, replace(part.layout, op=None))
            parts.append(part)
        return parts, deciders

    def ends(self, record: Record) -> list[Label]:
        """Its src and dst as it has them, whichever way its edges go. A bad row has none."""
        with contextlib.suppress(InputError):
            layout, cells = self._layout(tuple(record), record.values()), list(record.values())
            return [self.schema.label(cell(cells, at)) for at in (layout.src, layout.dst)]
        return []

    def _part(self, record: Record, change: Change) -> Part:
        paths = list(change.fields.values())
        layout = self._layout(tuple(change.fields), (value_at(record, path) for path in paths))
        return Part(Op.ADD_EDGE if change.op is None else change.op, paths, layout)

    def events(self, record: Record) -> list[Event]:
        if WRAPPING_KEYS.isdisjoint(record):
            return self.schema.events(
                list(record.values()), layout=self._layout(tuple(record), record.values())
            )
        found = []
        for op, paths, layout in self.parts(record)[0]:
            is_bare = op == Op.SET_WEIGHT and layout.weight is None and "weight" not in self._names
            schema = self.schema.unweighted if is_bare else self.schema
            found += schema.events([value_at(record, path) for path in paths], op, layout)
        return found

    def additions(self, records: Sequence[Any], rows: Sequence[int]) -> Events | None:
        if len(shapes := set(map(tuple, records))) > 1 or not WRAPPING_KEYS.isdisjoint(records[0]):
            return None
        try:
            layout = self._layout(shapes.pop(), records[0].values())
        except InputError:
            return None
        cells = [tuple(record.values()) for record in records]
        return convert_additions(cells, layout, self.schema, rows, self._reading.name)


@functools.lru_cache(_MOST_SHAPES)
def _names_ends(keys: tuple[Any, ...], spec: str | None) -> bool:
    return names_endpoints([str(key) for key in keys], spec)


def _has_op(names: list[str]) -> bool:
    return role_column("op", names) is not None
