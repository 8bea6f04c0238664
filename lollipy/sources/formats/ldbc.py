"""LDBC Graphalytics: an .e file of edges, read after the .v file beside it, whose vertices may have none."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from lollipy.events import Events
from lollipy.sources.formats import edge_list
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.chunks import uncompressed_name


def read(file: InputFile) -> Iterator[Events]:
    edges, reading = edge_list.read(file), file.reading
    if file.path is None:
        return edges
    stem = Path(uncompressed_name(file.path)).stem
    if properties := file.beside(f"{stem}.properties"):
        reading.symmetric |= _is_undirected(b"".join(properties.chunks).decode(errors="replace"), stem)
    if not (listed := file.beside(f"{stem}.v", "vertices")):
        return edges
    reading.facts.append(f"vertices from {Path(listed.reading.name).name}")
    return chain(file.read_other(listed), edges)


def _is_undirected(properties: str, graph: str) -> bool:
    """As Java reads them: `=`, `:` or a blank parts a key from its value, and the last value counts."""
    values = dict(re.findall(r"(?m)^[ \t]*([^#!\s][^\s=:]*)\.directed[ \t]*[=: \t][ \t]*(\w+)", properties))
    return values.get(f"graph.{graph}", next(reversed(values.values()), "")).lower() == "false"
