"""Warnings about changes of edges that probably do less than their author meant."""

from typing import Any

import numpy as np

from lollipy.coordinator.graph.edges import joins
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.errors import warn
from lollipy.events import NO_TRAITS, Events, Op, Traits, place_in
from lollipy.thresholds import THRESHOLDS

_CHANGE = np.dtype([(name, np.int64) for name in ("op", "src", "dst", "origin", "row")])
_LOOKS = 100  # in the graph, for each question
_HIGHEST_KEY = 1_000
_MIXERS = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64).view(np.int64)


class EdgeWarnings:
    """Waits for the next question, since the other direction may yet be changed.

    It warns once of each kind. `traits` are those of the inputs so far.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline, self._labels = pipeline, pipeline.labels
        self._settled = Traits.MIRRORED if pipeline.options.undirected else NO_TRAITS
        self._origins: dict[str, int] = {"": 0}
        self._calls: list[tuple[int, int, int, int, int]] = []
        self._changes: list[np.ndarray] = []
        self._removals: list[np.ndarray] = []  # whose weight could be a key
        self._held = 0
        self.has_doubts = False

    def note_call(self, traits: Traits, op: int, src: int, dst: int, weight: float | None) -> None:
        if op > Op.SET_WEIGHT:
            return
        if Traits.MIRRORED in traits and Traits.MIRRORED not in self._settled:
            self._calls.append((op, src, dst, 0, 0))
            self._hold(1)
        if (
            op == Op.REMOVE_EDGE
            and weight is not None
            and _could_be_key(weight)
            and self._watches_keys(traits)
        ):
            self._removals.append(np.array([(op, src, dst, 0, 0)], _CHANGE))
            self._hold(1)

    def note(self, traits: Traits, events: Events, src: np.ndarray, dst: np.ndarray) -> None:
        """`src` and `dst` are the keys of a batch that has just been sent."""

        def changes(rows: np.ndarray) -> np.ndarray:
            found = np.empty(len(rows), _CHANGE)
            found["op"], found["src"], found["dst"] = events.op[rows], src[rows], dst[rows]
            found["origin"] = self._origins.setdefault(events.origin, len(self._origins))
            found["row"] = rows + 1 if events.row is None else events.row[rows]
            return found

        if Traits.MIRRORED in traits & ~self._settled and Traits.DIRECTIONS_GIVEN not in events.traits:
            self._changes.append(changes(np.flatnonzero(events.op <= Op.SET_WEIGHT)))
            self._hold(len(self._changes[-1]))
        if (weight := events.weight) is not None and self._watches_keys(traits):
            rows = np.flatnonzero(_could_be_key(weight) & (events.op == Op.REMOVE_EDGE))[:_LOOKS]
            if len(rows):
                self._removals.append(changes(rows))
                self._hold(len(rows))

    def settle(self) -> None:
        """Look at the graph, and warn of what is amiss."""
        changes, removals, origins = self._lonely(), self._removals, list(self._origins)
        self._changes, self._removals, self._origins = [], [], {"": 0}
        self._held, self.has_doubts = 0, False
        changes = changes[np.argsort(changes["op"] == Op.ADD_EDGE, kind="stable")]
        if found := self._first_joined(changes, origins, turned=True):
            place, src, dst = found
            self._warn(
                Traits.MIRRORED,
                place,
                f"{self._edge(src, dst)} has changed and {self._edge(dst, src)} has not, though an "
                "earlier input had edges that go both ways. Change each direction, or if every edge "
                "goes both ways, set undirected=true",
            )
        has_missed = removals and any(one["missing_removals"] for one in self._pipeline.converge())
        if has_missed and (found := self._first_joined(np.concatenate(removals), origins, turned=False)):
            place, src, dst = found
            self._warn(
                Traits.KEYED,
                place,
                f"a removal matched nothing, and {self._edge(src, dst)} is still there. What follows "
                "the ends is a weight, and not NetworkX's key: give that copy's weight, or none for "
                "the oldest copy",
            )

    def _first_joined(
        self, changes: np.ndarray, origins: list[str], turned: bool
    ) -> tuple[str, int, int] | None:
        """The place and ends of the first change whose edge, or its reverse if `turned`, is in the graph."""
        for _, src, dst, origin, row in changes[:_LOOKS].tolist():
            if joins(self._pipeline, *((dst, src) if turned else (src, dst))):
                return origins[origin] and place_in(origins[origin], row), src, dst
        return None

    def _watches_keys(self, traits: Traits) -> bool:
        return Traits.KEYED in traits & ~self._settled

    def _hold(self, count: int) -> None:
        self._held += count
        self.has_doubts = self._held > 0
        if self._held > THRESHOLDS.most_held_changes:
            self._changes = [self._lonely()]
            self._held = len(self._changes[0]) + sum(map(len, self._removals))
            if self._held > THRESHOLDS.most_held_changes // 2:
                self.settle()

    def _lonely(self) -> np.ndarray:
        """The changes whose reverse has had no change of the same kind."""
        changes, self._calls = np.concatenate([np.array(self._calls, _CHANGE), *self._changes]), []
        src, dst = changes["src"], changes["dst"]
        pairs = (np.minimum(src, dst) * _MIXERS[0] + changes["op"]) * _MIXERS[1] + np.maximum(src, dst)
        return changes[~np.isin(pairs, np.intersect1d(pairs[src <= dst], pairs[src >= dst]))]

    def _edge(self, src: int, dst: int) -> str:
        return f"{self._labels.label(src)!r} -> {self._labels.label(dst)!r}"

    def _warn(self, kind: Traits, place: str, message: str) -> None:
        self._settled |= kind
        warn(f"{place}: {message}" if place else message)


def _could_be_key(weight: Any) -> Any:
    return (weight == np.floor(weight)) & (weight >= 0) & (weight < _HIGHEST_KEY)
