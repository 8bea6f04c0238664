"""What observers of a run are told."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from lollipy.engine import Engine
from lollipy.results.result import Result
from lollipy.run.summary import Summary


@dataclass(frozen=True)
class Run:
    engine: Engine
    settings: Mapping[str, Any]
    """Every key of the run, with its value."""


@dataclass(frozen=True)
class Query:
    number: int
    """From 1."""
    events: int
    """Input events before it."""
    issued: float
    """Seconds from the run's first event."""
    latency: float
    """Seconds from issuing it to holding the result, with the work that was still queued."""
    result: Result


class Observer(Protocol):
    def run_started(self, run: Run) -> None: ...

    def query_answered(self, run: Run, query: Query) -> None: ...

    def run_finished(self, run: Run, summary: Summary) -> None:
        """Runs once the engine is closed, and only if the run succeeded."""
