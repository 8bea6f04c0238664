"""`key=` for an input whose columns have no names, such as an edge list: only the ends can be its key."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lollipy.events import NO_KEY, Events, Op
from lollipy.sources.cells.row_keys import PAIR_DIGITS, pair_key, row_key
from lollipy.sources.id_columns import are_integers, label_array
from lollipy.sources.reading import Reading


def keyed_by_ends(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    names, has_warned = reading.options.key_columns, False
    for events in batches:
        is_unused = names and events.key is None and not reading.has_row_keys
        if is_unused and {"src", "dst"}.issuperset(names):
            events = replace(
                events, key=_keys(events.op <= Op.SET_WEIGHT, [getattr(events, end) for end in names])
            )
        elif is_unused and not has_warned and (events.op <= Op.SET_WEIGHT).any():
            has_warned = True
            reading.warn(
                f"key={reading.options.key} names no column of this input, so its edges have no keys. "
                "Give the rows as a table with a header, or as JSON objects"
            )
        yield events


def _keys(is_edge: np.ndarray, ends: list[Any]) -> np.ndarray:
    if len(ends) == 2 and all(
        are_integers(end) and ((end >= 0) & (end < 10**PAIR_DIGITS)).all() for end in ends
    ):
        return np.where(is_edge, pair_key(*ends), NO_KEY)
    rows = zip(is_edge.tolist(), *(end.tolist() for end in ends), strict=True)
    return label_array([row_key(cells) if has_key else NO_KEY for has_key, *cells in rows])
