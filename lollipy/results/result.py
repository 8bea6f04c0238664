"""The answer to a query: one row per vertex."""

from __future__ import annotations

import html
import json
import math
import re
from collections import namedtuple
from collections.abc import Iterator, Mapping, Set
from functools import cache, cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lollipy.errors import InputError, UnknownVertexError, UsageError, suggest
from lollipy.ids.labels import Labels
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX, Label, as_label
from lollipy.maps.positions import NOWHERE, Positions
from lollipy.maps.turns import Trails
from lollipy.results.json_text import named
from lollipy.results.rows import Rows, Unordered, in_order, microseconds
from lollipy.thresholds import THRESHOLDS

if TYPE_CHECKING:
    import networkx
    import pandas
    import pyarrow

_PREVIEW_ROWS = 10


@cache
def row_type(names: tuple[str, ...]) -> Any:
    """Return the named tuple `(vertex, *names)`. A selection's `near.distance` is also `near_distance`."""
    fields = ("vertex", *(re.sub(r"\W", "_", name) for name in names))
    kind = cast(Any, namedtuple("Row", fields, rename=True))
    for name, field in zip(names, kind._fields[1:], strict=True):
        setattr(kind, name, getattr(kind, field))
    kind._fields = ("vertex", *names)
    return kind


class Result:
    """Rows in id order: integers ascending, then strings. It stays valid after its engine closes.

    `Engine.query()` and `Engine.changes()` make results. `result[id]` is one row, as a named tuple, and
    `len`, `in` and iteration work as for a collection of rows. Sorting and translating wait until they are
    needed, so a query costs only the copy out of the workers.

    >>> import lollipy
    >>> with lollipy.Engine("sssp_del", source="depot") as graph:
    ...     graph.add_edges(["depot", "a"], ["a", "b"], [2.0, 3.0])
    ...     result = graph.query()
    >>> result["b"]
    Row(vertex='b', distance=5.0, predecessor='a')
    >>> result.ids.tolist(), result.column("distance").tolist()
    (['a', 'b', 'depot'], [2.0, 5.0, 0.0])
    """

    previous: Result | None = None
    """After `changes(previous=True)`: the rows, as they were, of the vertices that changed or are gone."""
    edges: Mapping[str, Mapping[tuple[Label, Label], Any]] = MappingProxyType({})
    """For an algorithm's `verify`: each of its `edge_results`, by `(source, target)`."""
    _time: int | None = None

    def __init__(
        self,
        keys: np.ndarray,
        columns: Mapping[str, np.ndarray],
        labels: Labels,
        vertex_columns: Set[str] = frozenset(),
        removed: np.ndarray | None = None,
        roots: Set[int] | None = None,
        paths_lead_to_source: bool = False,
        positions: Positions = NOWHERE,
        trails: Trails | None = None,
    ) -> None:
        self._keys = keys
        self._values = columns
        self._labels = labels
        self._vertex_columns = vertex_columns
        self._removed = removed
        self._roots = roots  # the keys that paths start from; by default, those at a finite distance
        self._path_step = 1 if paths_lead_to_source else -1
        self._positions, self._trails = positions, trails
        self._ordered: dict[str, np.ndarray] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the algorithm's result columns."""
        return tuple(self._values)

    @cached_property
    def ids(self) -> np.ndarray:
        """The vertices: int64, or objects where some id is not a 64-bit signed integer."""
        return self._labels.labels(self._keys[self._order])

    @cached_property
    def removed(self) -> np.ndarray:
        """In the answer of `changes()`, the ids that are gone."""
        keys = np.empty(0, np.int64) if self._removed is None else self._removed
        return self._labels.labels(keys[self._labels.order(keys)])

    def column(self, name: str) -> np.ndarray:
        """Return the column `name`, aligned with `ids`. In a column of vertices, None is no vertex."""
        if name == "vertex":
            return self.ids
        if name not in self._values:
            raise UsageError(f"there is no column {name!r}. {suggest(name, self._values)}")
        if name not in self._ordered:
            self._ordered[name] = self._read(name, self._order)
        return self._ordered[name]

    def path(self, vertex: Label) -> list[Label] | None:
        """Return the vertices from the source to `vertex`, or None if it is unreachable.

        With `reverse`, they go from `vertex` to the source.
        """
        if "predecessor" not in self._vertex_columns:
            raise UsageError("this result has no paths, because it has no predecessor column")
        predecessors = self._values["predecessor"]
        trail = [self._require(vertex)]
        if self._trails and predecessors[trail[0]] != NO_VERTEX:
            keys = self._trails.trail(self._keys[trail[0]])
            return self._labels.labels(np.array(keys[:: self._path_step])).tolist()
        while (key := int(predecessors[trail[-1]])) != NO_VERTEX:
            if (index := self._find_key(key)) is None:
                raise UsageError(f"the path to {vertex!r} leaves these rows: use query(), not changes()")
            if len(trail) == len(self):
                raise UsageError(f"the predecessors of {vertex!r} form a cycle")
            trail.append(index)
        if len(trail) == 1 and not self._is_source(trail[0]):
            return None
        return self._labels.labels(self._keys[trail[:: self._path_step]]).tolist()

    def to_arrow(self, *, removed: bool = False) -> pyarrow.Table:
        """Return a table. Where ids mix integers and strings, all of them become strings.

        After `changes(previous=True)`, each column has one beside it, such as `previous_distance`.

        Args:
            removed: add a row of nulls for each removed vertex, and a column `removed` that is true there.
        """
        from lollipy.results.deltas import delta_table

        return delta_table(*self._parts(removed), removed)

    def to_pandas(self, *, removed: bool = False) -> pandas.DataFrame:
        """Return a data frame. Integer predecessors are nullable integers, never floats.

        Args:
            removed: as in `to_arrow`.
        """
        if removed or self.previous is not None:
            from lollipy.results.deltas import delta_frame

            return delta_frame(*self._parts(removed), removed)
        import pandas

        columns: dict[str, Any] = {name: self.column(name) for name in ("vertex", *self._values)}
        columns |= {name: values.tolist() for name, values in columns.items() if values.ndim > 1}
        for name in self._vertex_columns:
            keys = self._values[name][self._order]
            missing = keys == NO_VERTEX
            if self.ids.dtype == np.int64 and (missing | (keys >= FIRST_PLAIN_KEY)).all():
                columns[name] = pandas.arrays.IntegerArray(keys, missing)
        return pandas.DataFrame(columns)

    def to_geojson(self) -> dict[str, Any]:
        """Return a GeoJSON collection: a point at each vertex's position, with its row as the properties."""
        from lollipy.results.geojson import feature_collection

        return json.loads(feature_collection(self._parts(False)[0]))

    def to_networkx(self) -> networkx.DiGraph:
        """Return the vertices with their columns as attributes, and an edge from each predecessor."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from((vertex, dict(zip(self._values, rest, strict=True))) for vertex, *rest in self)
        if "predecessor" in self._vertex_columns:
            graph.add_edges_from((row.predecessor, row.vertex) for row in self if row.predecessor is not None)
        return graph

    def __len__(self) -> int:
        return len(self._keys)

    def __contains__(self, vertex: object) -> bool:
        return self._find(vertex) is not None

    def __getitem__(self, vertex: Label) -> Any:
        return self._rows(np.array([self._require(vertex)]))[0]

    def __iter__(self) -> Iterator[Any]:
        for start in range(0, len(self), THRESHOLDS.iteration_rows):
            yield from self._rows(self._order[start : start + THRESHOLDS.iteration_rows])

    def __repr__(self) -> str:
        cells = self._preview()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in cells]
        return "\n".join([f"Result: {self._caption()}", *lines])

    def _repr_html_(self) -> str:
        def line(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        head, *body = self._preview()
        return (
            f"<table><caption>{self._caption()}</caption><thead>{line('th', head)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in body)}</tbody></table>"
        )

    def _parts(self, removed: bool) -> tuple[Rows, Unordered | None]:
        rows = unordered(self) if removed else unordered(self)._replace(removed=None)
        return in_order([(rows, None)]), None if self.previous is None else unordered(self.previous)

    def _caption(self) -> str:
        caption = "1 vertex" if len(self) == 1 else f"{len(self):,} vertices"
        if len(self.removed):
            caption += f", {len(self.removed):,} removed"
        return caption + (f" (the first {_PREVIEW_ROWS} shown)" if len(self) > _PREVIEW_ROWS else "")

    def _preview(self) -> list[list[str]]:
        rows = self._rows(self._order[:_PREVIEW_ROWS])
        return [["vertex", *self._values], *([_cell(value) for value in row] for row in rows)]

    @cached_property
    def _key_order(self) -> np.ndarray:
        return np.argsort(self._keys)

    @cached_property
    def _sorted_keys(self) -> np.ndarray:
        return self._keys[self._key_order]

    @cached_property
    def _order(self) -> np.ndarray:
        return self._labels.order(self._keys) if len(self._labels.table) else self._key_order

    def _read(self, name: str, indices: np.ndarray) -> np.ndarray:
        values = self._values[name][indices]
        return self._labels.labels(values) if name in self._vertex_columns else values

    def _rows(self, indices: np.ndarray) -> list[Any]:
        columns = [self._labels.labels(self._keys[indices]), *(self._read(n, indices) for n in self._values)]
        return list(map(row_type(self.columns), *(column.tolist() for column in columns)))

    def _is_source(self, index: int) -> bool:
        """Tell a source from an unreachable vertex, given that neither has a predecessor."""
        if self._roots is not None:
            return int(self._keys[index]) in self._roots
        return "distance" in self._values and math.isfinite(self._values["distance"][index])

    def _find_key(self, key: int) -> int | None:
        place = self._sorted_keys.searchsorted(key)
        return int(self._key_order[place]) if place < len(self) and self._sorted_keys[place] == key else None

    def _find(self, vertex: object) -> int | None:
        try:
            return self._find_key(self._labels.find(vertex if type(vertex) is str else as_label(vertex)))
        except InputError:
            return None

    def _require(self, vertex: object) -> int:
        if (index := self._find(vertex)) is None:
            raise UnknownVertexError(vertex)
        return index


def unordered(result: Result) -> Unordered:
    """Return the rows as the workers gave them, with keys for ids."""
    rows = result._keys, result._values, result._removed, result._vertex_columns
    return Unordered(*rows, result._labels, result._time, result._positions, result._trails)


def with_time(result: Result, seconds: float) -> Result:
    """Have files that number its query give this time too."""
    result._time = microseconds(seconds)
    return result


def _cell(value: object) -> str:
    text = f"{value:.6g}" if isinstance(value, float) else str(named(value))
    text = text if text.isprintable() else repr(text)
    return text if len(text) <= 60 else text[:57] + "..."
