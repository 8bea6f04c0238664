"""Python objects as input. Their libraries are recognised by name, so that none is imported here."""

import itertools
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Set, Sized
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import InputError, UsageError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.cells.column_rules import has_ends, keys_have_ends
from lollipy.sources.cells.layout import AmbiguityError
from lollipy.sources.objects.call_arguments import is_held_by_arrow
from lollipy.sources.objects.networkx_graph import is_edge_view, read_edge_view, read_networkx
from lollipy.sources.objects.pandas_frame import frame_columns
from lollipy.sources.objects.sparse_matrix import read_sparse
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import read_items


def _libraries(data: object) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(data).__mro__}


class Table(NamedTuple):
    """A table of any library, before its columns are given their roles."""

    kind: str
    names: list[Any] | None
    columns: list[Any]
    arrow: Any = None  # in place of those two: Arrow's table, batch or reader


def read_object(data: Any, reading: Reading) -> Iterator[Events]:
    if is_graph(data):
        if hasattr(data, "tocoo"):
            return read_sparse(data, reading)
        return read_networkx(data, reading) if hasattr(data, "is_directed") else read_edge_view(data, reading)
    if table := table_in(data, reading):
        return _read_table(table, reading)
    if isinstance(data, Iterable) and not isinstance(data, bytes | bytearray):
        reading.facts.append("Python events")
        return read_items(map(as_item, data), reading, False, len(data) if isinstance(data, Sized) else 0)
    raise UsageError(
        f"cannot read events from {type(data).__name__}; give a path, an iterable of events, "
        "a table, an array, a sparse matrix or a NetworkX graph"
    )


def is_graph(data: Any) -> bool:
    libraries = _libraries(data)
    if "networkx" in libraries:
        return hasattr(data, "is_directed") or is_edge_view(data)
    return "scipy" in libraries and hasattr(data, "tocoo")


def table_in(data: Any, reading: Reading) -> Table | None:
    libraries = _libraries(data)
    if "pandas" in libraries and (hasattr(data, "columns") or _has_pairs_as_index(data)):
        return Table("pandas table", *frame_columns(data, reading))
    if "polars" in libraries and hasattr(data, "collect"):
        data = data.collect()
    if "polars" in libraries and hasattr(data, "columns"):
        return Table("Polars table", None, [], data.to_arrow())
    if "pyarrow" in libraries and hasattr(data, "schema"):
        return Table("Arrow table", None, [], data)
    if isinstance(data, np.ndarray):
        return _numpy_table(np.asarray(data), reading)
    if isinstance(data, Mapping):
        _refuse_neighbour_lists(data, reading)
        return Table("columns", list(data), [_as_array(column) for column in data.values()])
    if isinstance(data, tuple) and data and all(_is_column(column) for column in data):
        return Table("columns", None, [_as_array(column) for column in data])
    return None


def _has_pairs_as_index(series: Any) -> bool:
    return getattr(getattr(series, "index", None), "nlevels", 0) > 1


def _refuse_neighbour_lists(data: Mapping[Any, Any], reading: Reading) -> None:
    """A dictionary is a table of columns, unless its keys turn up among its values, as vertices do."""
    if reading.options.columns or has_ends([str(key) for key in itertools.islice(data, limits.SAMPLE_ROWS)]):
        return
    heads = [value for value in itertools.islice(data.values(), 100) if isinstance(value, Collection)]
    is_short = all(len(value) <= max(len(data), 3) for value in heads)
    cells = (one for value in heads for one in value if isinstance(one, Hashable))
    if any(isinstance(value, Mapping | Set) for value in heads) or (
        is_short and any(one in data for one in cells)
    ):
        raise AmbiguityError(
            "this looks like lists of each vertex's neighbours; give them as nx.DiGraph(lists). If they "
            "are a table's columns, name them src and dst"
        )


def _is_column(data: object) -> bool:
    return hasattr(data, "__array__") and not isinstance(data, np.generic)


def _as_array(column: Any) -> Any:
    if isinstance(column, list | tuple | range):
        return list(column)
    if is_held_by_arrow(column):
        return column
    if not _is_column(column) or np.ndim(column) != 1:
        raise InputError(f"a column is a list or a flat array, not {type(column).__name__}")
    return np.asarray(column)


def _read_table(table: Table, reading: Reading) -> Iterator[Events]:
    from lollipy.sources.typed_tables import read_batches, read_columns

    reading.facts.append(table.kind)
    if (data := table.arrow) is None:
        return read_columns(table.names, table.columns, reading)
    if hasattr(data, "to_batches"):
        batches = data.to_batches()
    else:
        batches = [data] if hasattr(data, "num_rows") else data
    return read_batches(data.schema, batches, getattr(data, "num_rows", None), reading)


def _numpy_table(array: np.ndarray, reading: Reading) -> Table | None:
    if names := array.dtype.names:
        return Table("NumPy records", list(names), [array[name] for name in names])
    if array.ndim == 1 and (array.dtype == object or not len(array)):
        return None
    if array.ndim != 2 or (array.shape[1] > 4 and not reading.options.columns):
        raise InputError(
            f"an array of edges has one row per edge and 2 to 4 columns, not the shape {array.shape}; "
            "transpose a pair of rows, and give an adjacency matrix as scipy.sparse.coo_array(matrix)"
        )
    return Table("NumPy array", None, list(array.T))


def as_item(item: Any) -> object:
    """A named tuple with the usual names is a record, whatever the order of its fields."""
    fields = getattr(item, "_fields", None)
    return item._asdict() if fields and keys_have_ends(fields) else item
