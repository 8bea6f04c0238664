"""Rows that name their own cells: JSON Lines, and dictionaries from Python."""

import contextlib
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import Label
from lollipy.sources.cells.column_rules import has_ends, has_role, names_endpoints, role_column
from lollipy.sources.cells.layout import (
    ATTRIBUTE,
    DETECTED_ROLES,
    Layout,
    attribute_columns,
    find_column,
    parse_columns,
)
from lollipy.sources.cells.schema import Event, Rows, cell
from lollipy.sources.guessing.attribute_columns import vertex_table, with_attributes
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.direction_columns import may_name_directions, with_directions
from lollipy.sources.guessing.named_columns import named_layout
from lollipy.sources.guessing.removal_columns import may_name_removals, with_operations
from lollipy.sources.reading import Reading
from lollipy.sources.rows.columnwise import convert_alike
from lollipy.sources.rows.envelopes import ENVELOPE_KEYS, LACKS_ITS_ROW, Change, Opened, open_envelope
from lollipy.sources.rows.nesting import Fields, Path, Record, flattened, value_at, with_json_decoded
from lollipy.thresholds import THRESHOLDS

_WEIGHTS = ("weight", "cost", "distance", "length")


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
        self._has_warned = False
        self._asked = _asked_names(reading)
        self._dotted = [name for name in self._asked if "." in name]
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
        if self._is_flat(record):
            return [record]
        with contextlib.suppress(InputError):  # it is reported when the record is read
            record = self._decoded(record)
            self.has_changes |= open_envelope(record, self._names_ends) is not None
            rows = (change.fields.items() for change in self._opened(record).changes)
            return [{name: value_at(record, path) for name, path in fields} for fields in rows]
        return []

    def _names_ends(self, keys: tuple[Any, ...]) -> bool:
        return _names_ends(keys, self._reading.options.columns)

    def _is_flat(self, record: Record) -> bool:
        kinds = set(map(type, record.values()))
        if any(issubclass(kind, Mapping) for kind in kinds - {str, int, float}):
            return False
        return (list not in kinds and ENVELOPE_KEYS.isdisjoint(record)) or self._names_ends(tuple(record))

    def _decoded(self, record: Record) -> Record:
        return record if self._names_ends(tuple(record)) else with_json_decoded(record)

    def _opened(self, record: Record) -> Opened:
        whole = Opened([Change(None, {key: (key,) for key in record})], [])
        changes, deciders = open_envelope(record, self._names_ends) or whole
        return Opened([one._replace(fields=self._flattened(record, one.fields)) for one in changes], deciders)

    def _flattened(self, record: Record, fields: Fields) -> Fields:
        def matters(name: str) -> bool:
            if name in _WEIGHTS and name not in self._asked:
                is_wanted = name == "weight" or self._reading.nonnegative
                return is_wanted and not has_role("weight", tuple(fields))
            return name in self._asked or may_name_removals(name) or may_name_directions(name)

        return flattened(record, fields, self._dotted, matters)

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
            if len(self._layouts) < THRESHOLDS.most_record_layouts:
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
        if self._decoded(record) is not record:
            raise InputError("this must be read alone")
        opened = self._opened(record)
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
            if part.op == Op.SET_WEIGHT and "id" in change.fields:
                self._warn_of_bare_updates()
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

    def _warn_of_bare_updates(self) -> None:
        if not self._has_warned:
            self._has_warned = True
            self._reading.warn(
                "an update lacks the old row, so it replaces every edge between its ends, and would leave "
                "the old edge if an end had changed. Have the database send the old row, as PostgreSQL does "
                "under REPLICA IDENTITY FULL"
            )

    def events(self, record: Record) -> list[Event]:
        if self._is_flat(record):
            cells = list(record.values())
            return self._row_events(cells, Op.ADD_EDGE, self._layout(tuple(record), cells))
        record, found = self._decoded(record), []
        for op, paths, layout in self.parts(record)[0]:
            found += self._row_events([value_at(record, path) for path in paths], op, layout)
        return found

    def _row_events(self, cells: list[object], op: Op, layout: Layout) -> list[Event]:
        if self.has_changes and _lacks_ends(cells, layout):
            said = op if layout.op is None else self.schema.operation(cell(cells, layout.op), layout)
            if said == Op.REMOVE_EDGE:
                raise InputError(LACKS_ITS_ROW)
        is_bare = op == Op.SET_WEIGHT and layout.weight is None and "weight" not in self._names
        return (self.schema.unweighted if is_bare else self.schema).events(cells, op, layout)

    def additions(self, records: Sequence[Any], rows: Sequence[int]) -> Events | None:
        if len(shapes := set(map(tuple, records))) > 1 or not self._is_flat(records[0]):
            return None
        if dict in {type(value) for record in records for value in record.values()}:
            return None
        try:
            layout = self._layout(shapes.pop(), records[0].values())
        except InputError:
            return None
        cells = [tuple(record.values()) for record in records]
        return convert_alike(cells, layout, self.schema, rows, self._reading.name)


@functools.lru_cache(1024)
def _names_ends(keys: tuple[Any, ...], spec: str | None) -> bool:
    names = [str(key) for key in keys]
    return names_endpoints(names, spec) or has_ends(names)


def _asked_names(reading: Reading) -> list[str]:
    """The columns that the keys name, and the attributes."""
    options = reading.options
    roles = parse_columns(options.columns) if options.columns else {}
    named = (roles if isinstance(roles, dict) else {}) | options.chosen_columns
    return [*map(str, (named | attribute_columns(options.columns)).values()), *reading.kept.names]


def _lacks_ends(cells: Sequence[object], layout: Layout) -> bool:
    """Beside the table's key, Debezium fills an old row with nulls or with zeros."""
    has_a_key = len(cells) > sum(at < len(cells) for at in layout.positions.values())
    are_empty = all(cell(cells, at) in (None, 0, "") for at in (layout.dst, layout.weight))
    are_empty &= cell(cells, layout.src) == cell(cells, layout.dst)
    return has_a_key and are_empty and not layout.of_vertices


def _has_op(names: list[str]) -> bool:
    return role_column("op", names) is not None
