"""Adjacency lists, where each line has a vertex and then its neighbours, and lists of vertices alone."""

import math
from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.schema import Event, Schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.declared_sizes import refuse_columns
from lollipy.sources.text.dialect import SPACE, detect_delimiter, split
from lollipy.sources.text.lines import finished_lines

_SCHEMA = Schema(Layout())


def read(file: InputFile) -> Iterator[Events]:
    reading, has_neighbours = file.reading, file.format != "vertices"
    marks, delimiter = reading.options.comment_marks, reading.options.separator or SPACE
    if has_neighbours:
        refuse_columns(reading, file.format)
        content = [line for _, line in file.sample if not line.startswith(marks)]
        content = [line for line in content if len(line.split()) + line.count(",") > 1]
        delimiter = reading.options.separator or detect_delimiter(content)
    title = "adjacency list (a vertex, then its neighbours)" if has_neighbours else "list of vertices"
    reading.facts.insert(0, title)

    def line_events(line: str) -> list[Event]:
        cells = [] if line.lstrip().startswith(marks) else split(line, delimiter)
        if len(cells) > 1 and not has_neighbours:
            raise InputError("a list of vertices has one id a line")
        if len(cells) > 1:
            cells[0] = cells[0].removesuffix(":")
        labels = [_SCHEMA.label(text) for text in cells]
        if len(labels) == 1:
            return [(Op.ADD_VERTEX, labels[0], labels[0], math.nan, math.nan)]
        return [(Op.ADD_EDGE, labels[0], label, math.nan, math.nan) for label in labels[1:]]

    blocks = finished_lines(file.text.blocks(), reading)
    return (events for block in blocks for events in reading.collect(block.filled_lines(), line_events))
