"""However one rank ends, the job ends, and says why once."""

import signal
import sys
import textwrap

import psutil
import pytest
from mpi.launching import LOLLIPY, clearing_shared_memory, finish, mpiexec, needs_mpi, start

pytestmark = [needs_mpi, pytest.mark.usefixtures("folder")]
OPENING = """
import os, signal, sys
import lollipy
from lollipy.transport.mpi import job, worker
rank = int(os.environ["PMI_RANK"])
worker._SECONDS_OF_GRACE = 0.1
"""
ENGINE = "graph = lollipy.Engine(transport='mpi', source=0)\n"


def script(text):
    return mpiexec("-n", 3, sys.executable, "-c", OPENING + textwrap.dedent(text))


def live(*keys):
    return start("-n", 2, *LOLLIPY, "transport=mpi", "input=-", *keys)


def tell(job, text):
    job.stdin.write(text)
    job.stdin.flush()


def ranks_of(job):
    (proxy,) = psutil.Process(job.pid).children()
    return sorted(proxy.children(), key=lambda rank: rank.environ()["PMI_RANK"])


def test_only_rank_0_goes_on_and_its_status_is_the_jobs():
    job = script(ENGINE + "graph.add_edge(0, 1, 2); print(rank, graph.get(1).distance); sys.exit(5)")
    assert job.require(5).out == "0 2.0\n" and not job.err


def test_rank_0_raises_with_an_engine_open():
    script(ENGINE + "graph.add_edge(0, 1); 1 / 0").require(1, "ZeroDivisionError")


@pytest.mark.parametrize("failing", [0, 2])
def test_a_rank_raises_before_its_engine(failing):
    job = script(f"1 / (rank - {failing})\n{ENGINE}").require(1, "ZeroDivisionError")
    assert job.err.count("rank 2 ended before it made an engine") == (failing == 2)


def test_a_rank_exits_before_its_engine():
    job = start("-n", 3, sys.executable, "-c", f"{OPENING}rank == 1 and sys.exit()\n{ENGINE}")
    with clearing_shared_memory(job):
        outcome = finish(job)
    assert outcome.status and outcome.err.count("ended before it made an engine") == 1, outcome.err


def test_a_script_without_the_transport_is_explained():
    job = script("lollipy.Engine(); print('ran')")
    assert job.status == 1 and "Add transport=mpi" in job.err and not job.out


def test_an_engine_on_one_later_rank_runs_or_says_why_not():
    text = "if rank == 1: print(len(lollipy.Engine(workers=1, {}).query()))"
    script(text.format("")).require(1, "this is rank 1 of 3")
    assert script(text.format("transport='pipes'")).require(0).out == "0\n"


def test_workers_say_that_rank_0_made_no_engine():
    job = script(f"from mpi4py import MPI\nif rank: {ENGINE}")
    assert job.status == 1 and "was given no work, because rank 0 ended before it made an engine" in job.err


def test_a_terminated_worker_is_named():
    text = f"""
        if rank == 2:
            serve = worker.Worker.serve
            worker.Worker.serve = lambda one: os.kill(os.getpid(), signal.SIGTERM) or serve(one)
        {ENGINE}
        while True:
            graph.flush()
    """
    script(text).require(1, "rank 2 was terminated")


def test_a_killed_worker_ends_the_job():
    job = live("changes=-")
    tell(job, "a 0 1\nq\n")
    assert job.stdout.readline().startswith("query")
    ranks = ranks_of(job)
    with clearing_shared_memory(job):
        ranks[1].kill()
        outcome = finish(job)
    assert outcome.status and "Traceback" not in outcome.err
    assert not psutil.wait_procs(ranks, 30)[1]


def test_a_timeout_ends_a_handler_that_never_returns():
    keys = "transport=mpi plugin=plugins.py algorithm=trouble kind=hang input=in.txt timeout=0.5"
    mpiexec("-n", 2, *LOLLIPY, *keys.split()).require(1, "did not converge")


@pytest.mark.parametrize(
    ("stop", "message"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")]
)
def test_a_signal_to_mpiexec_ends_a_live_run(folder, stop, message):
    job = live("changes=-", "output=out.csv")
    tell(job, "a 0 1\nq\n")
    assert job.stdout.readline().startswith("query")
    job.send_signal(stop)
    job.wait(60)  # with standard input still open
    assert "Traceback" not in finish(job).require(128 + stop, f"lollipy: {message}").err
    assert not list(folder.glob("*out.csv*"))


def test_ctrl_c_ends_a_handler_that_never_returns():
    job = live("plugin=plugins.py", "algorithm=trouble", "kind=hang")
    tell(job, "a 0 1\nq\n")
    assert any("in a handler" in line for line in job.stderr)
    job.send_signal(signal.SIGINT)
    finish(job).require(130, "lollipy: interrupted")


def test_a_script_that_keeps_rank_0_from_mpi_is_not_taken_for_a_lost_rank():
    """The call holds the GIL for longer than any rank's timeout."""
    pause = "graph.flush(); import ctypes; ctypes.PyDLL(None).sleep(5); graph.add_edge(0, 1); graph.flush()"
    command = [sys.executable, "-c", OPENING + ENGINE + pause]
    assert not mpiexec("-n", 3, *command, env={"LOLLIPY_MPI_TIMEOUT": "2"}).require(0).err


def test_a_bad_timeout_is_refused():
    job = mpiexec("-n", 2, *LOLLIPY, "transport=mpi", "input=in.txt", env={"LOLLIPY_MPI_TIMEOUT": "soon"})
    assert job.status and "LOLLIPY_MPI_TIMEOUT must be" in job.err and "Traceback" not in job.err
