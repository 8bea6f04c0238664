"""DIMACS: a problem line such as `p sp VERTICES ARCS`, then one arc a line."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

from lollipy.events import Events, Op
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.numerals import shown
from lollipy.sources.files import take_positions_beside
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.chunks import uncompressed_name
from lollipy.sources.text.declared_sizes import declared_schema, declared_size, read_counted, refuse_columns
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.plan import Plan

_PROBLEM = re.compile(r"\s*p\s+([A-Za-z]\w*)\s+([0-9]+)\s+([0-9]+)\s*")
_SOURCE = re.compile(r"\s*n\s+([0-9]{1,18})\s+s\s*")


def read(file: InputFile) -> Iterator[Events]:
    text, sample, reading = file.text, file.sample, file.reading
    refuse_columns(reading, file.format)
    content = [(row, line) for row, line in sample if not line.lstrip().startswith(("c", "#", "%"))]
    if not content or not (problem := _PROBLEM.fullmatch(content[0][1])):
        raise reading.error("a DIMACS file starts with a line such as `p sp VERTICES ARCS`")
    row, kind = content[0][0], problem[1].lower()
    vertices = declared_size(problem[2], "vertices", row, reading)
    edges = declared_size(problem[3], "edges", row, reading)
    if kind in ("sp", "max"):
        layout, tag, widths = Layout(op=0, src=1, dst=2, weight=3), "a", (4, 4)
    elif kind in ("edge", "edges", "col"):
        layout, tag, widths = Layout(op=0, src=1, dst=2, weight=3), "e", (3, 4)
    elif kind in ("tw", "td", "ds", "cep"):  # the PACE challenges
        layout, tag, widths = Layout(), "", (2, 2)
    else:
        raise reading.error(f"DIMACS problem {shown(kind)} is not a graph of the kinds sp, max or edge", row)
    reading.symmetric = tag != "a"
    schema = replace(declared_schema(reading, layout, vertices, vertices), operations={tag: Op.ADD_EDGE})
    plan = Plan(schema, SPACE, *widths, comments=("c", "n", "#", "%"), first_row=row + 1)
    reading.facts[:0] = [f"DIMACS {kind}", f"{vertices:,} vertices and {edges:,} edges declared"]
    reading.facts += [] if schema.weights else ["weights ignored"]
    if file.path:  # the 9th challenge has one file of coordinates for its graphs of distances and of times
        stem = Path(uncompressed_name(file.path)).stem
        take_positions_beside(file, f"{stem}.co", f"{stem.replace('-t.', '-d.')}.co")
    # Colouring files count an edge once or twice, whichever way they list it.
    allowed = (edges, 2 * edges, edges // 2) if tag == "e" else (edges,)
    # The first vertex is the default source, and a flow problem names its own.
    sources = (match for _, line in content if (match := _SOURCE.fullmatch(line)))
    first = [
        reading.numbered_vertices(int(match[1]), 1, row) for match in sources if 1 < int(match[1]) <= vertices
    ]
    return chain(
        *first[:1], reading.numbered_vertices(1, vertices, row), read_counted(plan, text, reading, allowed)
    )
