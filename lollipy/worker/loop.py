"""The worker loop, which is the same over every transport."""

import ctypes
import math
import traceback
from collections import deque
from collections.abc import Iterator

from lollipy.errors import EngineError, LollipyError
from lollipy.kernel.records import MOST_VIEWS, Phase, Status
from lollipy.native.library import CompiledCodeError
from lollipy.native.structs import view
from lollipy.worker import protocol
from lollipy.worker.buffers import contents
from lollipy.worker.credit import Credit
from lollipy.worker.exhaustion import out_of_memory
from lollipy.worker.leader import Leader
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import (
    COORDINATOR,
    FLOOR,
    HOLDS_MAIL,
    LEADER,
    MAIL_IS_FULL,
    MESSAGES,
    RESTART_WANTED,
    Link,
    Payload,
)
from lollipy.worker.view import View

_HAS_NEWS, _QUEUED = int(Status.HAS_NEWS), int(Status.QUEUED)
_GATHER = int(Phase.GATHER)
_MOST_BACKLOG = 4 << 20  # bytes; past this a worker only reads, until its peers have caught up
_DELIVERIES_PER_PEER, _MOST_DELIVERIES = 2048, 65536
_ORDERED_PER_SLICE = 512
_HUGE_PAGE = 2 << 20
_TOUCHED_AHEAD = 8 * _HUGE_PAGE


def report_failure(link: Link, worker: int, error: Exception, partition: Partition | None = None) -> None:
    if lack := out_of_memory(error, "a worker"):
        error = EngineError(str(lack))
    elif isinstance(error, CompiledCodeError) and partition:
        error = partition.explain(error)
    elif not isinstance(error, LollipyError):
        error = EngineError(f"worker {worker} failed:\n{''.join(traceback.format_exception(error))}")
    link.send(COORDINATOR, [protocol.FAILED, type(error).__name__, str(error)])


