"""Recognises the format of a file or a pipe and hands it to its reader."""

import importlib
import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import catalogue
from lollipy.sources.catalogue import FORMATS, Format
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.text.chunks import plain_name, unpack


def read_file(
    chunks: Iterator[bytes], path: Path | None, seekable: IO[bytes] | None, reading: Reading, stack: ExitStack
) -> Iterator[Events]:
    """Settle the reading now, and return the batches to come. `seekable` is None for live input."""
    live = seekable is None
    compression, head, chunks = unpack(chunks, live)
    reading.facts += [compression] if compression else []
    file = InputFile(reading, path, head, chunks, live, None if compression else seekable, stack, read_file)
    chosen = _recognise(file)
    file.format = chosen.name
    return importlib.import_module(f"lollipy.sources.formats.{chosen.module}").read(file)


def _recognise(file: InputFile) -> Format:
    name = plain_name(file.path).lower() if file.path else ""
    named = next((entry for entry in FORMATS if name.endswith(entry.endings)), catalogue.PLAIN_TEXT)
    signed = (entry for entry in FORMATS if entry.signature and re.match(entry.signature, file.head))
    chosen = catalogue.BY_NAME.get(file.reading.options.format) or next(signed, None)
    if (chosen or named).raw:
        return chosen or named
    for pattern, what in catalogue.FOREIGN_SIGNATURES.items():
        if re.match(pattern, file.head):
            raise InputError(f"this is {what}")
    return chosen or _by_opening([line for _, line in file.sample]) or named


def _by_opening(lines: list[str]) -> Format | None:
    first = lines[0].strip()[:1000] if lines else ""
    for pattern, what in catalogue.FOREIGN_OPENINGS.items():
        if re.match(pattern, first, re.IGNORECASE):
            raise InputError(
                f"this looks like {what}, which is not read; save the edges as CSV or JSON Lines"
            )
    opening = "\n".join([*lines, ""])
    return next((entry for entry in FORMATS if entry.opening and re.match(entry.opening, opening)), None)
