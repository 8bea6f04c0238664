"""The worker loop, which is the same over every transport."""

import ctypes
import traceback
from collections import deque
from collections.abc import Iterable

from lollipy.errors import EngineError, LollipyError
from lollipy.kernel.peer_frames import LEADER, Stage
from lollipy.kernel.records import Phase
from lollipy.native.library import CompiledCodeError
from lollipy.native.structs import view
from lollipy.worker import protocol
from lollipy.worker.exchange import VIEW_INDEX, WorkerExchange
from lollipy.worker.leader import Leader
from lollipy.worker.out_of_memory import out_of_memory
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import COORDINATOR, MOST_BACKLOG, Frame, Link, Payload, PeerPipes

_GATHER, _WORKING = int(Phase.GATHER), int(Stage.WORKING)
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
    """It carries out the leader's orders. Its stage in a phase, and its credit, are `post`'s to keep."""

    def __init__(self, partition: Partition, link: Link, peer_pipes: PeerPipes | None = None) -> None:
        self._partition, self._link, self._peer_pipes = partition, link, peer_pipes
        self._store, self._me = partition.record, partition.views[0].core.worker
        self._arenas = [side.arena for side in partition.store.sides]
        self.post = WorkerExchange(partition.store, self._me)
        self.leader = Leader(self.post, self._send, lambda: self._store.pauses)
        self._handlers = {
            protocol.EVENTS: self._on_events,
            protocol.JOB: self._on_job,
            protocol.STOP: self._on_stop,
            protocol.BEGIN: self._on_begin,
            protocol.REQUEST: self._on_request,
            protocol.PEER_FRAME: self._on_peer_frame,
            protocol.TALLY: self._on_tally,
            protocol.TALLIED: self._on_tallied,
        }
        self.stopped = False
        self._to_self: deque[list] = deque()
        self._events: deque[tuple[bytearray, int, int]] = deque()  # storage, address and count, by epoch
        self._order: tuple | None = None  # a BEGIN that has yet to be carried out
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
            self.post.close()

    def handle(self, sender: int, head: list, payload: Payload) -> None:
        self._handlers[head[0]](payload, *head[1:])  # type: ignore[operator]

    def work(self) -> bool:
        """Do one slice of work, and send its frames over the link. Return whether another can follow."""
        self._obey()
        is_working = self._link.backlog <= MOST_BACKLOG and self.post.work() == _WORKING
        for peer, index, stamp, messages in self.post.frames():
            attachment = self._partition.seated[index].attachment(messages) if len(messages) else None
            self._link.send(peer, [protocol.PEER_FRAME, stamp, attachment], messages)
        self.leader.notice_quiet()
        return is_working or bool(self._to_self)

    def _work_through(self, peer_pipes: PeerPipes) -> Iterable[Frame]:
        """Leave the slices and their frames to compiled code. Return what the link has."""
        self._obey()
        if self.leader.awaits_tallies:  # the peer_pipes does not watch the links from other workers
            return self._link.receive(None)
        self.post.record.largest_frame = peer_pipes.largest_frame
        if peer_pipes.run(self.post.address, not self._is_growing):
            self.leader.notice_quiet()
            return self._link.receive(0)
        if not self.leader.notice_quiet():
            self._touch_memory()
        return ()

    def _obey(self) -> None:
        while self._to_self:
            self.handle(self._me, self._to_self.popleft(), b"")
        if self._order:
            self._begin(*self._order)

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
        begins = any(head[0] == protocol.BEGIN for head in self._to_self)
        return begins or self._order is not None or self._partition.holds_messages()

    def _send(self, peer: int, head: list) -> None:
        if peer == self._me:
            self._to_self.append(head)
        else:
            self._link.send(peer, head)

    def _begin(
        self, stamp: bytes, phase: int, with_events: bool, muted: int, number: int, tallied: list
    ) -> None:
        if with_events and not self._events:
            return  # they come from the coordinator, and may be later than the leader's order
        _storage, address, count = self._events.popleft() if with_events else (None, 0, 0)
        self._store.muted = muted
        if tallied:
            self._partition.take_totals(tallied)
        used = sum(arena.next for arena in self._arenas)
        self._partition.begin(phase, address, count, number)
        self._is_growing = count > 0 and abs(sum(arena.next for arena in self._arenas) - used) >= _HUGE_PAGE
        if phase == _GATHER:
            self.post.record.news.outboxes_are_full = self._partition.outboxes_are_full()
        self.post.take(stamp)
        self._order = None

    def _on_events(self, payload: Payload, counts: list[int]) -> None:
        total, size = sum(counts), self._partition.event_size
        if len(payload) == total * size:
            storage = bytearray(payload)
        else:
            storage, shorts = (
                bytearray(total * size),
                payload if isinstance(payload, bytes) else _address(payload),
            )
            self._partition.kernel.lengthen(_address(storage), size, shorts, len(payload) // total, total)
        address = _address(storage)
        for count in counts:
            self._events.append((storage, address, count))
            address += count * size

    def _on_job(self, payload: Payload, counts: list[int], job: int, epochs: list, request: list) -> None:
        if counts:
            self._on_events(payload, counts)
        self.leader.submit(job, epochs, request)

    def _on_stop(self, _payload: Payload) -> None:
        self.stopped = True

    def _on_begin(self, _payload: Payload, *order: object) -> None:
        self._order = order

    def _on_request(self, _payload: Payload, job: int, name: str, argument: object, number: int) -> None:
        self._partition.remote_messages = self.post.record.messages_sent
        value, records = self._partition.answer(name, argument, number)
        self._link.send(COORDINATOR, [protocol.REPLY, job, value], records)

    def _on_tally(self, _payload: Payload) -> None:
        self._send(LEADER, [protocol.TALLIED, self._me, self._partition.tally()])

    def _on_tallied(self, _payload: Payload, worker: int, shares: list) -> None:
        self.leader.take_tally(worker, shares)

    def _on_peer_frame(self, payload: Payload, stamp: bytes, attachment: object) -> None:
        if len(payload):
            self._partition.seated[stamp[VIEW_INDEX]].receive(payload, attachment)
        self.post.take(stamp)
