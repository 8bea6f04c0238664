"""Jobs that span two simulated machines: exact over a slow link, and after that link has been cut."""

import time

import numpy as np
import pytest
from mpi.launching import LOLLIPY, PATIENCE, finish, needs_mpi
from mpi.namespaces import CAN_DELAY, two_machines
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

pytestmark = needs_mpi
QUERIES, DEGREE, DELAY_MS = 6, 5, int(CAN_DELAY)


class Stream:
    """A sliding window over random edges: the text up to each query, and SciPy's distances there."""

    def __init__(self, vertices, churn):
        rng, edges = np.random.default_rng(churn), DEGREE * vertices
        src, dst = np.divmod(rng.choice(vertices**2, edges + churn * QUERIES, replace=False), vertices)
        src[: edges : edges // 20] = self.source = vertices  # it keeps some edges to the end
        weight = rng.integers(1, 100, len(src))
        lines, self.parts, self.answers = [f"a {src[i]} {dst[i]} {weight[i]}" for i in range(edges)], [], []
        for start in range(0, churn * QUERIES, churn):
            for old, new in enumerate(range(start + edges, start + edges + churn), start):
                lines += f"a {src[new]} {dst[new]} {weight[new]}", f"d {src[old]} {dst[old]}"
            self.parts.append("\n".join([*lines, "q\n"]))
            lines, live = [], slice(start + churn, start + churn + edges)
            graph = csr_matrix((weight[live], (src[live], dst[live])), (vertices + 1,) * 2)
            self.answers.append(dijkstra(graph, indices=vertices))

    def command(self, keys):
        return [*LOLLIPY, *f"transport=mpi pin=false source={self.source} snapshots=all.csv {keys}".split()]

    def check(self, folder):
        rows = np.loadtxt(folder / "all.csv", delimiter=",", skiprows=1, usecols=(0, 1, 2))
        assert set(rows[:, 0]) == set(range(1, QUERIES + 1))
        for query, expected in enumerate(self.answers, 1):
            _, ids, distances = rows[rows[:, 0] == query].T
            got = np.full(len(expected), np.inf)
            got[ids.astype(int)] = distances
            assert len(set(ids)) == len(ids) and np.isfinite(expected).mean() > 0.5
            assert np.array_equal(got, expected)


@pytest.fixture
def cluster():
    with two_machines(DELAY_MS) as machines:
        assert machines.round_trip_seconds() > DELAY_MS / 1000
        yield machines


@pytest.mark.parametrize("keys", ["epochs=per_deletion", "plugin=plugins.py algorithm=routes"])
def test_results_are_exact_across_a_slow_link(cluster, folder, keys):
    stream = Stream(vertices=300, churn=10)
    (folder / "in.txt").write_text("".join(stream.parts))
    finish(cluster.start(*stream.command(f"input=in.txt {keys}"), folder=folder)).require(0)
    stream.check(folder)


# The hook holds the run after its second query, until the test has cut the link.
PAUSE = """
import sys
def lollipy_query_answered(query):
    if query.number == 2:
        print("paused", flush=True)
        sys.stdin.readline()
"""


def test_a_cut_link_ends_the_job_on_both_machines_and_the_run_resumes(cluster, folder):
    stream, keys = Stream(vertices=4000, churn=1000), "input=in.txt state=saved"
    (folder / "in.txt").write_text("".join(stream.parts[:1]))
    finish(cluster.start(*stream.command(keys), folder=folder)).require(0)  # so there is a checkpoint

    (folder / "in.txt").write_text("".join(stream.parts))
    (folder / "pause.py").write_text(PAUSE)
    limit = {"LOLLIPY_MPI_TIMEOUT": "3"}
    job = cluster.start(*stream.command(f"{keys} plugin=pause.py"), folder=folder, env=limit)
    assert job.stdout.readline() == "paused\n", finish(job)
    assert (len(cluster.near.ranks()), len(cluster.far.ranks())) == (2, 1)
    with cluster.cut():
        began = time.monotonic()
        outcome = finish(job, "go on\n")
        while cluster.near.ranks() or cluster.far.ranks():  # the launcher cannot reach far's
            assert time.monotonic() - began < PATIENCE
            time.sleep(0.1)
    assert outcome.status and "Traceback" not in outcome.err
    assert "lollipy: error: rank 2 has not answered for 3 s" in outcome.err

    sent = cluster.far.bytes_sent()
    assert "resuming after" in finish(cluster.start(*stream.command(keys), folder=folder)).require(0).err
    stream.check(folder)
    assert cluster.far.bytes_sent() - sent > 8 * len(stream.answers[0]) * QUERIES  # its half of each result
