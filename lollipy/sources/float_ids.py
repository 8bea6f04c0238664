"""Ids such as 1.0 in a text, which is how pandas writes integers once their column has had a gap."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.events import Events
from lollipy.ids.labels import Labels
from lollipy.labels import Label
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.words import MISSING_MARKERS
from lollipy.sources.id_columns import are_integers, label_array
from lollipy.sources.reading import Reading

_WHOLE_FLOAT = r"(0|-?[1-9][0-9]{0,15})[.,]0"


def are_whole_floats(src: Sequence[object], dst: Sequence[object], decimal: str = "point") -> bool:
    """Whether one of these samples is all whole numbers with some so written, and neither has a fraction."""
    ending = ",0" if decimal == "comma" else ".0"
    is_whole = re.compile(f"-?[0-9]+({re.escape(ending)})?").fullmatch
    columns = [[text for value in one if (text := str(value)) not in MISSING_MARKERS] for one in (src, dst)]
    found = any(
        any(text.endswith(ending) for text in texts) and all(map(is_whole, texts)) for texts in columns
    )
    return found and all(is_whole(text) for texts in columns for text in texts if looks_numeric(text))


def with_integer_ids(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """A graph that already has such ids as strings keeps them, as a stored one may."""
    converts = None
    for events in batches:
        if reading.has_float_ids and converts is None:
            converts = not _holds_floats(reading.graph.labels)
        yield replace(events, src=_integers(events.src), dst=_integers(events.dst)) if converts else events


def _holds_floats(labels: Labels | None) -> bool:
    if labels is None or not len(table := labels.table):
        return False
    return any(re.fullmatch(_WHOLE_FLOAT, str(name)) for name in labels.labels(table.unusual(len(table))))


def _integers(column: Any) -> Any:
    if isinstance(column, np.ndarray):
        return column if are_integers(column) else label_array(list(map(_integer, column)))
    import pyarrow.compute as pc

    column = column.compact()
    return replace(column, text=pc.replace_substring_regex(column.text, f"^{_WHOLE_FLOAT}$", r"\1"))


def _integer(label: Label) -> Label:
    match = isinstance(label, str) and re.fullmatch(_WHOLE_FLOAT, label)
    return int(match[1]) if match else label
