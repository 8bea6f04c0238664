"""KONECT's edge lists, whose first line gives their structure and the kind of their weights."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lollipy.events import Events
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.schema import EVENT_LAYOUT, column
from lollipy.sources.cells.words import SIGNS
from lollipy.sources.formats.edge_list import read_by_plan
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.unnamed_columns import unnamed_layout
from lollipy.sources.input_file import InputFile
from lollipy.sources.mirroring import rename_targets
from lollipy.sources.reading import Reading
from lollipy.sources.text.dialect import usual_width
from lollipy.sources.text.headers import Heading
from lollipy.sources.text.plan import Plan
from lollipy.sources.text.planning import plan_edge_list

_HEADER = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_SIZE = re.compile(r"%\s*([0-9]{1,18})(\s+[0-9]+){2}\s*")


def read(file: InputFile) -> Iterator[Events]:
    reading, first_line = file.reading, file.sample[0][1] if file.sample else ""
    plan = plan_edge_list(
        file.sample, reading, "konect", lambda heading, rows: _plan(heading, first_line, rows, reading)
    )
    batches = read_by_plan(file, plan)
    if len(file.sample) > 1 and (size := _SIZE.fullmatch(file.sample[1][1])):
        batches = _counted(batches, int(size[1]), reading)
    if (match := _HEADER.match(first_line)) and match[1] == "bip":
        reading.facts.append("bipartite, with the right side named r1, r2, ...")
        return rename_targets(batches, "r")
    return batches


def _counted(batches: Iterator[Events], declared: int, reading: Reading) -> Iterator[Events]:
    """Excerpts of these files are common, so a short one is not refused."""
    count = 0
    for events in batches:
        count += len(events)
        yield events
    if count + reading.skipped < declared:
        reading.warn(f"it declares {declared:,} edges but holds {count:,}; it may be truncated")


def _plan(heading: Heading, first_line: str, rows: Sequence[list[str]], reading: Reading) -> Plan:
    match = _HEADER.match(first_line)
    structure, weights = match.groups() if match else ("asym", "")
    reading.symmetric = structure != "asym"
    width = usual_width(rows)
    third = set(column(rows, 2))
    signs = third <= SIGNS.keys() and bool(third & {"+1", "-1"}) and weights in ("unweighted", "positive")
    layout = Layout(weight=2 if width > 2 else None, time=3 if width > 3 else None)
    if reading.options.columns:
        layout = unnamed_layout(reading, width, rows)
    elif weights == "dynamic" or signs:
        layout = replace(layout, weight=None, op=2)
    schema = make_schema(reading, layout, rows, heading.delimiter)
    if not reading.options.columns and layout.op is None:
        # KONECT leaves out a weight of 1 and an unknown time, row by row.
        ragged = len({len(cells) for cells in rows}) > 1
        schema = replace(schema, layout=EVENT_LAYOUT, optional=True) if ragged else schema
    if weights == "positive" and third - {"1"} and layout.op is None and not reading.options.columns:
        schema = replace(schema, weights=False)
        if reading.options.weights:
            reading.warn(
                "in a `positive` network the third column counts parallel edges, so every edge weighs 1. "
                f"To use the counts as weights, set {layout.key()}; if not, weights=false"
            )
    most = 4 if schema.optional or reading.options.columns else width
    return Plan(schema, heading.delimiter, 2, max(most, width), heading.comments, heading.first_row)
