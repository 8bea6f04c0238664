"""The worker loop, which is the same over every transport."""

import ctypes
import traceback
from collections import deque
from collections.abc import Iterable

from lollipy.errors import EngineError, LollipyError
from lollipy.kernel.peer_frames import LEADER, Stage
from lollipy.native.library import CompiledCodeError
from lollipy.native.structs import view
from lollipy.thresholds import THRESHOLDS
from lollipy.worker import protocol
from lollipy.worker.exchange import VIEW_INDEX, WorkerExchange
from lollipy.worker.leader import Leader
from lollipy.worker.out_of_memory import out_of_memory
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import COORDINATOR, Frame, Link, Payload, PeerPipes, ViewRefused

_WORKING = int(Stage.WORKING)
_HUGE_PAGE = 2 << 20
_TOUCHED_AHEAD = 4 * _HUGE_PAGE


def report_failure(link: Link, worker: int, error: Exception, partition: Partition | None = None) -> None:
    if lack := out_of_memory(error, "a worker"):
        error = EngineError(str(lack))
    elif isinstance(error, CompiledCodeError) and partition:
        error = partition.explain(error)
    elif not isinstance(error, LollipyError):
        error = EngineError(f"worker {worker} failed:\n{''.join(traceback.format_exception(error))}")
    link.send(COORDINATOR, [protocol.FAILED, type(error).__name__, str(error)])


def _address(data: bytearray | memoryview) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(data))


