"""Turns the rows of undirected and bipartite inputs into directed edges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lollipy.events import Events, Op
from lollipy.sources.id_columns import are_equal, joined_ids, prefixed


def mirror(events: Events, negate: bool = False) -> Events:
    """Follow each edge event with its reverse. A self-loop is its own reverse."""
    twice = (events.op <= Op.SET_WEIGHT) & ~are_equal(events.src, events.dst)
    at = np.repeat(np.arange(len(events)), 1 + twice)
    reverse = np.diff(at, prepend=-1) == 0
    both = turned(events[at], reverse)
    if negate and both.weight is not None:
        return replace(both, weight=np.where(reverse, -both.weight, both.weight))
    return both


def turned(events: Events, rows: np.ndarray) -> Events:
    """Swap the ends of the chosen rows."""
    ends, at = joined_ids([events.src, events.dst]), np.arange(len(events))
    return replace(events, src=ends[at + len(at) * rows], dst=ends[at + len(at) * ~rows])


def rename_targets(batches: Iterable[Events], prefix: str) -> Iterator[Events]:
    """Keep the two sides of a bipartite graph apart, where both count from 1."""
    for events in batches:
        yield replace(events, dst=prefixed(events.dst, prefix))
