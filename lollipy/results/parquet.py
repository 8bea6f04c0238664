"""Results as Parquet."""

import io
import mmap
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet

from lollipy.results.arrow import as_text, stream_bytes, to_table
from lollipy.results.destination import Destination
from lollipy.results.rows import Rows
from lollipy.thresholds import THRESHOLDS


class ParquetWriter:
    """A file has one schema, and a late string id can widen it. So answers may have to wait in `scratch`.

    While they all have one schema, which is usual, they are encoded as they come, straight into a destination
    that can take them back. Any others follow as Arrow streams. So do all if a later process may take them
    over, as this one takes over the first `kept` bytes.
    """

    def __init__(self, destination: Destination, scratch: IO[bytes], kept: int | None = None) -> None:
        self._destination = destination
        self._scratch = scratch
        self._sizes: list[int] = []  # of the Arrow streams
        self._types: dict[str, pa.DataType] = {}
        self._may_encode = kept is None
        self._encoder: _Encoder | None = None
        self._encoded = 0  # bytes of Parquet
        self._scratch.seek(start := 0)
        while start < (kept or 0):
            self._widen(pa.ipc.open_stream(self._scratch).read_all().schema)
            self._sizes.append(self._scratch.tell() - start)
            start += self._sizes[-1]

    def write(self, rows: Rows) -> None:
        if not rows.size:
            return
        table = to_table(rows)
        self._widen(table.schema)
        with self._destination.reporting_errors():
            if self._may_encode:
                file = self._destination if self._destination.can_take_back else self._scratch
                self._encoder, self._may_encode = _Encoder(file.write, table.schema), False
            if self._encoder and self._encoder.schema == table.schema:
                self._encoder.write(table)
            else:
                self._end_encoding()
                self._sizes.append(self._scratch.write(stream_bytes(table)))
                self._scratch.flush()

    def finish(self, sample: Callable[[], Rows]) -> None:
        if self._encoder and self._destination.can_take_back:
            self._encoder.close()
            return
        with self._destination.reporting_errors():
            self._end_encoding()
        self._scratch.seek(0)
        if self._encoded and not self._sizes:
            while block := self._scratch.read(THRESHOLDS.file_block_bytes):
                self._destination.write(block)
            return
        schema = pa.schema(self._types) if self._types else to_table(sample()).schema
        with closing(_Encoder(self._destination.write, schema)) as encoder:
            for table in self._waiting():
                encoder.write(
                    pa.Table.from_arrays(list(map(_widened, table.columns, schema.types)), schema=schema)
                )

    def _end_encoding(self) -> None:
        if self._encoder:
            self._encoder.close()
            if self._destination.can_take_back:
                self._destination.take_back(self._scratch)
            self._scratch.flush()
            self._encoder, self._encoded = None, self._scratch.tell()

    def _widen(self, schema: pa.Schema) -> None:
        for field in schema:
            self._types[field.name] = _common_type(self._types.get(field.name, field.type), field.type)

    def _waiting(self) -> Iterator[pa.Table]:
        if self._encoded:
            start = pa.py_buffer(mmap.mmap(self._scratch.fileno(), self._encoded, access=mmap.ACCESS_READ))
            file = pyarrow.parquet.ParquetFile(start)
            yield from map(file.read_row_group, range(file.num_row_groups))
        self._scratch.seek(self._encoded)
        for size in self._sizes:
            yield pa.ipc.open_stream(self._scratch.read(size)).read_all()


class _Encoder:
    """Gathers tables into row groups."""

    def __init__(self, write: Callable[[Any], object], schema: pa.Schema) -> None:
        self.schema, self._stream = schema, _Stream(write)
        repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
        self._writer = pyarrow.parquet.ParquetWriter(self._stream, schema, use_dictionary=repeating)
        self._group: list[pa.Table] = []
        self._rows = 0

    def write(self, table: pa.Table) -> None:
        self._group.append(table)
        self._rows += table.num_rows
        if self._rows >= THRESHOLDS.parquet_group_rows:
            self._write_group()

    def close(self) -> None:
        self._write_group()
        self._writer.close()

    def __del__(self) -> None:
        self._stream.pass_on = len  # Arrow will end the file, which a run that failed has already closed

    def _write_group(self) -> None:
        group, self._group, self._rows = self._group, [], 0
        if group:
            self._writer.write_table(pa.concat_tables(group))


class _Stream(io.RawIOBase):
    """A way to write, as the file object that Arrow expects."""

    def __init__(self, write: Callable[[Any], object]) -> None:
        self.pass_on = write

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.pass_on(data)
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
