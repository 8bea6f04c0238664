"""JSON Lines: one object or array a line."""

import json
from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.input_file import InputFile
from lollipy.sources.rows.records import ItemReader


def _decode(line: str) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        return InputError(f"this is not one JSON value on one line ({str(error)[:80]})")


def read(file: InputFile) -> Iterator[Events]:
    text, sample, reading = file.text, file.sample, file.reading
    reading.facts.insert(0, "JSON Lines")
    items = ItemReader([_decode(line) for _, line in sample], reading, textual=True)
    marks = reading.options.comment_marks

    def batches() -> Iterator[Events]:
        for block in text.blocks():
            lines = {row: line for row, line in block.lines() if line.strip() and not line.startswith(marks)}
            yield from items.read(list(map(_decode, lines.values())), list(lines))

    return batches()
