"""Rows that name their own cells: JSON Lines, and dictionaries from Python."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import Label
from lollipy.sources.cells.column_rules import (
    has_role,
    keys_have_ends,
    may_name_directions,
    may_name_removals,
    role_column,
)
from lollipy.sources.cells.layout import (
    ATTRIBUTE,
    DETECTED_ROLES,
    KEY,
    Layout,
    attribute_columns,
    find_column,
)
from lollipy.sources.cells.schema import Event, Rows, cell
from lollipy.sources.guessing.attribute_columns import vertex_table, with_attributes
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.direction_columns import with_directions
from lollipy.sources.guessing.named_columns import named_layout
from lollipy.sources.guessing.removal_columns import with_operations
from lollipy.sources.mirroring import is_loop
from lollipy.sources.reading import Reading
from lollipy.sources.rows.change_stream import NAME_THE_KEY, ChangeStream
from lollipy.sources.rows.connect_types import with_types_decoded
from lollipy.sources.rows.envelopes import ENVELOPE_KEYS, FLAT_MARKS, Change, Opener
from lollipy.sources.rows.nesting import Fields, Path, Record, flattened, value_at, with_json_decoded
from lollipy.sources.traffic import require_one_meaning
from lollipy.thresholds import THRESHOLDS

_WEIGHTS = ("weight", "cost", "distance", "length")
_TRUNCATED = (
    f"the table was truncated, and without a key its edges cannot be told from others. {NAME_THE_KEY}"
)
_BARE_UPDATE = (
    "an update lacks the old row, so it replaces every edge between its ends, and leaves the old edge if an "
    "end has changed"
)
_LACKS_ITS_ROW = (
    f"the deletion gives only the table's key, and not the edge's ends. {NAME_THE_KEY}, or have the database "
    "send the whole old row, as PostgreSQL does after ALTER TABLE ... REPLICA IDENTITY FULL"
)


class Part(NamedTuple):
    """A row within a record."""

    op: Op  # unless the layout has a column for it
    paths: list[Path]
    layout: Layout


class RecordReader:
    """Reads records. Each set of keys has its own layout, so a weight that appears late is still read."""

    def __init__(self, sample: Sequence[Record], reading: Reading, textual: bool) -> None:
        self._reading, self._textual, self.stream = reading, textual, ChangeStream(reading)
        self.has_changes = False
        """The records are a database's change events."""
        options = reading.options
        named = options.columns_by_name | options.chosen_columns | attribute_columns(options.columns)
        self._asked = [*map(str, named.values()), *reading.kept.names, *options.key_columns]
        """The columns that the keys name, and the attributes."""
        self._dotted = [name for name in self._asked if "." in name]
        self._settle([one for record in sample for one in self._sampled_rows(record)])
        self.stream.doubt_the_table(has_seen_all=not reading.goes_beyond(sample))

    def _settle(self, sampled: list[tuple[Change, Record]]) -> None:
        """Find the key and the columns. A change stream may start with no row that shows them."""
        reading, stream = self._reading, self.stream
        stream.choose_key(sampled)
        self._key = [] if reading.has_message_keys else reading.options.key_columns
        sample = [row for change, row in sampled if self._shows_columns(change, row)]
        if stream.is_keyed:  # a flat removal shows the words of the column of operations
            sample += [
                row
                for change, row in sampled
                if change.op is None and sample and not self._shows_columns(change, row)
            ]
        keys = list(dict.fromkeys(key for record in sample for key in record))
        rows = [[record.get(key) for key in keys] for record in sample]
        names = [str(key) for key in keys]
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        self._names: dict[str, str] = {}
        self._words: dict[str, Any] = {}
        self._sampled = set(names)
        layout = None
        if len(names) < 3 and role_column("op", names) is not None:
            layout = self._layout_of(names)
        elif names:
            try:
                layout = named_layout(reading, names, rows)
            except InputError as fault:
                raise type(fault)(f"{fault}{stream.table_advice()}") from None
            self._words = {"op_words": layout.op_words, "way_words": layout.way_words}
            self._key = [names[at] for at in layout.row_key] or self._key
        schema = make_schema(reading, layout or Layout(), rows, textual=self._textual)
        self.schema = replace(schema, needs_weight=True)  # a key that holds null has not been left out
        reading.has_row_keys |= stream.is_keyed and bool(sampled)
        if layout and layout.width <= len(names):
            roles = {} if layout.of_vertices else layout.positions  # edges may follow
            self._names = {role: names[at] for role, at in roles.items() if role[0] not in (ATTRIBUTE, KEY)}
            if any(change.is_of_a_table for change, _ in sampled):
                self.schema = stream.with_encodings(self.schema, names, rows)
            reading.facts += self.schema.describe(names)

    def _shows_columns(self, change: Change, row: Record) -> bool:
        if not self.stream.is_keyed or self._names_ends(tuple(row)):
            return bool(row) and not (self.stream.is_keyed and change.op == Op.REMOVE_EDGE)
        others = [name for name in map(str, row) if not (name in self._key or may_name_removals(name))]
        return change.op != Op.REMOVE_EDGE and len(others) > 1

    def _late_sample(self, record: Record) -> list[tuple[Change, Record]]:
        """The record's rows, if they are the first to show the key or the columns."""
        if self._sampled or (self._is_flat(record) and not (self.has_changes or self.stream.is_keyed)):
            return []
        sampled = self._sampled_rows(record)
        if self.stream.is_keyed:
            return sampled * any(
                self._shows_columns(*one) and self._names_ends(tuple(one[1])) for one in sampled
            )
        return sampled * (self.has_changes and any(row for _, row in sampled))

    def _sampled_rows(self, record: Record) -> list[tuple[Change, Record]]:
        if self._is_flat(record):
            return [(Change(None, {}), record)]
        with contextlib.suppress(InputError):  # it is reported when the record is read
            record = self._decoded(record)
            changes = self._opened(record)[0]
            return [
                (one, {name: value_at(record, path) for name, path in one.fields.items()}) for one in changes
            ]
        return []

    def _names_ends(self, keys: tuple[Any, ...]) -> bool:
        return keys_have_ends(keys, self._reading.options.columns)

    def _is_flat(self, record: Record) -> bool:
        kinds = set(map(type, record.values())) - {str, int, float}
        if any(issubclass(kind, Mapping) for kind in kinds) or not FLAT_MARKS.isdisjoint(record):
            return False
        return (list not in kinds and ENVELOPE_KEYS.isdisjoint(record)) or self._names_ends(tuple(record))

    def _decoded(self, record: Record) -> Record:
        record = record if self._names_ends(tuple(record)) else with_json_decoded(record)
        return with_types_decoded(record, self._is_read)

    def _is_read(self, name: str) -> bool:
        is_usual = any(has_role(role, (name,)) for role in DETECTED_ROLES)
        return is_usual or name in self._asked or name.lower() in ("id", "u", "v")

    def _opened(self, record: Record) -> tuple[list[Change], list[Path]]:
        opener = Opener(self._names_ends, self.stream.follows, self._reading.has_sent_times)
        if (changes := opener.changes(record)) is not None and not self.has_changes:
            self.has_changes = self._reading.has_changes = True
            self._reading.facts.append("change events")
        deciders = [] if changes is None else opener.deciders
        changes = [Change(None, {key: (key,) for key in record})] if changes is None else changes
        if self._reading.options.key == "message" and "key" in record and not self._reading.has_message_keys:
            # As kcat prints a topic. A message with no value is a tombstone.
            is_tombstone = record.get("payload") is None and record.get("value") is None
            changes = changes or [Change(Op.REMOVE_EDGE, {})] * is_tombstone
            changes = [one._replace(fields=one.fields | {"message": ("key",)}) for one in changes]
        return [one._replace(fields=self._flattened(record, one.fields)) for one in changes], deciders

    def _flattened(self, record: Record, fields: Fields) -> Fields:
        def matters(name: str) -> bool:
            if name in _WEIGHTS and name not in self._asked:
                is_wanted = name == "weight" or self._reading.nonnegative
                return is_wanted and not has_role("weight", tuple(fields))
            return name in self._asked or may_name_removals(name) or may_name_directions(name)

        return flattened(record, fields, self._dotted, matters)

    def _layout_of(self, names: list[str]) -> Layout:
        options = self._reading.options
        if layout := options.columns_by_position:
            return with_attributes(self._reading, layout, names)
        has_an_end = any(self._names.get(end) in names for end in ("src", "dst"))
        if not has_an_end and (layout := vertex_table(self._reading, names)):
            return layout
        wanted, chosen = options.columns_by_name, options.chosen_columns
        found = {role: find_column(name, names) for role, name in (wanted | chosen | self._names).items()}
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
            if not layout.of_vertices:
                require_one_meaning(self._reading, names)
                found = (find_column(name, names) for name in self._key)
                layout = replace(layout, row_key=tuple(len(names) if at is None else at for at in found))
            is_row = max(layout.src, layout.dst) < len(names) or self.stream.is_keyed
            if is_row and not (self._sampled.issuperset(names) or layout.of_vertices):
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
        if self._late_sample(record) or self._decoded(record) is not record:
            raise InputError("this must be read alone")
        return self._parts(record, is_in_order=False)

    def _parts(self, record: Record, is_in_order: bool) -> tuple[list[Part], list[Path]]:
        changes, deciders = self._opened(record)
        parts, replaces, is_keyed = [], False, self.stream.is_keyed
        for change in changes:
            self.stream.watch(change, is_in_order)
            if change.op is not None and change.op >= Op.TRUNCATE:
                if change.op == Op.TRUNCATE and self._sampled and not is_keyed:
                    raise InputError(_TRUNCATED)
                parts.append(Part(change.op, [], Layout()))
                continue
            part = self._part(record, change._replace(op=Op.SET_WEIGHT) if replaces else change)
            cells, layout = [value_at(record, path) for path in part.paths], part.layout
            is_old_row = change.is_update and part.op == Op.REMOVE_EDGE
            # The old row may hold only the table's key, which the update may have changed.
            replaces = is_old_row and None in (cell(cells, layout.src), cell(cells, layout.dst))
            lacks_key = None in [cell(cells, at) for at in layout.row_key]
            if (replaces and not layout.row_key) or (is_old_row and lacks_key):
                continue
            if (
                part.op == Op.SET_WEIGHT
                and change.is_of_a_table
                and (change.table or layout.unused(list(change.fields)))
            ):
                self.stream.warn(_BARE_UPDATE)
            if (at := layout.op) is not None and change.op is not None:
                # A row that is marked as deleted is no edge, so an update can remove one or bring one back.
                deciders.append(part.paths[at])
                is_flag = layout.op_words in ("deleted", "active")
                is_gone = is_flag and self.schema.operation(cells[at], layout) == Op.REMOVE_EDGE
                if is_gone and part.op != Op.SET_WEIGHT and not is_keyed:
                    continue
                gone = Op.REMOVE_EDGE if part.op == Op.SET_WEIGHT else Op.REMOVE_ROW
                part = Part(gone if is_gone else part.op, part.paths, replace(layout, op=None))
            parts.append(part._replace(op=Op.REMOVE_ROW) if is_keyed and _is_bare_removal(part) else part)
        return parts, deciders

    def doubts(self, events: Events) -> np.ndarray:
        """Which of a block's events may be signs that the stream needs a key. They must be read alone."""
        doubted = np.zeros(len(events), bool)
        if self.has_changes and not self.stream.is_keyed:
            removals = np.flatnonzero(events.op == Op.REMOVE_EDGE)
            doubted[removals] = is_loop(events[removals])
            if self.stream.is_watching and events.weight is not None:
                doubted[removals] |= events.weight[removals] == 0
            doubted |= (events.op == Op.SET_WEIGHT) & (self.stream.is_watching and "__op" in self._sampled)
        return doubted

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
        if sampled := self._late_sample(record):
            self._settle(sampled)
        if self._is_flat(record):
            cells = list(record.values())
            return self._row_events(cells, Op.ADD_EDGE, self._layout(tuple(record), cells))
        record, found = self._decoded(record), []
        for op, paths, layout in self._parts(record, is_in_order=True)[0]:
            try:
                found += self._row_events([value_at(record, path) for path in paths], op, layout)
            except InputError as fault:
                advice = self.stream.table_advice() * (not self._sampled)
                raise type(fault)(f"{fault}{advice}") from None
        return found

    def _check_unkeyed(self, cells: list[object], op: Op, layout: Layout) -> None:
        """Beside the table's key, Debezium fills an old row with nulls, zeros or the columns' defaults."""
        said = op if layout.op is None else self.schema.operation(cell(cells, layout.op), layout)
        if said == Op.SET_WEIGHT and "__op" in self._sampled:
            self.stream.warn(_BARE_UPDATE)
        elif said == Op.REMOVE_EDGE and not layout.of_vertices:
            src, dst, weight = (cell(cells, at) for at in (layout.src, layout.dst, layout.weight))
            has_more = len(cells) > sum(at < len(cells) for at in layout.positions.values())
            lacks_ends = src == dst and src in (None, 0, "")
            if lacks_ends and (src is None or (has_more and weight in (None, 0, ""))):
                raise InputError(_LACKS_ITS_ROW)
            if weight == 0 or (lacks_ends and has_more):
                self.stream.warn("a deletion has zeros where its old row would be, so it may miss its edge")

    def _row_events(self, cells: list[object], op: Op, layout: Layout) -> list[Event]:
        if self.has_changes and not self.stream.is_keyed:
            self._check_unkeyed(cells, op, layout)
        is_bare = op == Op.SET_WEIGHT and layout.weight is None and "weight" not in self._names
        return (self.schema.unweighted if is_bare else self.schema).events(cells, op, layout)


def _is_bare_removal(part: Part) -> bool:
    lacks_ends = max(part.layout.src, part.layout.dst) >= len(part.paths)
    return part.op == Op.REMOVE_EDGE and lacks_ends and not part.layout.of_vertices
