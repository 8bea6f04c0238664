"""Python objects as input. Their libraries are recognised by name, so that none is imported here."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.errors import InputError, UsageError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.columns import Layout, names_endpoints, parse_columns
from lollipy.sources.reading import Event, Reading
from lollipy.sources.records import ItemReader
from lollipy.sources.schema import make_schema


def _libraries(data: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(data).__mro__}


def read_object(data: Any, reading: Reading) -> Iterator[Events]:
    libraries = _libraries(data)
    if "networkx" in libraries and hasattr(data, "is_directed"):
        return _read_networkx(data, reading)
    if "scipy" in libraries and hasattr(data, "tocoo"):
        return _read_sparse(data, reading)
    if "pandas" in libraries and hasattr(data, "columns"):
        columns = [data.iloc[:, at] for at in range(data.shape[1])]
        return _read_columns("pandas table", list(data.columns), columns, reading)
    if "polars" in libraries and hasattr(data, "collect"):
        data = data.collect()
    if "polars" in libraries and hasattr(data, "columns"):
        return _read_arrow("Polars table", data.to_arrow(), reading)
    if "pyarrow" in libraries and hasattr(data, "schema"):
        return _read_arrow("Arrow table", data, reading)
    if isinstance(data, np.ndarray):
        return _read_numpy(np.asarray(data), reading)
    if isinstance(data, Mapping):
        return _read_columns("columns", list(data), [_as_array(column) for column in data.values()], reading)
    if isinstance(data, tuple) and data and all(_is_column(column) for column in data):
        return _read_columns("columns", None, [_as_array(column) for column in data], reading)
    if isinstance(data, Iterable) and not isinstance(data, bytes | bytearray):
        return _read_items(data, reading)
    raise UsageError(
        f"cannot read events from {type(data).__name__}; give a path, an iterable of events, "
        "a table, an array, a sparse matrix or a NetworkX graph"
    )


def _is_column(data: object) -> bool:
    return hasattr(data, "__array__") and not isinstance(data, np.generic)


def _as_array(column: Any) -> np.ndarray:
    if isinstance(column, list | tuple | range):
        return np.fromiter(column, object, len(column))
    if not _is_column(column) or np.ndim(column) != 1:
        raise InputError(f"a column is a list or a flat array, not {type(column).__name__}")
    return np.asarray(column)


def _read_columns(
    kind: str, names: list[Any] | None, columns: list[Any], reading: Reading
) -> Iterator[Events]:
    from lollipy.sources.tables import read_columns

    if len(lengths := {len(column) for column in columns}) > 1:
        raise InputError(f"the columns differ in length: {', '.join(map(str, sorted(lengths)))}")
    reading.facts.append(kind)
    return read_columns(names, columns, reading)


def _read_arrow(kind: str, data: Any, reading: Reading) -> Iterator[Events]:
    from lollipy.sources.tables import read_batches

    reading.facts.append(kind)
    if hasattr(data, "to_batches"):
        batches = data.to_batches()
    else:
        batches = [data] if hasattr(data, "num_rows") else data
    return read_batches(data.schema, batches, getattr(data, "num_rows", None), reading)


def _read_numpy(array: np.ndarray, reading: Reading) -> Iterator[Events]:
    if names := array.dtype.names:
        return _read_columns("NumPy records", list(names), [array[name] for name in names], reading)
    if array.ndim == 1 and (array.dtype == object or not len(array)):
        return _read_items(array, reading)
    if array.ndim != 2 or (array.shape[1] > 4 and not reading.options.columns):
        raise InputError(
            f"an array of edges has one row per edge and 2 to 4 columns, not the shape {array.shape}; "
            "give an adjacency matrix as scipy.sparse.coo_array(matrix)"
        )
    return _read_columns("NumPy array", None, list(array.T), reading)


def _read_items(data: Iterable[object], reading: Reading) -> Iterator[Events]:
    reading.facts.append("Python events")
    total = len(data) if isinstance(data, Sized) else 0
    items = map(_named, data)
    sample = list(itertools.islice(items, limits.SAMPLE_ROWS))
    reader = ItemReader(sample, reading, textual=False)
    everything = itertools.chain(sample, items)

    def batches() -> Iterator[Events]:
        done = 0
        while part := list(itertools.islice(everything, limits.BATCH_ROWS)):
            rows = range(done + 1, done + len(part) + 1)
            done += len(part)
            reading.progress = min(done / total, 1.0) if total else None
            yield from reader.read(part, rows)

    return batches()


def _named(item: Any) -> object:
    """A named tuple with the usual names is a record, whatever the order of its fields."""
    fields = getattr(item, "_fields", None)
    return item._asdict() if fields and _names_ends(fields) else item


@functools.lru_cache(16)
def _names_ends(fields: tuple[str, ...]) -> bool:
    return names_endpoints(fields, None)


def _read_sparse(matrix: Any, reading: Reading) -> Iterator[Events]:
    from lollipy.sources.tables import read_columns

    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"an adjacency matrix is square, not of shape {matrix.shape}")
    if matrix.shape[0] > limits.MAX_DECLARED_VERTICES:
        raise InputError(f"the matrix is over the limit of {limits.MAX_DECLARED_VERTICES:,} vertices")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    src, dst, weight = entries.row, entries.col, entries.data
    if reading.undirected and not (entries.tocsr() != entries.T.tocsr()).nnz:
        src, dst, weight = (column[src <= dst] for column in (src, dst, weight))
    if weight.dtype == bool:
        weight = weight.astype(np.float64)
    reading.options = replace(reading.options, columns="src,dst,weight")
    reading.facts.append(f"SciPy sparse matrix of {matrix.shape[0]:,} vertices")
    edges = read_columns(None, [src, dst, weight], reading)
    return itertools.chain(reading.numbered_vertices(0, matrix.shape[0], 1), edges)


def _read_networkx(graph: Any, reading: Reading) -> Iterator[Events]:
    attributes = {"weight": "weight", "time": "time"}
    if spec := reading.options.columns:
        if not isinstance(chosen := parse_columns(spec), dict):
            raise UsageError("name a graph's edge attributes as in columns=src:u,dst:v,weight:length")
        attributes = {role: chosen.get(role, "") for role in attributes}
        for name in filter(None, attributes.values()):
            if graph.number_of_edges() and not any(name in data for *_, data in graph.edges(data=True)):
                raise InputError(f"no edge has the attribute {name!r}")

    def rows() -> Iterator[tuple[object, ...]]:
        for u, v, data in graph.edges(data=True):
            yield u, v, data.get(attributes["weight"]), data.get(attributes["time"])

    sample = list(itertools.islice(rows(), limits.SAMPLE_ROWS))
    schema = replace(make_schema(reading, Layout(weight=2, time=3), sample), optional=True)
    reading.symmetric = not graph.is_directed()
    reading.facts.append(f"NetworkX {type(graph).__name__}")
    weighted = schema.weights and attributes["weight"]
    reading.facts.append(f"weights from {attributes['weight']!r}" if weighted else "weights ignored")

    def vertex(node: object) -> Event:
        return schema.event([node], Op.ADD_VERTEX)

    vertices = reading.collect(enumerate(graph, 1), vertex)
    return itertools.chain(vertices, reading.collect(enumerate(rows(), 1), schema.event))
