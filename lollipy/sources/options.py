"""The keys that say how to read an input."""

import codecs
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from lollipy.errors import UsageError, suggest
from lollipy.options import option
from lollipy.sources.catalogue import BY_NAME
from lollipy.sources.cells.layout import Layout, parse_columns
from lollipy.stream.span import parse_span

if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[("auto", *BY_NAME)]

DELIMITERS = {"space": " ", "tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


@dataclass(frozen=True)
class ReadOptions:
    """How to read an input. `auto` and None mean that the input itself decides."""

    format: Format = option("auto", "the input's format")  # noqa: RUF009
    columns: str | None = option(None, "by position (src,dst,_,time) or by header (src:from,dst:to)")
    on_error: Literal["stop", "skip"] = option("stop", "stop at a bad row, or skip and count it")
    sort: bool = option(False, "order the events by time, stably")
    weights: bool = option(True, "false ignores the input's weights, so that every edge weighs 1")
    weight: str | None = option(None, "the column or attribute with the weights; on a map, seconds or metres")
    time: str | None = option(None, "the column or attribute with the times, or none")
    arrival: str | None = option(None, "in a timetable, the column with the arrivals, or none")
    op: str | None = option(None, "the column that says whether a row adds or removes, or none")
    key: str | None = option(None, "the columns that identify a row, or message, or none (detected)")
    table: str | None = option(None, "the table to follow in a change stream")
    symmetric: bool | None = option(None, "whether each row stands for both directions (as the file says)")
    bipartite: bool | None = option(
        None, "whether src and dst number different things, such as users and items"
    )
    missing: str | None = option(None, "ids that mark a missing value, such as NULL,-1, or none (detected)")
    header: bool | None = option(None, "whether the first row names the columns (detected)")
    delimiter: str | None = option(None, "space, tab, comma, semicolon, pipe or one character (detected)")
    comments: str = option("#%", "the characters that start a comment line, or none")
    encoding: str | None = option(None, "the text encoding, such as cp1251 (detected)")
    decimal: Literal["auto", "point", "comma"] = option("auto", "the decimal mark")
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = option("auto", "how to read a date such as 01/02/03")
    time_unit: Literal["auto", "s", "ms", "us", "ns", "d", "excel"] = option(
        "auto", "the unit of numeric times"
    )
    max_leap: str | None = option(None, "a time this far beyond the latest, such as 30d, makes a bad row")
    max_expansion: int = option(
        200, "refuse compressed input that grows to more than this many times its size"
    )
    positions: str | Path | None = option(None, "a file of vertices' positions, such as id,lon,lat")  # noqa: RUF009
    profile: Literal["car", "bike", "foot"] = option("car", "who travels on an OpenStreetMap extract")
    restrictions: bool = option(True, "false reads a map with no turn restrictions, barriers or ferries")
    delays: bool = option(False, "on a map, add time for turns and traffic lights, and drive below the limit")
    vertex_id: str | None = option(None, "in a graph file, the attribute that names the vertices")
    sheet: str | None = option(None, "the sheet of a workbook that has several")
    member: str | None = option(None, "the file to read from an archive that holds several graphs")

    def __post_init__(self) -> None:
        for key in fields(self):
            _check_type(key.name, key.type, getattr(self, key.name))
        if self.columns is not None:
            parse_columns(self.columns)
        if not all(self.key_columns):
            raise UsageError(
                f"key names one column or several, as in key=id or key=src,dst, not {self.key!r}"
            )
        if self.max_leap is not None and not parse_span("max_leap", self.max_leap).timed:
            raise UsageError(f"max_leap is a time with its unit, such as 90s or 30d, not {self.max_leap!r}")
        if not {self.arrival, self.weight} & {None, "none"}:
            raise UsageError("arrival= gives each trip its weight, so it cannot go with weight=")
        if self.max_expansion < 1:
            raise UsageError(f"max_expansion must be at least 1, not {self.max_expansion}")
        if self.encoding is not None:
            _check_encoding(self.encoding)
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n.-'):
            raise UsageError(
                f"delimiter is space, tab, comma, semicolon, pipe or a punctuation mark, not {mark!r}"
            )

    @property
    def columns_by_name(self) -> dict[str, str]:
        """Each role's column, if `columns` goes by header."""
        return spec if self.columns and isinstance(spec := parse_columns(self.columns), dict) else {}

    @property
    def columns_by_position(self) -> Layout | None:
        return spec if self.columns and isinstance(spec := parse_columns(self.columns), Layout) else None

    @property
    def chosen_columns(self) -> dict[str, str]:
        """The roles whose column is named by a key of its own."""
        names = {"weight": self.weight, "time": self.time, "op": self.op, "arrival": self.arrival}
        if self.arrival not in (None, "none"):
            names["weight"] = "none"
        return {role: name for role, name in names.items() if name is not None}

    @property
    def key_columns(self) -> list[str]:
        return (
            [] if self.key is None or self.key == "none" else [name.strip() for name in self.key.split(",")]
        )

    @property
    def separator(self) -> str | None:
        """The delimiter as one character; a space stands for any run of blanks."""
        if self.delimiter is None:
            return "\t" if self.format == "tsv" else None
        return DELIMITERS.get(self.delimiter, self.delimiter)

    @property
    def comment_marks(self) -> tuple[str, ...]:
        return () if self.comments == "none" else (*self.comments, "// ")


def _check_type(name: str, annotation: Any, value: object) -> None:
    if get_origin(annotation) is Literal:
        if value not in get_args(annotation):
            raise UsageError(f"{name} cannot be {value!r}. {suggest(str(value), get_args(annotation))}")
    elif not isinstance(value, annotation):
        other = "a whole number" if annotation is int else "true or false"
        expected = "text" if isinstance("", annotation) else other
        raise UsageError(f"{name} must be {expected}, not {value!r}")


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise UsageError(f"encoding {name!r} is unknown; examples are utf-8, utf-16 and cp1251") from None
