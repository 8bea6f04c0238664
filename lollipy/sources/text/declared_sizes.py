"""Helpers for the formats that state their numbers of vertices and edges first."""

from collections.abc import Iterator
from dataclasses import replace

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.numerals import shown
from lollipy.sources.cells.schema import Schema
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.reading import Reading
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.lines import Text
from lollipy.sources.text.plan import Plan


def refuse_columns(reading: Reading, kind: str) -> None:
    if reading.options.columns:
        raise InputError(f"format={kind} fixes its columns; drop columns=, or set format=edges")


def declared_size(text: str, what: str, row: int, reading: Reading) -> int:
    limit = limits.MAX_DECLARED_VERTICES if what == "vertices" else limits.MAX_DECLARED_EDGES
    if not (text.isascii() and text.isdigit()):
        raise reading.error(f"expected the number of {what}, not {shown(text)}", row)
    if len(text) > 20 or int(text) > limit:
        raise reading.error(f"it declares {text[:30]} {what}, which is over the limit of {limit:,}", row)
    if what == "vertices" and (fault := limits.lack_of_room(int(text))):
        raise reading.error(f"it declares {fault}", row)
    return int(text)


def declared_schema(reading: Reading, layout: Layout, rows: int, columns: int) -> Schema:
    decimal = "comma" if reading.options.decimal == "comma" else "point"
    return replace(make_schema(reading, layout, [], SPACE), declared=(rows, columns), decimal=decimal)


def read_counted(plan: Plan, text: Text, reading: Reading, allowed: tuple[int, ...]) -> Iterator[Events]:
    count = 0
    for events in DelimitedReader(plan, reading).read(text.blocks(plan.first_row)):
        count += len(events)
        yield events
    if count not in allowed and count + reading.skipped not in allowed:
        cause = "; it may be truncated" * (count < allowed[0])
        raise reading.error(f"it declares {allowed[0]:,} edges but holds {count:,}{cause}")
    if count + reading.skipped < allowed[0]:
        reading.warn(
            f"it declares {allowed[0]:,} edges but holds {count:,}. Either it counts both directions, or it "
            "is truncated"
        )
