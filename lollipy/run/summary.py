"""The summary of a finished run, as data and as a few lines of text."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lollipy.results.result import Result, unordered

_SKIPPED_ROWS_SHOWN = 5


@dataclass(frozen=True)
class Summary:
    algorithm: str
    parameters: Mapping[str, Any]
    events: int  # as read: neither mirrored edges nor expiries count
    queries: int  # those asked for, so not the final result
    seconds: float  # from the first event to the final result
    stats: Any  # from Engine.stats
    result: Result
    verified: bool
    skipped: int
    skipped_examples: list[str]
    written: Mapping[str, str]
    earlier_events: int = 0  # those of `events` that came before the run was resumed
    given: Collection[str] = ()  # the names of the parameters that the user set

    def __str__(self) -> str:
        given = [
            f"{name}={_spell(value)}"
            for name, value in self.parameters.items()
            if _is_set(value) and (name in self.given or not _is_off(value))
        ]
        workers = counted(self.stats.workers, "worker")
        if self.stats.started_workers < self.stats.workers:
            workers = f"{self.stats.started_workers} of {workers}"
        title = " ".join([self.algorithm, *given, "on", workers])
        return "\n".join([title, *(f"  {label:<10}{text}" for label, text in self._lines())])

    def _lines(self) -> Iterator[tuple[str, str]]:
        stats = self.stats
        events = self.events - self.earlier_events
        yield "events", f"{events:,} in {self.seconds:.2f} s ({events / self.seconds:,.0f} a second)"
        if self.earlier_events:
            yield "resumed", f"after {counted(self.earlier_events, 'event')}, so {self.events:,} in all"
        if self.queries:
            yield "queries", f"{self.queries:,}"
        yield "graph", f"{counted(stats.vertices, 'vertex', 'vertices')}, {counted(stats.edges, 'edge')}"
        yield "work", f"{counted(sum(stats.messages.values()), 'message')}, {counted(stats.epochs, 'epoch')}"
        yield from self._ranges()
        if stats.missing_removals:
            yield "ignored", f"{counted(stats.missing_removals, 'removal')} of what was not there"
        if self.skipped:
            yield "skipped", counted(self.skipped, "bad row")
            yield from (("", example) for example in self.skipped_examples[:_SKIPPED_ROWS_SHOWN])
        if self.verified:
            yield "verified", "every answer agrees with the independent reference"
        yield from self.written.items()
        if not self.written:
            yield "output", "none; add output=FILE.csv, or output=- to print the result"

    def _ranges(self) -> Iterator[tuple[str, str]]:
        for name, values in (rows := unordered(self.result)).columns.items():
            is_quantity = name not in rows.vertex_columns and values.ndim == 1 and values.dtype.kind in "iuf"
            if is_quantity and len(finite := values[np.isfinite(values)]):
                text = f"{finite.min():g} to {finite.max():g}"
                if len(finite) < len(values):
                    text += f" at {counted(len(finite), 'vertex', 'vertices')}"
                    text += f", not finite at {len(values) - len(finite):,}"
                yield f"{name} ", text


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"1 {singular}" if count == 1 else f"{count:,} {plural or singular + 's'}"


def _is_set(value: object) -> bool:
    return value is not None and value is not ... and value != []


def _is_off(value: object) -> bool:
    return value is False or value == np.inf


def _spell(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