class Worker:
    """A worker's loop: it hands frames to its exchange, which does the work, and answers requests."""

    def __init__(self, partition: Partition, link: Link, peer_pipes: PeerPipes | None = None) -> None:
        self._partition, self._link, self._peer_pipes = partition, link, peer_pipes
        self._me = partition.views[0].view_state.worker
        self._arenas = [side.arena for side in partition.store.sides]
        self.exchange = WorkerExchange(partition.store, self._me)
        self.leader = Leader(self.exchange, self._send)
        self._handlers = {
            protocol.EVENTS: self._on_events,
            protocol.JOB: self._on_job,
            protocol.STOP: self._on_stop,
            protocol.REQUEST: self._on_request,
            protocol.PEER_FRAME: self._on_peer_frame,
            protocol.ASK_SHARES: self._on_ask_shares,
            protocol.SHARES: self._on_shares,
            protocol.TOTALS: self._on_totals,
        }
        self.stopped = False
        self._to_self: deque[list] = deque()
        self._events: deque[bytearray] = deque()  # by job
        self._taken = bytearray()  # those that the exchange has
        self._used = 0  # the sum of the arenas' ends, before those
        self._is_growing = False
        self._touched = [0, 0]  # each arena's pages are present up to this address

    def serve(self) -> None:
        """Run until told to stop. A failure is sent to the coordinator, which then stops everyone."""
        try:
            while not self.stopped:
                peer_pipes = self._peer_pipes
                if peer_pipes and self._partition.largest_message <= peer_pipes.largest_frame:
                    frames = self._work_through(peer_pipes)
                else:
                    frames = self._link.receive(0 if self.work() or self._touch_memory() else None)
                for sender, head, payload in frames:
                    self.handle(sender, head, payload)
        except Exception as error:
            report_failure(self._link, self._me, error, self._partition)
            while not any(head[0] == protocol.STOP for _, head, _ in self._link.receive(None)):
                pass
        finally:
            self.exchange.close()

    def handle(self, sender: int, head: list, payload: Payload) -> None:
        self._handlers[head[0]](payload, *head[1:])  # type: ignore[operator]

    def work(self) -> bool:
        """Do one slice of work, and send its frames over the link. Return whether another can follow."""
        self._attend()
        is_working = self._link.backlog <= THRESHOLDS.most_backlog and self.exchange.work() == _WORKING
        for peer, index, header, messages in self.exchange.frames():
            attachment = self._partition.installed[index].attachment(messages) if len(messages) else None
            self._link.send(peer, [protocol.PEER_FRAME, header, attachment], messages)
        return is_working or self.exchange.record.needs_python

    def _work_through(self, peer_pipes: PeerPipes) -> Iterable[Frame]:
        """Leave the phases and their frames to compiled code. Return what the link has."""
        self._attend()
        if self.leader.awaits_shares:  # compiled code does not watch the links from other workers
            return self._link.receive(None)
        if self._partition.largest_message > peer_pipes.largest_frame:  # a view has just joined
            return ()
        self.exchange.record.largest_frame = min(peer_pipes.largest_frame, THRESHOLDS.largest_frame)
        if peer_pipes.run(self.exchange.address, not self._is_growing):
            return self._link.receive(0)
        if not self.exchange.record.needs_python:
            self._touch_memory()
        return ()

    def _attend(self) -> None:
        """Do what the exchange leaves to Python."""
        record = self.exchange.record
        record.needs_python = False
        self.leader.attend()
        while self._to_self:
            self.handle(self._me, self._to_self.popleft(), b"")
        if not record.events_left and (self._taken or self._events):
            used = sum(arena.next for arena in self._arenas)
            self._is_growing = bool(self._taken) and abs(used - self._used) >= _HUGE_PAGE
            self._taken, self._used = self._events.popleft() if self._events else bytearray(), used
            if count := len(self._taken) // self._partition.event_size:
                self._partition.before_job(count)
                record.events, record.events_left = _address(self._taken), count

    def _touch_memory(self) -> bool:
        """While large batches grow the graph, use a wait to fault in the next page of edges."""
        if not self._is_growing:
            return False
        self._is_growing = False
        for index, arena in enumerate(self._arenas):
            touched = self._touched[index]
            page = (touched if arena.next <= touched <= arena.end else arena.next) + _HUGE_PAGE
            if page < min(arena.end, arena.next + _TOUCHED_AHEAD):
                view(page, 1)[0], self._touched[index], self._is_growing = 0, page, True
        return self._is_growing

    def has_work(self) -> bool:
        return self.exchange.record.has_order or self._partition.holds_messages()

    def _send(self, peer: int, head: list) -> None:
        if peer == self._me:
            self._to_self.append(head)
        else:
            self._link.send(peer, head)

    def _on_events(self, payload: Payload, count: int) -> None:
        size = self._partition.event_size
        if len(payload) == count * size:
            self._events.append(bytearray(payload))
        else:
            self._events.append(events := bytearray(count * size))
            shorts = payload if isinstance(payload, bytes) else _address(payload)
            self._partition.kernel.lengthen(_address(events), size, shorts, len(payload) // count, count)

    def _on_job(self, payload: Payload, count: int, job: int, plan: bytes, request: list) -> None:
        if count:
            self._on_events(payload, count)
        self.leader.submit(job, plan, request)

    def _on_stop(self, _payload: Payload) -> None:
        self.stopped = True

    def _on_request(self, _payload: Payload, job: int, name: str, argument: object, number: int) -> None:
        self._partition.remote_messages = self.exchange.record.messages_sent
        try:
            value, records = self._partition.answer(name, argument, number)
        except ViewRefused:
            self._link.send(COORDINATOR, [protocol.VIEW_FAILED, job])
        else:
            self._link.send(COORDINATOR, [protocol.REPLY, job, value], records)

    def _on_ask_shares(self, _payload: Payload) -> None:
        self._send(LEADER, [protocol.SHARES, self._me, self._partition.shares_of_totals()])

    def _on_shares(self, _payload: Payload, worker: int, shares: list) -> None:
        self.leader.take_shares(worker, shares)

    def _on_totals(self, _payload: Payload, shares: list) -> None:
        self._partition.take_totals(shares)
        self.exchange.record.totals += 1

    def _on_peer_frame(self, payload: Payload, header: bytes, attachment: object) -> None:
        if len(payload):
            self._partition.installed[header[VIEW_INDEX]].receive(payload, attachment)
        self.exchange.take(header)
