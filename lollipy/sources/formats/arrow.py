"""Arrow's IPC files and streams, and Feather."""

from collections.abc import Iterator

import pyarrow.ipc

from lollipy.events import Events
from lollipy.sources.input_file import InputFile
from lollipy.sources.typed_tables import read_batches, refusing_damage


def read(file: InputFile) -> Iterator[Events]:
    reading, data = file.reading, file.seekable()
    reading.facts.insert(0, "Arrow")
    with refusing_damage("arrow data", reading):
        if not file.head.startswith(b"ARROW1"):
            stream = pyarrow.ipc.open_stream(data)
            return read_batches(stream.schema, stream, None, reading)
        table = pyarrow.ipc.open_file(data)
        batches = map(table.get_batch, range(table.num_record_batches))
        return read_batches(table.schema, batches, None, reading)
