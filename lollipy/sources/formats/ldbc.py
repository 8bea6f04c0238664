"""LDBC Graphalytics: an .e file of edges, read after the .v file beside it, whose vertices may have none."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from lollipy.events import Events
from lollipy.sources.formats import edge_list
from lollipy.sources.input_file import InputFile
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading
from lollipy.sources.text.chunks import file_chunks, plain_name


def read(file: InputFile) -> Iterator[Events]:
    edges, path, reading = edge_list.read(file), file.path, file.reading
    if path is None:
        return edges
    stem = Path(plain_name(path)).stem
    properties = path.with_name(f"{stem}.properties")
    if properties.is_file():
        reading.symmetric |= bool(re.search(rb"\.directed\s*=\s*false", properties.read_bytes()))
    names = (f"{stem}.v{ending}" for ending in ("", ".gz", ".bz2", ".xz", ".zst"))
    if not (listed := next(filter(Path.is_file, map(path.with_name, names)), None)):
        return edges
    reading.facts.append(f"vertices from {listed.name}")
    beside = Reading(str(listed), ReadOptions(format="vertices", encoding=reading.options.encoding))
    opened = file.stack.enter_context(listed.open("rb"))
    return chain(file.read_other(file_chunks(opened, 0, beside), listed, opened, beside, file.stack), edges)
