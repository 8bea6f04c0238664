"""Parquet files."""

from collections.abc import Iterator

import pyarrow.parquet

from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.input_file import InputFile
from lollipy.sources.tables.typed import read_batches, refusing_damage


def read(file: InputFile) -> Iterator[Events]:
    reading, data = file.reading, file.seekable()
    reading.facts.insert(0, "Parquet")
    with refusing_damage("parquet data", reading):
        parquet = pyarrow.parquet.ParquetFile(data)
        batches = parquet.iter_batches(limits.BATCH_ROWS, use_threads=False)
        return read_batches(parquet.schema_arrow, batches, parquet.metadata.num_rows, reading)
