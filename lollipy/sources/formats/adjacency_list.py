"""Adjacency lists, where each line has a vertex and then its neighbours, and lists of vertices alone."""

import math
from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.schema import Event, Schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.text.declared_sizes import refuse_columns
from lollipy.sources.text.dialect import SPACE, detect_delimiter, split
from lollipy.sources.text.lines import Text, finished_lines

_SCHEMA = Schema(Layout())


def read(file: InputFile) -> Iterator[Events]:
    text, sample, reading = file.text, file.sample, file.reading
    if file.format == "vertices":
        reading.facts.insert(0, "list of vertices")
        return _read_lines(text, reading, reading.options.separator or SPACE, neighbours=False)
    refuse_columns(reading, file.format)
    reading.facts.insert(0, "adjacency list (a vertex, then its neighbours)")
    marks = reading.options.comment_marks
    content = [
        line for _, line in sample if not line.startswith(marks) and len(line.split()) + line.count(",") > 1
    ]
    return _read_lines(text, reading, reading.options.separator or detect_delimiter(content), True)


def _read_lines(text: Text, reading: Reading, delimiter: str, neighbours: bool) -> Iterator[Events]:
    marks = reading.options.comment_marks
    for block in finished_lines(text.blocks(), reading):
        items = (
            (row, item)
            for row, line in block.filled_lines()
            if not line.lstrip().startswith(marks)
            for item in _line_events(line, delimiter, neighbours)
        )
        yield from reading.collect(items, _event)


def _line_events(line: str, delimiter: str, neighbours: bool) -> list[Event | InputError]:
    try:
        cells = split(line, delimiter)
        if len(cells) > 1 and not neighbours:
            raise InputError("a list of vertices has one id a line")
        if len(cells) > 1:
            cells[0] = cells[0].removesuffix(":")
        labels = [_SCHEMA.label(text) for text in cells]
    except InputError as error:
        return [error]
    if len(labels) == 1:
        return [(Op.ADD_VERTEX, labels[0], labels[0], math.nan, math.nan)]
    return [(Op.ADD_EDGE, labels[0], label, math.nan, math.nan) for label in labels[1:]]


def _event(item: Event | InputError) -> Event:
    if isinstance(item, InputError):
        raise item
    return item
