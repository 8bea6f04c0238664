"""The report of `lollipy inspect`: how an input reads, what it holds, and what is odd about it."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.id_warnings import IdWarnings
from lollipy.sources.options import ReadOptions
from lollipy.sources.source import DEFAULTS, open_source
from lollipy.thresholds import THRESHOLDS

_KINDS = {
    Op.ADD_EDGE: "edge additions",
    Op.REMOVE_EDGE: "edge removals",
    Op.SET_WEIGHT: "weight changes",
    Op.ADD_VERTEX: "vertex additions",
    Op.REMOVE_VERTEX: "vertex removals",
    Op.REMOVE_ROW: "removals by key",
    Op.TRUNCATE: "truncations",
    Op.ADVANCE: "moves of the clock",
    Op.QUERY: "queries",
}
_LETTERS = {Op.ADD_EDGE: "a", Op.REMOVE_EDGE: "d", Op.SET_WEIGHT: "u"}
_SHOWN_EVENTS = 3


class _Range:
    def __init__(self) -> None:
        self.low, self.high = np.inf, -np.inf

    def __bool__(self) -> bool:
        return bool(self.low <= self.high)

    def add(self, column: np.ndarray) -> None:
        self.low = np.fmin.reduce(column, initial=self.low)
        self.high = np.fmax.reduce(column, initial=self.high)


class _InputCounts:
    def __init__(self) -> None:
        self.kinds = np.zeros(len(Op), np.int64)
        self.labels = Labels()
        self._watch = IdWarnings(self.labels)
        self.weights, self.times = _Range(), _Range()
        self.first: list[str] = []
        self._vertices: list[np.ndarray] = [np.empty(0, np.int64)]
        self._pairs: list[np.ndarray] = [np.empty((2, 0), np.int64)]
        self._last_time = -np.inf
        self._odd: Counter[str] = Counter()
        self._odd_rows: dict[str, int] = {}

    def add(self, events: Events) -> None:
        assert events.row is not None
        edges = np.flatnonzero(events.op <= Op.SET_WEIGHT)
        self.first += [_spell(events, at) for at in edges[: _SHOWN_EVENTS - len(self.first)]]
        names = len(self.labels.table)
        src, dst = self.labels.keys(events.src), self.labels.keys(events.dst)
        self._watch.look(events, src, dst, len(self.labels.table) - names)
        added = events.op == Op.ADD_EDGE
        creates = added | (events.op == Op.SET_WEIGHT) | (events.op == Op.ADD_VERTEX)
        self._vertices.append(_distinct([src[creates], dst[creates]]))
        if sum(map(len, self._vertices)) > 2 * len(self._vertices[0]):
            self._vertices = [_distinct(self._vertices)]
        if self.kinds[Op.ADD_EDGE] < THRESHOLDS.most_inspected_pairs:
            self._pairs.append(np.stack((src[added], dst[added])))
        self.kinds += np.bincount(events.op, minlength=len(Op))
        self._note("self-loops", events.row[added & (src == dst)])
        if events.weight is not None:
            self.weights.add(events.weight)
            self._note("negative weights, which shortest paths refuse", events.row[events.weight < 0])
            self._note("zero weights", events.row[events.weight == 0])
        if events.time is not None and (timed := ~np.isnan(events.time)).any():
            times = events.time[timed]
            self.times.add(times)
            back = np.diff(times, prepend=self._last_time) < 0
            self._note("steps back in time, which sort=true mends", events.row[timed][back])
            self._last_time = times[-1]

    def _note(self, what: str, rows: np.ndarray) -> None:
        if len(rows):
            self._odd[what] += len(rows)
            self._odd_rows.setdefault(what, int(rows[0]))

    def vertex_count(self) -> int:
        return len(_distinct(self._vertices))

    def oddities(self) -> list[str]:
        found = [f"{what}: {n:,} (first in row {self._odd_rows[what]})" for what, n in self._odd.items()]
        pairs = np.concatenate(self._pairs, axis=1)
        ordered = pairs[:, np.lexsort(pairs)]
        if repeats := np.count_nonzero((ordered[:, 1:] == ordered[:, :-1]).all(axis=0)):
            scope = f" (in the first {pairs.shape[1]:,})" * bool(pairs.shape[1] < self.kinds[Op.ADD_EDGE])
            found.append(f"additions that repeat a pair: {repeats:,}{scope}")
        names = [label for label in self.labels.names() if isinstance(label, str)]
        if numeric := [name for name in names if looks_numeric(name)]:
            found.append(f"string ids that look like numbers: {len(numeric):,}, such as {shown(numeric[0])}")
        spellings = Counter(name.strip().casefold() for name in names)
        if alike := [name for name, count in spellings.items() if count > 1]:
            found.append(f"ids that differ only in case or blanks: {len(alike):,}, such as {shown(alike[0])}")
        return found


def _distinct(parts: list[np.ndarray]) -> np.ndarray:
    ordered = np.sort(np.concatenate(parts))
    return np.concatenate((ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]))


def _moment(seconds: float) -> str:
    if 1e8 <= seconds < 1e10:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S} UTC"
    return f"{seconds:.15g}"


def _spell(events: Events, at: int) -> str:
    src, dst = (shown(column[at : at + 1].tolist()[0]) for column in (events.src, events.dst))
    text = f"{_LETTERS[Op(events.op[at])]} {src} -> {dst}"
    if events.weight is not None and not np.isnan(events.weight[at]):
        text += f", weight {events.weight[at]:.15g}"
    if events.time is not None and not np.isnan(events.time[at]):
        text += f", time {_moment(events.time[at])}"
    return text


def inspect_source(data: Any, options: ReadOptions = DEFAULTS) -> str:
    """Read the whole input and describe it. Bad rows are counted, and do not stop the reading."""
    found = _InputCounts()
    with open_source(data, replace(options, on_error="skip")) as source:
        for events in source:
            found.add(events)
    counts = [f"{kind}: {found.kinds[op]:,}" for op, kind in _KINDS.items() if found.kinds[op]]
    names = sum(isinstance(label, str) for label in found.labels.names())
    weights, times = found.weights, found.times
    advice = "; a run stops at the first unless on_error=skip" * (options.on_error == "stop")
    sections = {
        "events": counts or ["none"],
        "vertices": [f"{found.vertex_count():,}" + f" (string ids: {names:,})" * bool(names)],
        "weights": [
            f"{weights.low:.15g} to {weights.high:.15g}" if weights else "none, so every edge weighs 1"
        ],
        "times": [f"{_moment(times.low)} to {_moment(times.high)}" if times else "none"],
        "starts": found.first,
        "bad rows": [f"{source.skipped:,}{advice}", *source.skipped_examples] if source.skipped else [],
        "oddities": found.oddities() or ["none"],
    }
    lines = [source.description]
    for title, entries in sections.items():
        lines += [f"  {'' if at else title:<10}{entry}" for at, entry in enumerate(entries)]
    return "\n".join(lines)
