"""Turns the rows of undirected and bipartite inputs into directed edges."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from lollipy.events import NO_KEY, Events, Op
from lollipy.sources.id_columns import are_equal, joined_ids, prefixed


def mirror(events: Events, negate: bool = False) -> Events:
    """Follow each edge event with its reverse."""
    reverse_weight = -events.weight if negate and events.weight is not None else None
    return in_directions(events, np.ones(len(events), bool), ~is_loop(events), reverse_weight)


def is_loop(events: Events) -> np.ndarray:
    """A self-loop is its own reverse."""
    return are_equal(events.src, events.dst)


def in_directions(
    events: Events, forward: np.ndarray, backward: np.ndarray, reverse_weight: np.ndarray | None = None
) -> Events:
    """Give each edge event as it is, reversed, both or neither. A row with a key stays one event."""
    is_edge = events.op <= Op.SET_WEIGHT
    if events.key is not None:
        is_row = is_edge & ~are_equal(events.key, np.full(len(events), NO_KEY))
        back = events.weight if reverse_weight is None else reverse_weight
        reverse = np.where(
            is_row & forward & backward, np.nan_to_num(1.0 if back is None else back, nan=1), np.nan
        )
        op = np.where(is_row & ~forward & ~backward, np.uint8(Op.REMOVE_ROW), events.op)
        if events.reverse is not None:
            reverse = np.where(np.isnan(events.reverse), reverse, events.reverse)
        events, is_edge = replace(events, op=op, reverse=reverse), op <= Op.SET_WEIGHT
        backward = backward & ~(is_row & forward)
    chosen = np.flatnonzero(np.stack([forward | ~is_edge, backward & is_edge], axis=1))
    at, is_reverse = chosen >> 1, (chosen & 1).astype(bool)
    ends, both = joined_ids([events.src, events.dst]), events[at]
    weight = both.weight
    if reverse_weight is not None and weight is not None:
        weight = np.where(is_reverse, reverse_weight[at], weight)
    src, dst = (ends[at + len(events) * side] for side in (is_reverse, ~is_reverse))
    return replace(both, src=src, dst=dst, weight=weight)


def with_targets_renamed(events: Events, prefix: str) -> Events:
    """Keep the two sides of a bipartite graph apart, where both count from 1."""
    renamed, is_edge = prefixed(events.dst, prefix), events.op <= Op.SET_WEIGHT
    if not is_edge.all():
        renamed = joined_ids([renamed, events.dst])[np.arange(len(events)) + len(events) * ~is_edge]
    return replace(events, dst=renamed)


def rename_targets(batches: Iterable[Events], prefix: str) -> Iterator[Events]:
    return (with_targets_renamed(events, prefix) for events in batches)
