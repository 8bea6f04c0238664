import networkx as nx
import numpy as np
import pytest

from lollipy import VerificationError
from lollipy.events import Op
from lollipy.experiments.dataset import prepare, transpose_pagerank
from lollipy.experiments.timed_runs import BASELINE, OURS, TimedRuns, Trial
from lollipy.experiments.workload import Churn, Workload
from lollipy.sources import ReadOptions, open_source


@pytest.fixture(scope="module")
def rmat():
    return prepare(open_source("rmat:7"), "rmat")


@pytest.fixture
def timed(tmp_path):
    """Named vertices, repeated pairs, self-loops, and times that tie and are out of order."""
    rows = np.random.default_rng(1).integers(0, [30, 30, 65], (900, 3)).tolist()
    (tmp_path / "in.txt").write_text("".join(f"v{a:02} v{b:02} {time}\n" for a, b, time in rows))
    return rows, prepare(open_source(tmp_path / "in.txt", ReadOptions(columns="src,dst,time")), "timed")


def test_the_graph_is_simple_and_in_order_of_time(timed):
    rows, data = timed
    earliest = {}
    for a, b, time in sorted(rows, key=lambda row: row[2]):
        if a != b:
            earliest.setdefault((f"v{a:02}", f"v{b:02}"), time)
    assert (data.time * 64).tolist() == list(earliest.values())
    assert len(set(zip(data.src, data.dst, strict=True))) == len(earliest)
    assert set(data.weight) == {1}
    ranks = nx.pagerank(nx.DiGraph(list(earliest)).reverse(), tol=1e-10)
    assert data.source_ids == sorted(ranks, key=ranks.get, reverse=True)[:3]


def test_rmat_has_weights_and_indexes_for_times(rmat):
    assert 0 < rmat.weight.min() < 1 and 3 < rmat.weight.max() < 4
    assert rmat.time == pytest.approx(np.linspace(0, 1, len(rmat.src)))
    ranks = nx.pagerank(nx.DiGraph(zip(rmat.dst.tolist(), rmat.src.tolist(), strict=True)), tol=1e-10)
    expected = [ranks[vertex] for vertex in range(rmat.vertices)]
    assert transpose_pagerank(rmat.src, rmat.dst, rmat.vertices) == pytest.approx(expected, abs=1e-6)


def test_a_limit_takes_the_first_additions():
    (batch,) = open_source("rmat:7")
    pairs = {(a, b) for a, b in zip(batch.src[:500], batch.dst[:500], strict=True) if a != b}
    assert len(prepare(open_source("rmat:7"), "rmat", 500).src) == len(pairs)


def test_the_workload_is_a_sliding_window(timed):
    _, data = timed
    expected, live, graphs = [], [], []
    for time, a, b in zip(data.time, data.src, data.dst, strict=True):
        live.append((time, a, b))
        expected.append((Op.ADD_EDGE, a, b))
        while live[0][0] < time - 0.25:
            expected.append((Op.REMOVE_EDGE, *live.pop(0)[1:]))
        graphs.append((len(expected), [edge[1:] for edge in live]))
    workload = Workload(data, Churn(0.25, 1), seed=0)
    assert list(zip(workload.events.op, workload.events.src, workload.events.dst, strict=True)) == expected
    for position, edges in graphs:
        added = workload.additions_at(position)
        assert list(zip(added.src, added.dst, strict=True)) == edges
    halved = Workload(data, Churn(0.25, 0.5), seed=0)
    assert len(halved.deletions) / len(workload.deletions) == pytest.approx(0.5, abs=0.08)


@pytest.mark.parametrize(("algorithm", "solves_again"), [(OURS, False), (BASELINE, True)])
def test_the_baseline_starts_from_scratch_before_any_deletion(rmat, algorithm, solves_again):
    lab, trial = TimedRuns(rmat, 1, 0), Trial(algorithm, Churn(0.4, 0.5), start=400)
    with lab.engine(trial) as engine:
        before = engine.stats().messages["DistanceUpdate"]
        engine.add_edge(1000, 1001)
        engine.query()
        assert (engine.stats().messages["DistanceUpdate"] > before) == solves_again


def test_a_wrong_answer_is_caught(rmat):
    lab, trial = TimedRuns(rmat, 1, 0), Trial(OURS, Churn(0.4, 0.5), start=400)
    with lab.engine(trial) as engine:
        result = engine.query()
    lab.check(trial, 400, result)
    with pytest.raises(VerificationError, match="differ from SciPy"):
        lab.check(trial, 800, result)
