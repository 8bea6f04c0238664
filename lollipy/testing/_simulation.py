"""An engine whose workers all live in this process, so that a seed decides everything that happens."""

import math
from collections.abc import Callable
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.compiler.schema import Schema
from lollipy.coordinator.workers.cluster import Cluster, LocalCluster, ProcessCluster
from lollipy.engine import coordinator_of, engine_on
from lollipy.errors import EngineError
from lollipy.options import EngineOptions
from lollipy.transport.simulated import Simulated
from lollipy.worker.partition import Partition
from lollipy.worker.setup import Setup

_SLICE = 1024  # messages between two looks at the limit


class Simulation:
    """`order` seeds the delays and the interleaving of frames."""

    def __init__(self, algorithm: str | type[Algorithm], order: int, **keys: Any) -> None:
        self._order = order
        self._partitions: list[Partition] = []
        self._allowed = self._ceiling = math.inf
        self.engine = engine_on(self._start, algorithm, **keys)
        self.graph = coordinator_of(self.engine)

    def allow_messages(self, count: float) -> None:
        """Fail after this many more. A clock alone would let a flood of messages fill the memory."""
        self._allowed, self._ceiling = count, self._received() + count

    def _start(self, schema: Schema, options: EngineOptions) -> tuple[Setup, Cluster]:
        setup = Setup.prepare(schema, options, options.worker_count)
        if setup.workers == 1:
            self._partitions = [Partition(setup, 0)]
            kernel: Any = self._partitions[0].kernel
            kernel.converge = self._limited(kernel.converge)
            cluster = LocalCluster(self._partitions[0], options.timeout)
            record = cluster.exchange.record
            record.deliveries = record.ordered = min(record.ordered, _SLICE)
            return setup, cluster
        transport = Simulated(setup, self._order)
        self._partitions = transport.partitions
        for partition in self._partitions:
            kernel = partition.kernel
            kernel.work = self._limited(kernel.work)
        return setup, ProcessCluster(transport, setup.workers, options.timeout)

    def _received(self) -> int:
        kinds = len(self.graph.schema.messages) + 1
        return sum(sum(partition.views[0].view_state.received[:kinds]) for partition in self._partitions)

    def _limited(self, work: Callable[..., int]) -> Callable[..., int]:
        def limited(*arguments: int) -> int:
            if self._ceiling < math.inf and self._received() > self._ceiling:
                counts = self.graph.pipeline.message_counts([one.counters()[0] for one in self._partitions])
                shown = ", ".join(f"{name} {count:,}" for name, count in counts.items())
                raise EngineError(
                    f"{self.graph.schema.name} did not converge in {self._allowed:,} messages "
                    f"(max_messages). Messages so far: {shown}"
                )
            return work(*arguments)

        return limited
