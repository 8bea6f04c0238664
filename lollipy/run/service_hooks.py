"""What shares a run's engine with its inputs, as the service does. Its calls come on the loop's thread."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from lollipy.events import Events
from lollipy.results.result import Result
from lollipy.run.observers import Run
from lollipy.sources import Source


class Host(Protocol):
    """The loop, as its company sees it."""

    @property
    def is_free(self) -> bool:
        """Whether `interjecting` and `query` are allowed now."""

    def interjecting(self, receipts: dict[bytes, Any]) -> AbstractContextManager[None]:
        """Around changes that come from no input. Afterwards they are safe on disk, with `receipts`."""

    def query(self) -> None:
        """Answer a query that no input has asked for."""

    def waiting(self) -> AbstractContextManager[None]:
        """Around each wait. With a state to save, a signal stops the run only there."""


class ServiceHooks(Protocol):
    def join(self, host: Host, run: Run, sources: Sequence[Source]) -> None:
        """The engine is up, and no input has been read."""

    def await_batch(self, source: Source, batches: Iterator[Events]) -> Events | None:
        """Return the next of `batches`, or None at their end. Its own work goes on meanwhile."""

    def attend(self, seconds: float = 0.0) -> None:
        """Take a turn, which lasts at least this long."""

    def answered(self, changes: Result) -> None:
        """A query has been answered."""

    def stay(self) -> None:
        """The inputs have ended. The run ends when this returns."""
