"""A Plan says how to read the lines of a delimited text: its delimiter, header, columns and operations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from lollipy.labels import parse_label
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.schema import EVENT_LAYOUT, Schema
from lollipy.sources.cells.times import is_value
from lollipy.sources.text.dialect import SPACE, try_split

# When a first cell such as `a` or `d` is an operation; "unfit" is when its row is no plain edge.
Letters = Literal["always", "unfit", "never"]

# Among guessed times, the 5 in `a 1 2 5` is still a weight.
LEAST_GUESSED_TIME = 1e8


def is_integer(text: object) -> bool:
    return isinstance(parse_label(str(text)), int)


def is_clock_line(cells: Sequence[str]) -> bool:
    return len(cells) == 2 and cells[0] in ("t", "T") and is_value(cells[1])


def fits_edge(cells: Sequence[str], fewest: int, most: int) -> bool:
    return fewest <= len(cells) <= most and all(map(is_value, cells[2:3]))


@dataclass(frozen=True)
class Plan:
    schema: Schema
    delimiter: str
    fewest: int  # cells in a plain row
    most: int
    comments: tuple[str, ...]
    first_row: int = 1
    header: list[str] | None = None
    letters: Letters = "never"
    event_layout: Layout = EVENT_LAYOUT  # of the cells after an operation letter
    is_log: bool = False  # most rows have a letter, so `x 1 2` is a mistyped one
    mixed_ids: bool = False  # integers among the names, so `d 1 2` could well be an event
    guessed_times: bool = False  # the third column is a time only by its looks
    marks_start_names: bool = False  # a full row such as `#tag,x` is data
    spans_lines: bool = True  # a quoted cell may hold line breaks

    @cached_property
    def has_clock_lines(self) -> bool:
        """Whether `t TIME` moves the clock. Where a row of two cells is an edge, `t` is a vertex."""
        is_timed = self.fewest > 2 and self.schema.layout.time is not None
        return self.is_log or (self.letters != "never" and is_timed)

    @cached_property
    def event_schema(self) -> Schema:
        return replace(self.schema, optional=True)

    def is_comment(self, line: str) -> bool:
        text = line.lstrip()
        if not text.startswith(self.comments):
            return False
        if self.marks_start_names and text[1:2].strip():
            return not self.fewest <= len(try_split(line, self.delimiter)) <= self.most
        return True

    def width_fault(self, width: int) -> str:
        short = width < self.fewest
        fault = f"this row is too {'short' if short else 'long'}: it has {width} cell{'s' * (width != 1)}"
        fault += f", not {self.fewest if short else self.most}"
        if self.schema.declared or (short and (self.header or width == 1)):
            return fault
        if self.header or self.delimiter != SPACE:
            return fault if short else f"{fault}. Quote a cell that holds the delimiter"
        return (
            f"{fault}. Quote names with spaces; set format=events if weights are optional, "
            "or format=adjacency if rows list neighbours"
        )
