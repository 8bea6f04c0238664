"""Reads a block of JSON Lines at once. One line of each shape is decoded, and says where the roles are."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.layout import ATTRIBUTE, KEY, PLAIN_ROLES
from lollipy.sources.cells.schema import Schema
from lollipy.sources.cells.words import AS_VERTEX_OP
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.rows.nesting import Path, value_at
from lollipy.sources.rows.records import Part
from lollipy.sources.tables.arrays import take, values
from lollipy.sources.tables.conversion import convert_columns
from lollipy.sources.text.grid import JSON, Grid, Sifted
from lollipy.sources.text.lines import Block
from lollipy.thresholds import THRESHOLDS

_WORDS = {"op": "op_words", "direction": "way_words"}


class _Kind(NamedTuple):
    """Lines that are read alike, or one of the rows in each of them."""

    lines: np.ndarray
    op: Op
    positions: dict[str, int]
    words: dict[str, str]  # how its operation and its direction are read


class JsonBlock:
    """Call its methods in turn. Only those that take `items` must be called in the order of the blocks."""

    def __init__(self, block: Block) -> None:
        self._block, self._grid = block, Grid(block, JSON)
        self._doubted = np.ones(len(self._grid), bool)
        self._kinds: list[_Kind] = []

    def with_shapes(self, items: ItemReader) -> Self:
        grid, schema, words = self._grid, None, dict[str, Any]()
        for shaped in _groups(np.flatnonzero(~grid.is_odd), grid.shape[~grid.is_odd]):
            for lines, own_schema, rows in _kinds_of(shaped, self._block, grid, items):
                own_words = {name: value for row in rows for name, value in row.words.items()}
                if own_schema is (schema := schema or own_schema) and own_words | words == words | own_words:
                    self._doubted[lines] = False
                    self._kinds += rows
                    words |= own_words
        schema = schema or items.records.schema
        self._schema = replace(schema, layout=replace(schema.layout, of_vertices=False, **words))
        return self

    def convert(self, origin: str) -> None:
        grid, kinds = self._grid, self._kinds
        line = np.concatenate([np.empty(0, np.int64), *(kind.lines for kind in kinds)])
        which = np.repeat(np.arange(len(kinds)), [len(kind.lines) for kind in kinds])
        if len(kinds) > 1:
            order = np.argsort(line, kind="stable")
            line, which = line[order], which[order]
        chosen = None if len(kinds) == 1 and len(line) == len(grid) else line

        def positions(role: str) -> Any:
            table = np.array([kind.positions.get(role, -1) for kind in kinds], np.int32)
            return table[0] if len(kinds) == 1 else table[which]

        self._line = line
        self._converted = convert_columns(
            np.array([kind.op for kind in kinds], np.uint8)[which],
            lambda role: positions(role) >= 0,
            lambda role, wanted: grid.column(positions(role), wanted, chosen),
            self._schema,
            self._schema.optional,
            np.zeros(len(line), bool),
            grid.row[line],
            origin,
        )

    def sifted(self, items: ItemReader) -> Sifted:
        doubted, line, converted = self._doubted, self._line, self._converted
        doubted[line[converted.doubted]] = True
        doubted[line[items.records.doubts(converted.events)]] = True
        return Sifted(converted.without(doubted[line]), self._grid.row[doubted].tolist())


def _groups(lines: np.ndarray, keys: np.ndarray) -> list[np.ndarray]:
    """The lines of each key that is common enough to be worth a look of its own."""
    if len(keys) and (keys == keys[0]).all():
        return [lines]
    order = np.argsort(keys, kind="stable")
    groups = np.split(lines[order], np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1)
    return [group for group in groups if len(group) >= THRESHOLDS.fewest_alike_lines]


def _kinds_of(
    lines: np.ndarray, block: Block, grid: Grid, items: ItemReader, split: int = 0
) -> Iterator[tuple[np.ndarray, Schema, list[_Kind]]]:
    """`lines` have one shape, and agree in the first `split` of the values that decide how they are read."""
    start = int(grid.start[lines[0]])
    try:
        item = json.loads(
            block.data[start : block.data.index(b"\n", start)], object_pairs_hook=_distinct_keys
        )
        places = {path: at for at, path in enumerate(_leaves(item, ()))}
        reader = items.records if isinstance(item, dict) else items.tuples
        parts, deciders = reader.parts(item)
        if split == len(deciders):
            yield lines, reader.schema, [_kind(lines, part, item, places, reader.schema) for part in parts]
            return
    except (ValueError, RecursionError, InputError):
        return
    cells = grid.first[lines] + places[deciders[split]]
    # An array starts with an operation's letters or with a vertex, and all longer names are alike.
    telling = grid.lengths(cells) <= 2 if isinstance(item, list) else np.ones(len(cells), bool)
    words = np.full(len(cells), -1)
    words[telling] = values(take(grid.cells, cells[telling]).dictionary_encode().indices, np.int32)
    for group in _groups(lines, words):
        yield from _kinds_of(group, block, grid, items, split + 1)


def _distinct_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("a key is repeated")
    return record


def _leaves(value: Any, path: Path) -> Iterator[Path]:
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _leaves(inner, (*path, step))
    else:
        yield path


def _kind(lines: np.ndarray, part: Part, item: Any, places: dict[Path, int], schema: Schema) -> _Kind:
    paths = {role: part.paths[at] for role, at in part.layout.positions.items() if at < len(part.paths)}
    if (absent := part.layout.positions.keys() - paths.keys()) and (
        any(role[0] == KEY for role in absent)
        if part.op > Op.QUERY
        else not (absent <= PLAIN_ROLES and schema.optional)
    ):
        raise ValueError("a column is absent")
    if part.op == Op.TRUNCATE:
        raise ValueError("it is about keys, and has none")
    for role, path in paths.items():
        value = value_at(item, path)
        if not (value is None or type(value) is str or _reads_as_its_text(value, role, schema)):
            raise ValueError("a value would read differently as text")
    words = {name: getattr(part.layout, name) for role, name in _WORDS.items() if role in paths}
    if part.layout.of_vertices and "op" in paths:
        raise ValueError("its operation would be taken for an edge's")
    op = AS_VERTEX_OP[part.op] if part.layout.of_vertices else part.op
    return _Kind(lines, op, {role: places[path] for role, path in paths.items()}, words)


def _reads_as_its_text(value: object, role: str, schema: Schema) -> bool:
    """For every value of the same kind, as `split_json` tells kinds apart."""
    is_short_integer = type(value) is int and -(10**18) < value < 10**19
    if role in ("src", "dst"):
        return is_short_integer
    if role.startswith(KEY):
        return is_short_integer or type(value) is bool
    if role.startswith(ATTRIBUTE):
        kinds = {one.kind for one in (*schema.kept.carried, *schema.kept.vertex) if one.name == role[1:]}
        is_plain = type(value) is bool or (type(value) is float and schema.decimal != "comma")
        return is_short_integer or (is_plain and kinds == {type(value)})
    if role in _WORDS:
        return is_short_integer or type(value) is bool
    if role in ("time", "arrival") and not schema.times.scales_numbers:
        return is_short_integer
    return (
        is_short_integer or type(value) is bool or (type(value) in (int, float) and schema.decimal != "comma")
    )
