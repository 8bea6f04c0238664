"""Parquet files."""

from collections.abc import Iterator, Sequence

import pyarrow as pa
import pyarrow.parquet

from lollipy.events import Events
from lollipy.options import core_budget
from lollipy.sources import limits
from lollipy.sources.cells.column_rules import has_ends
from lollipy.sources.input_file import InputFile
from lollipy.sources.typed_tables import (
    Column,
    own_columns,
    plan_table,
    read_parts,
    read_table,
    refusing_damage,
)
from lollipy.thresholds import THRESHOLDS

_BUFFER_BYTES = 2**20


def read(file: InputFile) -> Iterator[Events]:
    reading, data = file.reading, file.seekable()
    reading.facts.insert(0, "Parquet")
    with refusing_damage("parquet data", reading):
        # By default Arrow would buffer every row group ahead, and each column of one whole.
        parquet = pyarrow.parquet.ParquetFile(data, pre_buffer=False, buffer_size=_BUFFER_BYTES)
    names, kept = own_columns(parquet.schema_arrow)

    def parts(rows: int, wanted: Sequence[int]) -> Iterator[Sequence[Column]]:
        every = parquet.schema_arrow.names
        can_choose = len(set(every)) == len(every) and not any("." in name for name in every)
        chosen = [every[kept[at]] for at in wanted] if can_choose else None
        with refusing_damage("parquet data", reading):
            # Arrow's threads decode the columns side by side, which pays only where cores are spare.
            for batch in parquet.iter_batches(rows, columns=chosen, use_threads=core_budget() > 2):
                part: list[Column] = [pa.nulls(len(batch))] * len(kept)
                for at in wanted:
                    part[at] = column = batch.column(every[kept[at]] if can_choose else kept[at])
                    column.validate(full=True)
                yield part

    is_nested = any(map(pa.types.is_struct, parquet.schema_arrow.types))
    if is_nested and parquet.metadata.num_rows and not has_ends(names or ()):
        return read_table(
            names, parts(THRESHOLDS.parquet_batch_rows, range(len(kept))), parquet.metadata.num_rows, reading
        )
    schema = plan_table(names, len(kept), parts(limits.SAMPLE_ROWS, range(len(kept))), reading)
    used = sorted(set(schema.layout.positions.values()))
    return read_parts(parts(THRESHOLDS.parquet_batch_rows, used), parquet.metadata.num_rows, schema, reading)