class Worker:
    def __init__(self, partition: Partition, link: Link, slice_size: int | None = None) -> None:
        self._partition, self._link, self._store = partition, link, partition.record
        self._me, workers = partition.views[0].core.worker, len(partition.views[0].outboxes)
        self._turn_to(partition.views[0])
        self._deliveries = slice_size or min(_DELIVERIES_PER_PEER * workers, _MOST_DELIVERIES)
        self._ordered = slice_size or _ORDERED_PER_SLICE
        self.leader = Leader(workers, self._send)
        self._handlers = {
            protocol.EVENTS: self._on_events,
            protocol.JOB: self._on_job,
            protocol.STOP: self._on_stop,
            protocol.BEGIN: self._on_begin,
            protocol.REQUEST: self._on_request,
            protocol.MESSAGES: self._on_messages,
            protocol.FLOOR: self._on_floor,
            protocol.RETURN: self._on_return,
        }
        self.stopped = False
        self._to_self: deque[list] = deque()
        self._events: deque[tuple[ctypes.Array, int, int]] = deque()  # storage, address and count, by epoch
        self._order: list | None = None  # a BEGIN that has yet to be carried out
        self._serial = 0  # of the current phase
        self._members: list[int] = []  # the workers that the leader tells to begin it
        self._begun = True
        self._credit = Credit()
        self._news: set[int] = set()
        self._floors: dict[int, float] = {}  # the lowest priority that each peer has queued
        self._floor = math.inf  # mine, as my peers know it
        self._earlier_floor = -math.inf  # mine, before the last slice of queued messages
        self._status = int(Status.DONE)
        self._is_growing = False
        self._touched = 0  # the arena's pages are present up to this address

    def serve(self) -> None:
        """Run until told to stop. A failure is sent to the coordinator, which then stops everyone."""
        try:
            while not self.stopped:
                for sender, head, payload in self._link.receive(
                    0 if self.work() or self._touch_memory() else None
                ):
                    self.handle(sender, head, payload)
        except Exception as error:
            report_failure(self._link, self._me, error, self._partition)
            while not any(head[0] == protocol.STOP for _, head, _ in self._link.receive(None)):
                pass

    def handle(self, sender: int, head: list, payload: Payload) -> None:
        self._handlers[head[0]](sender, payload, *head[1:])  # type: ignore[operator]

    def work(self) -> bool:
        """Do one slice of work. Return whether another can follow without a frame from outside."""
        while self._to_self:
            self.handle(self._me, self._to_self.popleft(), b"")
        if self._order and not self._begin(*self._order):
            return False
        if not (self._begun and self._credit.pieces) or self._link.backlog > _MOST_BACKLOG:
            return bool(self._to_self)
        ahead = self._is_ahead()
        if ahead and self._status == _QUEUED:
            return False
        if not ahead:
            self._earlier_floor = self._core.floor
        self._status = self._partition.store.kernel.advance(
            self._view.address, self._deliveries, 0 if ahead else self._ordered
        )
        self._flush()
        return self._status > _HAS_NEWS or bool(self._to_self)

    def _touch_memory(self) -> bool:
        """While large batches grow the graph, use a wait to fault in the next page of edges."""
        if not self._is_growing:
            return False
        arena = self._store.arena
        if not arena.next <= self._touched <= arena.end:
            self._touched = arena.next
        page = self._touched + _HUGE_PAGE
        self._is_growing = page < min(arena.end, arena.next + _TOUCHED_AHEAD)
        if self._is_growing:
            view(page, 1)[0], self._touched = 0, page
        return self._is_growing

    def has_work(self) -> bool:
        begins = any(head[0] == protocol.BEGIN for head in self._to_self)
        return begins or self._order is not None or self._partition.holds_messages()

    def _is_ahead(self) -> bool:
        """Work far above a peer's lowest priority is likely to be undone, so one slice of it is the limit."""
        return bool(self._floors) and min(self._earlier_floor, self._core.floor) > min(self._floors.values())

    def _flush(self) -> None:
        """Send what the slice produced. When idle, the credit leaves with the last frame, or goes home."""
        idle, floor = self._status <= _HAS_NEWS, self._core.floor
        if idle:
            if self._status == _HAS_NEWS:
                self._news.add(self._me)
            if self._store.wants_restart or len(self._partition.views) > 1:
                self._news.update(self._news_of_views())
        full = []
        for peer, box in self._peers:
            if box.size:
                full.append((peer, box))
            elif floor != self._floor:
                self._link.send(peer, [FLOOR, self._serial, floor])
        self._floor = floor
        for number, (peer, box) in enumerate(full, 1):
            credit, news = (
                self._hand_over() if idle and number == len(full) else (self._credit.take_some(), ())
            )
            messages = contents(box)
            attachment = self._view.attachment(messages)
            self._link.send(
                peer, [MESSAGES, self._serial, self._members, credit, news, floor, attachment], messages
            )
            self._partition.remote_messages += box.size
            box.size = 0
        if idle and not full:
            self._send(LEADER, [protocol.RETURN, *self._hand_over()])

    def _news_of_views(self) -> Iterator[int]:
        for number, one in self._partition.views.items():
            if self._store.wants_restart & one.core.bit:
                yield RESTART_WANTED + number
            if one is not self._view and one.holds_messages():
                yield HOLDS_MAIL + MOST_VIEWS * self._me + number

    def _hand_over(self) -> tuple[list[int], list[int]]:
        news = list(self._news)
        self._news.clear()
        return self._credit.take_all(), news

    def _send(self, peer: int, head: list) -> None:
        if peer == self._me:
            self._to_self.append(head)
        else:
            self._link.send(peer, head)

    def _enter(self, serial: int, members: list[int]) -> None:
        """Notice a new phase. Its messages may come before its BEGIN, and then wait: topology goes first."""
        if serial > self._serial:
            self._serial, self._members, self._begun = serial, members, self._me not in members
            self._floors.clear()
            self._earlier_floor = -math.inf
            if (turn := self._partition.views[serial % MOST_VIEWS]) is not self._view:
                self._turn_to(turn)

    def _turn_to(self, turn: View) -> None:
        self._view, self._core = turn, turn.core
        self._peers = [(peer, box) for peer, box in enumerate(turn.outboxes) if peer != self._me]

    def _begin(self, piece: int, phase: int, with_events: bool, muted: int) -> bool:
        if with_events and not self._events:
            return False
        _storage, address, count = self._events.popleft() if with_events else (None, 0, 0)
        self._store.muted = muted
        used = self._store.arena.next
        self._partition.begin(phase, address, count, self._view.number)
        self._is_growing = count > 0 and abs(self._store.arena.next - used) >= _HUGE_PAGE
        if phase == _GATHER:
            news = [MAIL_IS_FULL] if self._partition.mail_is_full() else []
            self._send(LEADER, [protocol.RETURN, [piece], news])
        else:
            self._credit.add([piece])
        self._order, self._begun = None, True
        return True

    def _on_events(self, _sender: int, payload: Payload, counts: list[int]) -> None:
        storage = (ctypes.c_char * len(payload)).from_buffer_copy(payload)
        address = ctypes.addressof(storage)
        for count in counts:
            self._events.append((storage, address, count))
            address += count * self._partition.event_size

    def _on_job(
        self, sender: int, payload: Payload, counts: list[int], job: int, epochs: list, request: list
    ) -> None:
        if counts:
            self._on_events(sender, payload, counts)
        self.leader.submit(job, epochs, request)

    def _on_stop(self, _sender: int, _payload: Payload) -> None:
        self.stopped = True

    def _on_begin(
        self, _sender: int, _payload: Payload, serial: int, members: list[int], *order: int
    ) -> None:
        self._enter(serial, members)
        self._order = list(order)

    def _on_request(
        self, _sender: int, _payload: Payload, job: int, name: str, argument: object, number: int
    ) -> None:
        value, records = self._partition.answer(name, argument, number)
        self._link.send(COORDINATOR, [protocol.REPLY, job, value], records)

    def _on_messages(
        self,
        sender: int,
        payload: Payload,
        serial: int,
        members: list[int],
        credit: list[int],
        news: list[int],
        floor: float,
        attachment: object,
    ) -> None:
        self._enter(serial, members)
        self._on_floor(sender, b"", serial, floor)
        self._credit.add(credit)
        self._news.update(news)
        self._view.receive(payload, attachment)
        self._status = int(Status.DELIVERING)

    def _on_floor(self, sender: int, _payload: Payload, serial: int, floor: float) -> None:
        if floor == math.inf:
            self._floors.pop(sender, None)
        elif serial == self._serial:
            self._floors[sender] = floor

    def _on_return(self, _sender: int, _payload: Payload, credit: list[int], news: list[int]) -> None:
        self.leader.recover(credit, news)
