"""MPI between two simulated machines, by the delay on their link. It needs root."""

import json
import sys
from pathlib import Path

import pytest
from mpi.launching import finish, needs_mpi
from mpi.namespaces import two_machines
from streams import FULL

pytestmark = needs_mpi
WORKLOADS = Path(__file__).with_name("mpi_workloads.py")


@pytest.mark.parametrize("delay_ms", [0, 1, 10] if FULL else [1])
def test_across_a_link(delay_ms, benchmark, figure, tmp_path):
    with two_machines(delay_ms) as cluster:

        def rates():
            job = cluster.start(sys.executable, WORKLOADS, "network", "mpi", 2, folder=tmp_path)
            return json.loads(finish(job).require(0).out)

        figure(f"a round trip takes {1000 * cluster.round_trip_seconds():.2f} ms")
        for name, rate in benchmark.pedantic(rates, rounds=1).items():
            figure(f"{name}: {rate:,.0f} events/s")
