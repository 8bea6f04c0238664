import sys
from pathlib import Path

from mpi.launching import mpiexec, needs_mpi

pytestmark = needs_mpi


def test_frames_of_any_size_cross_in_order_a_few_pieces_at_a_time():
    script = Path(__file__).with_name("link_exchange.py")
    job = mpiexec("-n", 2, sys.executable, "-m", "mpi4py", script)  # which aborts if either fails
    assert job.require(0).out.count("exchanged") == 2
