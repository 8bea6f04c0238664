"""What the loop tells whatever keeps a run's place. Without `state=`, nothing does."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from lollipy.events import Events
from lollipy.sources import Source

Step = Events | None
"""A stretch of events, or None for a query."""

_NOTHING = nullcontext()


@dataclass
class Tally:
    events: int = 0
    queries: int = 0
    earlier_events: int = 0  # those of `events` that other processes applied
    earlier_skipped: int = 0


class ResumeHooks:
    """This one keeps nothing. `resuming.ProgressStore` is the durable one."""

    owed = 0
    """Queries that an earlier process read but may not have answered. They come first."""

    @property
    def is_between_steps(self) -> bool:
        """Whether a query or a change that is not the input's may come now."""
        return True

    @contextmanager
    def running(self, sources: Sequence[Source]) -> Iterator[int]:
        """Around all the reading. It gives the index of the first input that is still to be read."""
        yield 0

    def waiting(self) -> AbstractContextManager[None]:
        """Around a wait, or nothing at all: a signal may stop the run here."""
        return _NOTHING

    def enter(self, source: Source, index: int) -> None:
        """An input is about to be read."""

    def leave(self, source: Source) -> None:
        """It has ended."""

    def unseen(self, steps: list[Step]) -> list[Step]:
        """Those of a batch's steps that the state does not already hold."""
        return steps

    def applying(self, piece: Events, steps: Sequence[Step], following: int) -> AbstractContextManager[None]:
        """Around the applying of some events, after which comes `steps[following]` or the rest of it."""
        return _NOTHING

    def answering(self, steps: Sequence[Step], index: int) -> AbstractContextManager[None]:
        """Around the query `steps[index]`. With no steps, it is an owed query or one of the wall clock's."""
        return _NOTHING

    def reached(self, position: object) -> None:
        """A plugin's source has given all its events up to `position`, and they have been worked through."""

    def interjecting(self, receipts: dict[bytes, Any]) -> AbstractContextManager[None]:
        """Around changes that come from no input. Afterwards they are safe, and so are `receipts`."""
        return _NOTHING

    def rest(self) -> None:
        """The inputs have ended, but the run goes on."""
