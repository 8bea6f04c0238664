"""The keys that say how to read an input."""

import codecs
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from lollipy.errors import UsageError, suggest
from lollipy.sources.catalogue import BY_NAME
from lollipy.sources.cells.columns import parse_columns

if TYPE_CHECKING:
    Format = str
else:
    Format = Literal[("auto", *BY_NAME)]

DELIMITERS = {"space": " ", "tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|"}


def _key(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class ReadOptions:
    """How to read an input. `auto` and None mean that the input itself decides."""

    format: Format = _key("auto", "the input's format")  # noqa: RUF009
    columns: str | None = _key(None, "by position (src,dst,_,time) or by header (src:from,dst:to)")
    on_error: Literal["stop", "skip"] = _key("stop", "stop at a bad row, or skip and count it")
    sort: bool = _key(False, "order the events by time, stably")
    weights: bool = _key(True, "false ignores the input's weights, so that every edge weighs 1")
    weight: str | None = _key(None, "the column or attribute with the weights; on a map, seconds or metres")
    symmetric: bool | None = _key(None, "whether each row stands for both directions (as the file says)")
    header: bool | None = _key(None, "whether the first row names the columns (detected)")
    delimiter: str | None = _key(None, "space, tab, comma, semicolon, pipe or one character (detected)")
    comments: str = _key("#%", "the characters that start a comment line, or none")
    encoding: str | None = _key(None, "the text encoding, such as cp1251 (detected)")
    decimal: Literal["auto", "point", "comma"] = _key("auto", "the decimal mark")
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = _key("auto", "how to read a date such as 01/02/03")
    time_unit: Literal["auto", "s", "ms", "us", "ns", "excel"] = _key("auto", "the unit of numeric times")
    positions: str | Path | None = _key(None, "a file of vertices' positions, such as id,lon,lat")  # noqa: RUF009
    profile: Literal["car", "bike", "foot"] = _key("car", "who travels on an OpenStreetMap extract")
    vertex_id: str | None = _key(None, "in a graph file, the attribute that names the vertices")
    sheet: str | None = _key(None, "the sheet of a workbook that has several")
    member: str | None = _key(None, "the file to read from an archive that holds several graphs")

    def __post_init__(self) -> None:
        for key in fields(self):
            _check_type(key.name, key.type, getattr(self, key.name))
        if self.columns is not None:
            parse_columns(self.columns)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n.-'):
            raise UsageError(
                f"delimiter is space, tab, comma, semicolon, pipe or a punctuation mark, not {mark!r}"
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
        expected = "text" if isinstance("", annotation) else "true or false"
        raise UsageError(f"{name} must be {expected}, not {value!r}")


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, ValueError):
        raise UsageError(f"encoding {name!r} is unknown; examples are utf-8, utf-16 and cp1251") from None
