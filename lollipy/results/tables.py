"""The rows that the tabular formats write for one answer."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from lollipy.results.arrow import label_arrays, number_array
from lollipy.results.result import Result


def answer_tables(result: Result, query: int | None) -> Iterator[pa.Table]:
    """Yield the result's rows, then a row of nulls for each removed vertex, led by the query's number."""
    yield _numbered(result.to_arrow(), query)
    if len(gone := result.removed):
        ids = number_array(gone) if gone.dtype == np.int64 else label_arrays([gone.tolist()])[0]
        arrays = [ids, *(pa.nulls(len(gone)) for _ in result.columns)]
        yield _numbered(pa.Table.from_arrays(arrays, ["vertex", *result.columns]), query)


def _numbered(table: pa.Table, query: int | None) -> pa.Table:
    if query is None:
        return table
    numbers = number_array(np.full(table.num_rows, query, np.int64))
    return pa.Table.from_arrays([numbers, *table.columns], ["query", *table.column_names])
