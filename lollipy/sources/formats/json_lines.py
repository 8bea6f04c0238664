"""JSON Lines: one object or array a line."""

from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.json_lines import JsonLinesReader, decode
from lollipy.sources.text.lines import finished_lines


def read(file: InputFile) -> Iterator[Events]:
    sample = [decode(line) for _, line in file.sample]
    file.reading.facts.insert(0, "JSON Lines")
    blocks = finished_lines(
        file.text.blocks(), file.reading, lambda line: isinstance(decode(line), dict | list)
    )
    return JsonLinesReader(sample, file.reading).read(blocks)
