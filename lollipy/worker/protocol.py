"""The frames that workers and the coordinator exchange, and what a transport must do with them.

A frame is a msgpack head, a list that starts with its type, and one binary field of packed records.
"""

from collections.abc import Iterable
from typing import Protocol

COORDINATOR = -1
LEADER = 0  # the worker that starts each phase and sees it end
EVERYONE = -2  # as the target of a request

# A piece of news is a number. Below MOST_WORKERS, it is a worker with something for the next phase.
MAIL_IS_FULL = -1
RESTART_WANTED = 1 << 16  # plus the view's number
HOLDS_MAIL = 1 << 17  # plus MOST_VIEWS times the worker, plus the view's number

# Views take turns at their messages. A phase's serial, modulo MOST_VIEWS, is the view whose turn it is.

# From the coordinator
EVENTS = 0  # counts: this worker's events in each epoch in which it has any; their records
# JOB goes to the leader, with its own counts.
JOB = 1  # counts, job, [[first phase, members, view]], [name, argument, target, view] or None
STOP = 2
# From the leader
BEGIN = 3  # serial, members, credit, phase, whether it takes the next events, the muted views
REQUEST = 4  # job, name, argument, view
# Between workers
MESSAGES = 5  # serial, members, credit, news, floor, attachment; their records
FLOOR = 6  # serial, floor
RETURN = 7  # to the leader: credit, news
# To the coordinator
DONE = 8  # job
REPLY = 9  # job, value; records
FAILED = 10  # the error's class name, its message

Payload = memoryview | bytes
Frame = tuple[int, list, Payload]  # sender, head, records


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


class Transport(Link, Protocol):
    """The coordinator's end, which also owns the workers. It raises EngineError when one is lost.

    Its caller leaves a payload as it is until the backlog is gone.
    """

    def shared_rows(self, worker: int, size: int) -> memoryview:
        """The vertex records of a worker that left them out of its reply."""

    def close(self) -> None: ...
