"""The counts that `Engine.stats` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Stats:
    """Counts since the graph was empty."""

    workers: int
    events: int
    vertices: int
    edges: int
    """Pairs, however many copies each has."""
    missing_removals: int
    """Removals of what was not there."""
    epochs: int
    messages: dict[str, int]
    """By type."""
    remote_messages: int
    """Those that crossed from one partition to another."""
    memory_bytes: int
    """Set aside for the partitions, the names and the window."""
    load: list[int]
    """For each worker, the edge ends it updated plus the messages it received, since it started."""
    started_workers: int = 0
    """With no `workers=`, this is 1 until there is enough work for them all."""


def load_of(counters: Mapping[str, Any]) -> int:
    """From one partition's counters."""
    return counters["half_events"] + sum(counters["messages"].values())
