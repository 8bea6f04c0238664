"""Results as Parquet."""

import io
from collections.abc import Callable, Iterator
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet

from lollipy.results.arrow import as_text, to_table
from lollipy.results.destination import Destination
from lollipy.results.rows import Rows

_ROWS_PER_GROUP = 1 << 17


class ParquetWriter:
    """Parks answers in `scratch` until the end: a file has one schema, and a late string id can widen it."""

    def __init__(self, destination: Destination, scratch: IO[bytes]) -> None:
        self._destination = destination
        self._scratch = scratch
        self._sizes: list[int] = []
        self._types: dict[str, pa.DataType] = {}

    def recall(self, length: int) -> None:
        """Take over the answers that an earlier process parked in the first `length` bytes."""
        self._scratch.seek(start := 0)
        while start < length:
            self._widen(pa.ipc.open_stream(self._scratch).read_all().schema)
            self._sizes.append(self._scratch.tell() - start)
            start += self._sizes[-1]

    def write(self, rows: Rows) -> None:
        if rows.size or not self._types:
            self._park(to_table(rows))

    def finish(self, sample: Callable[[], Rows]) -> None:
        if not self._types:
            self._park(to_table(sample()).slice(0, 0))
        schema = pa.schema(self._types)
        with pyarrow.parquet.ParquetWriter(_Stream(self._destination), schema) as writer:
            for group in self._row_groups(schema):
                writer.write_table(pa.concat_tables(group))

    def _widen(self, schema: pa.Schema) -> None:
        for field in schema:
            self._types[field.name] = _common_type(self._types.get(field.name, field.type), field.type)

    def _park(self, table: pa.Table) -> None:
        self._widen(table.schema)
        buffer = pa.BufferOutputStream()
        with pa.ipc.new_stream(buffer, table.schema) as writer:
            writer.write_table(table)
        with self._destination.reporting_errors():
            self._sizes.append(self._scratch.write(buffer.getvalue()))
            self._scratch.flush()

    def _row_groups(self, schema: pa.Schema) -> Iterator[list[pa.Table]]:
        self._scratch.seek(0)
        group, rows = [], 0
        for number, size in enumerate(self._sizes, 1):
            table = pa.ipc.open_stream(self._scratch.read(size)).read_all()
            group.append(
                pa.Table.from_arrays(list(map(_widened, table.columns, schema.types)), schema=schema)
            )
            rows += table.num_rows
            if rows >= _ROWS_PER_GROUP or number == len(self._sizes):
                yield group
                group, rows = [], 0


class _Stream(io.RawIOBase):
    """A destination as the file object that Arrow expects."""

    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self._destination.write(data)
        return len(data)


def _common_type(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    if {first, second} == {pa.int64(), pa.uint64()}:
        return pa.string()  # neither holds the other
    try:
        schemas = [pa.schema({"column": kind}) for kind in (first, second)]
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return pa.string()


def _widened(column: pa.ChunkedArray, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if column.type == kind:
        return column
    if pa.types.is_nested(kind):
        return pa.array(column.to_pylist(), kind)
    return as_text(column) if kind == pa.string() else column.cast(kind, safe=False)
