"""Recognises the format of a file or a pipe and hands it to its reader."""

import importlib
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import IO

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.maps.map_data import MapData
from lollipy.maps.positions import Positions
from lollipy.sources import catalogue
from lollipy.sources.catalogue import FORMATS, Format
from lollipy.sources.input_file import InputFile, options_for_another_file
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import LocatedError, Reading
from lollipy.sources.text.chunks import file_chunks
from lollipy.sources.traffic import MAP_WEIGHTS


def read_file(
    chunks: Iterator[bytes],
    path: Path | None,
    seekable: IO[bytes] | None,
    reading: Reading,
    stack: ExitStack,
    name: str = "",
) -> Iterator[Events]:
    """Settle the reading now, and return the batches to come. `seekable` is None for live input.

    `name` is for a file that was sent, and so has no path here.
    """
    file = InputFile(reading, path, chunks, seekable is None, seekable, stack, _read, sent_as=name)
    return _read(file.unpacked())


def read_positions_file(name: str | Path, options: ReadOptions) -> Positions:
    """Read what `positions=` names."""
    from lollipy.sources.positions import read_positions

    path = Path(os.path.expanduser(name))
    reading = Reading(f"positions={name}", options_for_another_file(options))
    with ExitStack() as stack:
        try:
            chunks = file_chunks(stack.enter_context(path.open("rb")), 0, reading)
            return read_positions(InputFile(reading, path, chunks, False, None, stack, _read).unpacked())
        except OSError as error:
            raise reading.error(f"cannot be read ({error.strerror or error})") from None
        except InputError as error:
            raise error if isinstance(error, LocatedError) else reading.error(str(error)) from None


def take_positions_beside(file: InputFile, *names: str) -> None:
    """From the first of these files that is there. The graph is still read if that one cannot be."""
    reading = file.reading
    try:
        if reading.options.positions is None and (found := next(filter(None, map(file.beside, names)), None)):
            from lollipy.sources.positions import read_positions

            reading.map_data = MapData(read_positions(found))
            reading.facts.append(f"positions from {Path(found.reading.name).name}")
    except (InputError, OSError) as error:
        reading.warn(f"the positions beside it are left out: {error}")


def _read(file: InputFile) -> Iterator[Events]:
    chosen = _recognise(file)
    file.format, reading = chosen.name, file.reading
    if reading.options.profile != "car" and not (chosen.insists or reading.follows_a_map):
        reading.warn(
            f"profile={reading.options.profile} is for OpenStreetMap extracts, and changes nothing here"
        )
    is_for_a_map = get_close_matches((reading.options.weight or "").lower(), MAP_WEIGHTS, cutoff=0.8)
    if chosen.name == "osm" and reading.has_later_inputs and not is_for_a_map:
        reading.options = replace(reading.options, weight=None)  # it names a column of theirs
    # After a map, a plain text may be its traffic.
    module = "speeds" if chosen.module == "edge_list" and reading.follows_a_map else chosen.module
    return importlib.import_module(f"lollipy.sources.formats.{module}").read(file)


def _recognise(file: InputFile) -> Format:
    name = file.plain_name
    named = next((entry for entry in FORMATS if name.endswith(entry.endings)), catalogue.PLAIN_TEXT)
    asked = catalogue.BY_NAME.get(file.reading.options.format)
    shown = next((entry for entry in FORMATS if _shows(entry, file)), None)
    is_wrapper = asked and asked.insists and file.archive is not None  # as in format=zip, for the file inside
    is_message = not (name or file.live)  # which is what it is said to be, and never an archive
    chosen = shown if not asked or is_wrapper or (shown and shown.insists and not is_message) else asked
    # These two say what rows mean, and the rows may come in a table of any kind.
    says_meaning = file.reading.options.format in ("edges", "traffic")
    if says_meaning and shown and shown.name in ("parquet", "arrow", "json"):
        chosen = shown
    if (chosen or named).raw:
        return chosen or named
    for pattern, what in catalogue.FOREIGN_SIGNATURES.items():
        if re.match(pattern, file.head):
            raise InputError(f"this is {what}")
    if file.reading.follows_a_map:
        _allow_for_a_map(file)
    lines = [line for _, line in file.sample]
    if says_meaning and re.match(catalogue.BY_NAME["jsonl"].opening, "\n".join([*lines[:20], ""])):
        return catalogue.BY_NAME["jsonl"]
    return chosen or _by_opening(lines) or named


def _shows(entry: Format, file: InputFile) -> bool:
    return bool(
        (entry.signature and re.match(entry.signature, file.head))
        or (entry.start and re.match(entry.start, file.opening))
    )


def _allow_for_a_map(file: InputFile) -> None:
    """On the command line, the inputs after a map are given its `weight=metres` too."""
    options = file.reading.options
    if (unit := (options.weight or "").lower()) in MAP_WEIGHTS and unit not in file.opening.lower():
        file.reading.options = replace(options, weight=None)


def _by_opening(lines: list[str]) -> Format | None:
    first = lines[0].strip()[:1000] if lines else ""
    for pattern, what in catalogue.FOREIGN_OPENINGS.items():
        if re.match(pattern, first, re.IGNORECASE):
            raise InputError(
                f"this looks like {what}, which is not read; save the edges as CSV or JSON Lines"
            )
    opening = "\n".join([*lines, ""])
    return next((entry for entry in FORMATS if entry.opening and re.match(entry.opening, opening)), None)
