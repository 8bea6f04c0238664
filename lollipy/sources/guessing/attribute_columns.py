"""Finds the columns of the attributes that the engine keeps, and the tables that list vertices."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.errors import InputError
from lollipy.sources.cells.column_rules import has_ends, role_column
from lollipy.sources.cells.layout import (
    AmbiguityError,
    Layout,
    attribute_columns,
    find_column,
    listed,
    plain_name,
    required_column,
)
from lollipy.sources.reading import Reading

_IDS = ("id", "vertex", "vertexid", "node", "nodeid")
_TYPE = re.compile(r"(?<=\w):\w+$")  # as Neo4j writes it after a name


def _columns(reading: Reading, wanted: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    chosen = attribute_columns(reading.options.columns, reading.kept.names)
    bare = [_TYPE.sub("", name) for name in names] if wanted else []
    found: dict[str, int | None] = {}
    for attribute in wanted:
        place = chosen.get(attribute, attribute)
        found[attribute] = place if isinstance(place, int) else find_column(_TYPE.sub("", place), bare)
    return {attribute: at for attribute, at in found.items() if at is not None}


def edge_attribute_columns(reading: Reading, names: Sequence[str]) -> dict[str, int]:
    return _columns(reading, [one.name for one in reading.kept.carried], names)


def require_chosen_attributes(reading: Reading, names: Sequence[str]) -> None:
    """A mistyped name must not give every edge the default."""
    found = _columns(reading, reading.kept.names, names)
    for attribute, place in attribute_columns(reading.options.columns, reading.kept.names).items():
        if isinstance(place, int) and place >= len(names):
            raise InputError(f"columns= needs {place + 1} columns, and there are {len(names)}")
        if attribute not in found:
            required_column(str(place), names)


def with_attributes(reading: Reading, layout: Layout, names: Sequence[str] = ()) -> Layout:
    """Those of vertices count only where a row can add a vertex."""
    if not reading.kept.names:
        return layout
    if layout.op is None and layout.vertex is None and not layout.of_vertices:
        found = edge_attribute_columns(reading, names)
    else:
        found = _columns(reading, reading.kept.names, names)
    is_attribute = found.get("arrival") == layout.arrival and reading.options.arrival is None
    return replace(layout, attributes=tuple(found.items()), arrival=None if is_attribute else layout.arrival)


def vertex_table(reading: Reading, names: Sequence[str]) -> Layout | None:
    """The layout of a table that names no ends, and has a column for some attribute of vertices."""
    options = reading.options
    given = _columns(reading, [one.name for one in reading.kept.vertex], names)
    if not given or has_ends(names, options.columns) or options.columns_by_position:
        return None
    op = find_column(options.op, names) if options.op else role_column("op", names)
    others = [at for at in range(len(names)) if at != op and at not in given.values()]
    usual = [at for name in _IDS for at in others if plain_name(re.sub(r"\(.*\)", "", names[at])) == name]
    if options.vertex_id:
        at = required_column(options.vertex_id, names)
    elif usual or len(others) == 1:
        at = (usual or others)[0]
    elif given.keys() <= {one.name for one in reading.kept.carried}:
        return None
    else:
        raise AmbiguityError(
            f"cannot tell what the rows are ({listed(names)}). For vertices, name the column of ids with "
            "vertex_id=NAME; for edges, set columns=src:NAME,dst:NAME"
        )
    return with_attributes(reading, Layout(src=at, dst=at, op=op, of_vertices=True), names)
