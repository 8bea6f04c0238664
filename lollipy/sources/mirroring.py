"""Turns the rows of undirected and bipartite inputs into directed edges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lollipy.events import Events, Op


def mirror(events: Events, negate: bool = False) -> Events:
    """Follow each edge event with its reverse. A self-loop is its own reverse."""
    twice = (events.op <= Op.SET_WEIGHT) & (events.src != events.dst)
    at = np.repeat(np.arange(len(events)), 1 + twice)
    reverse = np.diff(at, prepend=-1) == 0
    both = events[at]
    weight = (
        np.where(reverse, -both.weight, both.weight) if negate and both.weight is not None else both.weight
    )
    src, dst = np.where(reverse, both.dst, both.src), np.where(reverse, both.src, both.dst)
    return replace(both, src=src, dst=dst, weight=weight)


def rename_targets(batches: Iterable[Events], prefix: str) -> Iterator[Events]:
    """Keep the two sides of a bipartite graph apart, where both count from 1."""
    for events in batches:
        yield replace(events, dst=np.array([f"{prefix}{label}" for label in events.dst.tolist()], object))
