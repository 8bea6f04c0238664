"""MPI beside pipes with the same number of workers, and what MPI sends."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi.launching import MPIEXEC, needs_mpi
from streams import FULL

pytestmark = needs_mpi
WORKLOADS = Path(__file__).with_name("mpi_workloads.py")


def findings(task, transport, workers):
    launcher = [MPIEXEC, "-n", str(workers + 1)] if transport == "mpi" else []
    command = [*launcher, sys.executable, WORKLOADS, task, transport, str(workers)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def test_beside_pipes(once, figure):
    """The two take turns, because a machine's speed drifts."""
    turns = []

    def take_turns():
        for _ in range(3 if FULL else 1):
            turns.append([findings("speed", transport, 2) for transport in ("pipes", "mpi")])

    once(take_turns)
    for name in turns[0][0]:
        pipes, mpi = np.median([[rates[name] for rates in turn] for turn in turns], axis=0)
        figure(f"{name}: pipes {pipes:,.0f} events/s, MPI {mpi:,.0f} ({mpi / pipes:.2f}x)")


def test_idle_ranks(benchmark, figure):
    share = benchmark.pedantic(findings, ("idle", "mpi", 2), rounds=1)
    figure(f"the busiest takes {share:.1%} of a core")


@pytest.mark.parametrize("workers", [2, 8] if FULL else [2])
def test_traffic(workers, benchmark, figure):
    found = benchmark.pedantic(findings, ("count", "mpi", workers), rounds=1)
    figure(f"the workers hold {found.pop('memory'):.0f} bytes an edge after the first load")
    for name, counts in found.items():
        figure(
            f"{name}: an event takes {counts['from 0']:,.1f} bytes from rank 0 "
            f"and {counts['to 0']:,.1f} to it, "
            f"{counts['between']:,.1f} bytes and {counts['messages']:,.2f} messages between workers, "
            f"and {counts['sends']:.4f} MPI sends; an epoch takes {counts['rounds an epoch']:.2f} rounds "
            f"and {counts['sends an epoch']:,.0f} sends"
        )
