"""A transport for tests: the real workers in one process, with frames delayed and interleaved by a seed.

It keeps only the promise that every transport makes, which is order between each two parties.
"""

import random
from collections import defaultdict, deque
from collections.abc import Iterator

import msgpack

from lollipy.errors import EngineError
from lollipy.kernel.peer_frames import LEADER, FrameHeader, Purpose
from lollipy.worker.loop import Worker, report_failure
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import COORDINATOR, PEER_FRAME, Frame, Payload
from lollipy.worker.setup import Setup

_SLICES = (1, 2, 5, 1000)
_SHARES = (1, 20, 1 << 40)  # of credit; with little, workers often have to ask for more
_PACES = (1, 1, 10, 100)  # some pipes and workers are a hundred times slower than others


def _has_work(packed: bytes, payload: bytes) -> bool:
    """A frame that only tells a floor may outlive its phase."""
    head = msgpack.unpackb(packed)
    if head[0] != PEER_FRAME:
        return False
    return bool(payload) or FrameHeader.from_buffer_copy(head[1]).purpose != Purpose.MESSAGES


class _WorkerEnd:
    backlog = 0

    def __init__(self, network: "Simulated", worker: int) -> None:
        self._network, self._worker = network, worker

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        self._network.carry(self._worker, peer, head, payload)

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        raise NotImplementedError("the simulation hands frames to its workers")


class Simulated:
    """A transport that simulates all workers in one process.

    It also watches the leader, and raises if a phase is declared over while any message is left.
    """

    backlog = 0
    shares_memory = False

    def __init__(self, setup: Setup, seed: int) -> None:
        self._random = random.Random(seed)
        self._pipes: dict[tuple[int, int], deque[tuple[bytes, bytes]]] = {}  # only those that hold frames
        self._paces: dict[tuple[int, int], int] = defaultdict(lambda: self._random.choice(_PACES))
        self.partitions = [Partition(setup, worker) for worker in range(setup.workers)]
        self._ends = [_WorkerEnd(self, worker) for worker in range(setup.workers)]
        self._workers = list(map(Worker, self.partitions, self._ends))
        share = self._random.choice(_SHARES)
        for exchange in (worker.exchange.record for worker in self._workers):
            exchange.deliveries = exchange.ordered = self._random.choice(_SLICES)
            exchange.frames_per_slice, exchange.share = self._random.choice(_SLICES), share
        self._awake: set[int] = set()

    def carry(self, sender: int, receiver: int, head: list, payload: Payload) -> None:
        self._pipes.setdefault((sender, receiver), deque()).append((msgpack.packb(head), bytes(payload)))

    def _require_quiet(self) -> None:
        leader = self._workers[LEADER].exchange
        if not leader.record.is_quiet or leader.has_gathered:
            return
        in_flight = any(_has_work(*frame) for pipe in self._pipes.values() for frame in pipe)
        if in_flight or any(worker.has_work() for worker in self._workers):
            raise EngineError("quiet was declared while work was left")

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        self.carry(COORDINATOR, peer, head, payload)

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        """Take one random step: a frame arrives, or a worker works."""
        choices = [*self._pipes, *((worker, worker) for worker in sorted(self._awake))]
        if not choices:
            raise EngineError("the workers are stuck: none has work, and no frame is on its way")
        ((sender, receiver),) = self._random.choices(choices, [1 / self._paces[choice] for choice in choices])
        if receiver == COORDINATOR:
            yield self._take(sender, receiver)
            return
        try:
            if sender != receiver:
                self._workers[receiver].handle(*self._take(sender, receiver))
                self._awake.add(receiver)
            elif not self._workers[receiver].work():
                self._awake.remove(receiver)
            if receiver == LEADER:
                self._require_quiet()
        except Exception as error:
            report_failure(self._ends[receiver], receiver, error, self.partitions[receiver])
            yield receiver, msgpack.unpackb(self._pipes[receiver, COORDINATOR].pop()[0]), b""

    def _take(self, sender: int, receiver: int) -> Frame:
        head, payload = self._pipes[sender, receiver].popleft()
        if not self._pipes[sender, receiver]:
            del self._pipes[sender, receiver]
        return sender, msgpack.unpackb(head), payload

    def shared_rows(self, worker: int, size: int) -> memoryview:
        raise NotImplementedError("simulated workers send their rows")

    def close(self) -> None:
        for worker, partition in zip(self._workers, self.partitions, strict=True):
            worker.exchange.close()
            partition.close()
