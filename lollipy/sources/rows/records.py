"""Rows that name their own cells: JSON Lines, and dictionaries from Python."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.cells.columns import Layout, find_column, parse_columns, role_column
from lollipy.sources.reading import Event, Reading
from lollipy.sources.rows.additions import convert_additions
from lollipy.sources.rows.schema import Schema, make_schema, named_layout
from lollipy.sources.rows.tuples import TupleReader

_MOST_SHAPES = 1_000


class RecordReader:
    """Each set of keys has its own layout, so a weight that first appears late is still read."""

    def __init__(self, sample: Sequence[Mapping[Any, Any]], reading: Reading, textual: bool) -> None:
        self._reading = reading
        self._layouts: dict[tuple[Any, ...], Layout] = {}
        keys = list(dict.fromkeys(key for record in sample for key in record))
        rows = [[record.get(key) for key in keys] for record in sample]
        names = [str(key) for key in keys]
        layout = self._layout_of(names, None) if len(names) < 3 and _has_op(names) else None
        self._names: dict[str, str] = {}
        if layout is None and names:
            layout = named_layout(reading, names, rows)
        schema = make_schema(reading, layout or Layout(), rows)
        self._schema: Schema = replace(schema, textual=textual)
        if layout and layout.width <= len(names):
            self._names = {role: names[at] for role, at in layout.positions.items()}
            reading.facts += schema.describe(names)

    def _layout_of(self, names: list[str], known: Mapping[str, str] | None) -> Layout:
        spec = self._reading.options.columns
        wanted = parse_columns(spec) if spec else None
        if isinstance(wanted, Layout):
            return wanted
        found = {role: find_column(name, names) for role, name in (wanted or known or {}).items()}
        for role in () if wanted else ("op", "src", "dst", "weight", "time"):
            if found.get(role) is None and (at := role_column(role, names)) not in found.values():
                found[role] = at
        if found.get("src") is None and found.get("op") is not None:
            found["src"] = find_column("id", names) if "id" in names else find_column("vertex", names)
        absent = {"src": len(names), "dst": len(names)}
        return Layout(**(absent | {role: at for role, at in found.items() if at is not None}))

    def _layout(self, keys: tuple[Any, ...]) -> Layout:
        if (layout := self._layouts.get(keys)) is None:
            layout = self._layout_of([str(key) for key in keys], self._names)
            if len(self._layouts) < _MOST_SHAPES:
                self._layouts[keys] = layout
        return layout

    def event(self, record: Mapping[Any, Any]) -> Event:
        return self._schema.event(list(record.values()), layout=self._layout(tuple(record)))

    def additions(self, records: Sequence[Any], rows: Sequence[int]) -> Events | None:
        if len(shapes := set(map(tuple, records))) > 1:
            return None
        try:
            layout = self._layout(shapes.pop())
        except InputError:
            return None
        cells = [tuple(record.values()) for record in records]
        return convert_additions(cells, layout, self._schema, rows, self._reading.name)


def _has_op(names: list[str]) -> bool:
    return role_column("op", names) is not None


class ItemReader:
    """Converts a mix of records and tuples."""

    def __init__(self, sample: Sequence[object], reading: Reading, textual: bool) -> None:
        self._reading = reading
        records = [item for item in sample if isinstance(item, Mapping)]
        self._records = RecordReader(records, reading, textual)
        self._tuples = TupleReader(
            [item for item in sample if not isinstance(item, Mapping)], reading, textual
        )

    def read(self, items: Sequence[object], rows: Sequence[int]) -> Iterable[Events]:
        kinds, events = set(map(type, items)), None
        if kinds == {dict}:
            events = self._records.additions(items, rows)
        elif kinds and kinds <= {tuple, list}:
            events = self._tuples.additions(items, rows)
        return (
            self._reading.collect(zip(rows, items, strict=True), self._event) if events is None else [events]
        )

    def _event(self, item: object) -> Event:
        if isinstance(item, InputError):
            raise item
        return self._records.event(item) if isinstance(item, dict | Mapping) else self._tuples.event(item)
