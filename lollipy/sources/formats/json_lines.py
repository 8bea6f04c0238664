"""JSON Lines: one object or array a line."""

from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.json_lines import JsonLinesReader, decode


def read(file: InputFile) -> Iterator[Events]:
    sample = [decode(line) for _, line in file.sample]
    file.reading.facts.insert(0, "JSON Lines")
    return JsonLinesReader(sample, file.reading).read(file.text.blocks())
