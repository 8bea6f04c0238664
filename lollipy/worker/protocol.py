"""The frames that workers and the coordinator exchange, and what a transport must do with them.

A frame is a msgpack head, a list that starts with its type, and one binary field of packed records.
"""

from collections.abc import Iterable
from typing import Protocol

COORDINATOR = -1
EVERYONE = -2  # as the target of a request

# From the coordinator
EVENTS = 0  # how many; their records
JOB = 1  # to the leader, with its own EVENTS: how many, job, plan, [name, argument, target, view] or None
STOP = 2
# From the leader
REQUEST = 4  # job, name, argument, view
ASK_SHARES = 10
TOTALS = 3  # each worker's SHARES
# Between workers
PEER_FRAME = 5  # header, attachment; its messages
# To the leader
SHARES = 11  # worker, its shares of the totals that on_quiet reads
# To the coordinator
DONE = 6  # job
REPLY = 7  # job, value; records
SPARED = 8  # job, how many workers were not asked because they have nothing to tell
VIEW_FAILED = 12  # job, in place of the replies: the view that was asked has failed
FAILED = 9  # the error's class name, its message

Payload = memoryview | bytes
Frame = tuple[int, list, Payload]  # sender, head, records


class ViewRefused(Exception):
    """The view that was asked for results has failed. The argument is its number."""


class Link(Protocol):
    """One party's end of a transport. Frames between two parties arrive in the order they were sent."""

    @property
    def backlog(self) -> int:
        """Bytes that were sent but that the transport has not yet taken."""

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        """Never blocks. The payload may be overwritten as soon as this returns."""

    def receive(self, timeout: float | None) -> Iterable[Frame]:
        """Wait until a frame arrives or the backlog shrinks, for at most `timeout` seconds.

        A payload is valid until the next frame is taken.
        """


class PeerPipes(Protocol):
    """A faster way for frames, which a transport may have beside its Link. All workers use it, or none."""

    largest_frame: int
    """In bytes of messages."""

    def run(self, exchange: int, may_wait: bool) -> bool:
        """Work and exchange frames until Python is needed, and say whether the link needs attention.

        Without `may_wait`, also return when there is nothing to do.
        """


class Transport(Link, Protocol):
    """The coordinator's end, which also owns the workers. It raises EngineError when one is lost.

    Its caller leaves a payload as it is until the backlog is gone.
    """

    shares_memory: bool

    def shared_rows(self, worker: int, size: int) -> memoryview:
        """The vertex records of a worker that left them out of its reply."""

    def close(self) -> None: ...
