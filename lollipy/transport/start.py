"""Chooses and starts the workers that the options ask for."""

from lollipy.api.schema import Schema
from lollipy.options import EngineOptions
from lollipy.runtime.cluster import Cluster, Coordinator, Solo
from lollipy.runtime.partition import open_partition
from lollipy.runtime.setup import Setup


def start_cluster(schema: Schema, options: EngineOptions) -> tuple[Setup, Cluster]:
    setup = Setup.prepare(schema, options, options.worker_count)
    if setup.workers == 1:
        return setup, Solo(open_partition(setup, 0), options.timeout)
    from lollipy.transport.processes import Processes

    return setup, Coordinator(Processes(setup, options.pin), setup.workers, options.timeout)
