"""The callbacks of the run loop: the one way to take part in a run.

Plugins' hooks, the metrics, resuming and the HTTP service each subclass `Callbacks`, and override what they
need. Every call comes on the loop's thread.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

from lollipy.engine import Engine
from lollipy.events import Events
from lollipy.results.result import Result
from lollipy.run.summary import Summary
from lollipy.sources import Source

Step = Events | None
"""A stretch of events, or None for a query."""

Block = AbstractContextManager[None]

_NOTHING = nullcontext()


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


@dataclass
class RunCounts:
    events: int = 0
    queries: int = 0
    earlier_events: int = 0  # those of `events` that other processes applied
    earlier_skipped: int = 0


class Control(Protocol):
    """The calls that a service may make between the steps of the run's loop."""

    callbacks: "Callbacks"

    def query(self) -> None:
        """Answer a query that no input has asked for."""


class Callbacks:
    """Callbacks of a run, in the order in which they come. Each does nothing unless it is overridden."""

    wants_results = False
    """`query_answered` needs each query's whole result, which costs more than its changes."""
    serves = False
    """It uses the engine between the loop's steps, and so does the waiting for input in `next_batch`."""
    first_input = 0
    """The index of the first input that an earlier process has not finished. `reading` sets it."""
    owed = 0
    """Queries that an earlier process read but may not have answered. They come first."""

    @property
    def is_between_steps(self) -> bool:
        """Whether a query or a change that is not the input's may come now."""
        return True

    def run_started(self, run: Run) -> None:
        """The engine is up."""

    def reading(self, sources: Sequence[Source]) -> Block:
        """Around the reading of all inputs."""
        return _NOTHING

    def loop_started(self, loop: Control, sources: Sequence[Source]) -> None:
        """The saved state has been accepted, and no input has been read."""

    def input_started(self, source: Source, index: int) -> None:
        """An input is about to be read."""

    def next_batch(self, source: Source, batches: Iterator[Events]) -> Events | None:
        """Return the next of `batches`, or None at their end. Only the one that `serves` is asked."""
        return next(batches, None)

    def waiting(self) -> Block:
        """Around a wait, or nothing at all: a signal may stop the run here."""
        return _NOTHING

    def unseen(self, steps: list[Step]) -> list[Step]:
        """Return those of a batch's steps that the engine has not had yet. Only one member may take this."""
        return steps

    def applying(self, piece: Events, steps: Sequence[Step], following: int) -> Block:
        """Around the applying of some events, after which comes `steps[following]` or the rest of it."""
        return _NOTHING

    def answering(self, steps: Sequence[Step], index: int) -> Block:
        """Around the query `steps[index]`. With no steps, it is an owed query or one of the wall clock's."""
        return _NOTHING

    def query_answered(self, run: Run, query: Query) -> None:
        """Called only if some callbacks set `wants_results`, or snapshots are written."""

    def changes_taken(self, changes: Result | None) -> None:
        """A query has taken the changes of the view "main". In a service, None says that it has failed."""

    def step_ended(self, pause: float = 0.0) -> None:
        """The loop has nothing to do for `pause` seconds."""

    def interjecting(self, receipts: dict[bytes, Any]) -> Block:
        """Around changes that come from no input. Afterwards they are safe on disk, with `receipts`."""
        return _NOTHING

    def position_reached(self, position: object) -> None:
        """A plugin's source has given all its events up to `position`, and they have been applied."""

    def input_ended(self, source: Source) -> None:
        """All its events have been applied."""

    def inputs_ended(self) -> None:
        """Called only in a run that `serves`, which goes on."""

    def serve(self) -> None:
        """The run ends when this returns."""

    def run_finished(self, run: Run, summary: Summary) -> None:
        """The engine is closed, and the run has succeeded."""


class CallbackList(Callbacks):
    """Several callbacks as one. Calls go to each in turn, and their blocks nest."""

    def __init__(self, members: Iterable[Callbacks]) -> None:
        self._members = list(members)
        self.wants_results = any(one.wants_results for one in self._members)
        self.serves = any(one.serves for one in self._members)
        for name, default in vars(Callbacks).items():
            if callable(default):
                calls = [
                    getattr(one, name) for one in self._members if getattr(type(one), name) is not default
                ]
                if calls:  # most have one taker, which is then called directly
                    combine = _nested if default.__annotations__["return"] is Block else _in_turn
                    setattr(self, name, calls[0] if len(calls) == 1 else combine(calls))

    @property
    def first_input(self) -> int:  # type: ignore[override]
        return max((one.first_input for one in self._members), default=0)

    @property
    def owed(self) -> int:  # type: ignore[override]
        return sum(one.owed for one in self._members)

    @property
    def is_between_steps(self) -> bool:
        return all(one.is_between_steps for one in self._members)


def _in_turn(calls: list[Any]) -> Any:
    def call_each(*arguments: Any) -> None:
        for call in calls:
            call(*arguments)

    return call_each


def _nested(calls: list[Any]) -> Any:
    @contextmanager
    def enter_each(*arguments: Any) -> Iterator[None]:
        with ExitStack() as stack:
            for call in calls:
                stack.enter_context(call(*arguments))
            yield

    return enter_each
