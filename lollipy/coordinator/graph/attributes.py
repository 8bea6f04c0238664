"""The attributes of events on their way in, and of edges on their way out."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.api.attributes import TIME, Kept
from lollipy.errors import InputError, UsageError, suggest
from lollipy.events import Events, Op
from lollipy.sources.objects.call_arguments import attribute_words


def with_attributes(kept: Kept, events: Events, columns: Mapping[str, Any]) -> Events:
    """Add the keyword arguments of one call."""
    owner, declared = ("vertex", kept.vertex) if Op.ADD_VERTEX in events.op[:1] else ("edge", kept.carried)
    for name in columns.keys() - {one.name for one in declared} if len(events) else ():
        advice = f"Declare it in the algorithm, or with {owner}_attributes="
        known = suggest(name, [one.name for one in declared]) if declared else advice
        raise UsageError(f"this engine keeps no {owner} attribute {name!r}. {known}")
    return dataclasses.replace(events, attributes=attribute_words(kept, events, columns))


def complete(kept: Kept, events: Events, is_timed_later: bool = False) -> np.ndarray:
    """The words that the workers need, with each copy's time among them."""
    words = attribute_words(kept, events, {}) if events.attributes is None else events.attributes.copy()
    of_edges = (events.op == Op.ADD_EDGE) | (events.op == Op.SET_WEIGHT)
    times = np.full(len(events), np.nan) if events.time is None else events.time
    if kept.needs_time and not is_timed_later and (untimed := of_edges & np.isnan(times)).any():
        raise InputError(f"{events.where(int(untimed.argmax()))}: the time is missing, and a view needs it")
    np.copyto(words[:, 0].view(np.float64), times, where=of_edges)
    return words


def edge_columns(kept: Kept, words: np.ndarray, with_time: bool) -> dict[str, np.ndarray]:
    columns = {TIME: words[:, 0].view(np.float64)} if with_time and kept.copy_words else {}
    for place, one in enumerate(kept.carried, 1):
        values = words[:, place]
        if one.kind is str:
            codes, places = np.unique(values, return_inverse=True)
            columns[one.name] = np.array([kept.categories[code] for code in codes.tolist()], object)[places]
        else:
            columns[one.name] = values.astype(bool) if one.kind is bool else values.view(one.kind)
    return columns
