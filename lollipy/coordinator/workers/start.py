"""Chooses and starts the workers that the options ask for."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

from lollipy.compiler.schema import Schema
from lollipy.coordinator.workers.cluster import Cluster, LocalCluster, ProcessCluster
from lollipy.options import EngineOptions
from lollipy.transport.mpi.entry import take_role
from lollipy.worker.partition import Partition
from lollipy.worker.setup import Setup

if TYPE_CHECKING:
    from lollipy.transport.mpi.ranks import Ranks

Start = Callable[[Schema, EngineOptions], tuple[Setup, Cluster]]


def start_cluster(schema: Schema, options: EngineOptions) -> tuple[Setup, Cluster]:
    if options.transport == "mpi":
        take_role("mpi")
        setup = _ranks().start(schema, options)
        return setup, ProcessCluster(_ranks(), setup.workers, options.timeout)
    setup = Setup.prepare(schema, options, options.worker_count)
    if setup.workers == 1:
        return setup, LocalCluster(Partition(setup, 0), options.timeout)
    from lollipy.transport.processes import Processes

    return setup, ProcessCluster(Processes(setup, options.pin), setup.workers, options.timeout)


def parcel(setup: Setup, schema: Schema, options: EngineOptions) -> list:
    """What the workers need of a view that joins later: its Setup, and under MPI its sources."""
    if options.transport == "mpi":
        return _ranks().parcel(setup, schema)
    return [setup if setup.workers == 1 else setup.to_wire(), None]


@functools.cache
def _ranks() -> "Ranks":
    from lollipy.transport.mpi.job import join
    from lollipy.transport.mpi.ranks import Ranks

    return Ranks(join())
