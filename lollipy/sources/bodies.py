"""The body of a request as an input: text, a whole file, or values packed as JSON or msgpack."""

import functools
import io
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, NamedTuple

import msgpack

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.files import read_file
from lollipy.sources.formats.json_lines import decode
from lollipy.sources.objects.dispatch import read_object
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import read_items
from lollipy.sources.text.chunks import file_chunks
from lollipy.thresholds import THRESHOLDS

# A request may not give these: one names a file, and one lifts a limit.
LOCAL_KEYS = ("positions", "max_expansion")
ON_ONE_LINE = bytes.maketrans(b"\r\n", b"  ")
LIST_OF_ITEMS = re.compile(rb"\s*\[\s*[\[\]{]")
_BETWEEN_ITEMS = re.compile(rb"(?<=\})\s*,\s*(?=\{)|(?<=\])\s*,\s*(?=\[)")


class Body(NamedTuple):
    data: bytes
    format: str
    """A file format, "json" for a list or one item, "msgpack", or "auto" for a file of any format."""
    name: str = "the body"
    """For messages, and for the ending of a file. Nothing is ever opened by it."""


@functools.lru_cache(64)
def with_keys(options: ReadOptions, **keys: Any) -> ReadOptions:
    """Checking every key again would be a large part of the cost of a small request."""
    return replace(options, **keys)


def read_body(body: Body, reading: Reading, stack: ExitStack) -> Iterator[Events]:
    if body.format == "json":
        return _read_json(body.data, reading, stack)
    if body.format == "msgpack":
        return read_object(_unpacked(body.data), reading)
    if reading.options.format == "auto":
        reading.options = with_keys(reading.options, format=body.format)
    return _read_bytes(body.data, body.name if body.format == "auto" else "", reading, stack)


def _read_bytes(data: bytes, name: str, reading: Reading, stack: ExitStack) -> Iterator[Events]:
    file = io.BytesIO(data)
    return read_file(file_chunks(file, len(data), reading), None, file, reading, stack, name)


def _unpacked(data: bytes) -> object:
    try:
        value = msgpack.unpackb(data, timestamp=3, strict_map_key=False)
    except (ValueError, TypeError, OverflowError) as error:
        raise InputError(f"this is not msgpack ({type(error).__name__})") from None
    if not isinstance(value, list | dict):
        raise InputError("this must be a list of events, or a map of columns")
    return value


def _read_json(data: bytes, reading: Reading, stack: ExitStack) -> Iterator[Events]:
    options = reading.options
    try:
        data = data.decode(options.encoding).encode() if options.encoding else data
    except UnicodeError:
        raise InputError(f"the text is not {options.encoding}") from None
    data = data.removeprefix(b"\xef\xbb\xbf")
    is_list = LIST_OF_ITEMS.match(data)
    if is_list and len(data) >= THRESHOLDS.smallest_block and data.rstrip().endswith(b"]"):
        # Lines are read much faster. A cut in a wrong place leaves a line that is not JSON, and the list is
        # then decoded whole.
        lines = _BETWEEN_ITEMS.sub(b"\n", data.strip()[1:-1].translate(ON_ONE_LINE))
        before = len(reading.facts)
        format = "jsonl" if options.format == "auto" else options.format
        reading.options = replace(options, format=format, on_error="stop", encoding="utf-8")
        try:
            batches = list(_read_bytes(lines, "", reading, stack))
        except InputError:
            reading.options, reading.facts[before:] = options, []
        else:
            reading.options = replace(reading.options, on_error=options.on_error)
            yield from batches
            return
    if isinstance(document := decode(data), InputError):
        raise InputError(str(document).replace("one JSON value on one line", "JSON"))
    items = document if isinstance(document, list) and is_list else [document]
    yield from read_items(items, reading, textual=True)
