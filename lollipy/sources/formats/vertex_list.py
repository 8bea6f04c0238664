"""Lists of vertices: one id a line."""

from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.formats.adjacency_list import read_lines
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.dialect import SPACE


def read(file: InputFile) -> Iterator[Events]:
    file.reading.facts.insert(0, "list of vertices")
    return read_lines(file.text, file.reading, file.reading.options.separator or SPACE, neighbours=False)
