"""Tables, trials, history, selections and restarts in one history, with many algorithms as views."""

import random

import pyarrow as pa
import pytest

import lollipy
from lollipy.thresholds import draw_tiny, overridden

NAMES = [f"v{number}" for number in range(14)]
VIEWS = {
    "hops": ("bfs", {"sources": NAMES[:2]}),
    "ranks": ("pagerank", {}),
    "rings": ("scc", {}),
    "forest": ("spanning_forest", {}),
    "nearest": ("k_nearest", {"sources": NAMES[:4], "k": 2}),
    "cores": ("kcore", {}),
}


def vary(rng, edges):
    kept = {pair: weight for pair, weight in edges.items() if rng.random() < 0.8}
    return kept | {tuple(rng.sample(NAMES, 2)): float(rng.randint(1, 5)) for _ in range(rng.randint(2, 9))}


def table(edges):
    src, dst = zip(*edges, strict=True)
    return pa.table({"src": src, "dst": dst, "weight": list(edges.values())})


def rows(result):
    return {row["vertex"]: row for row in result.to_arrow().to_pylist()}


def everything(graph):
    """`verify` checks each of these queries against SciPy."""
    return {name: rows(view.query()) for name, view in graph.views.items()}


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_history_of_everything(seed, tmp_path):
    rng, edges, past = random.Random(seed), {}, {}

    def start():
        keys = {"workers": rng.randint(1, 2), "isolated": "drop" if seed % 2 else "keep"}
        graph = lollipy.Engine(source="v0", state=tmp_path / "state", history=True, verify=True, **keys)
        for name, (algorithm, parameters) in VIEWS.items():
            graph.add_view(name, algorithm, **parameters)
        graph.add_selection("near_rings", "hops.distance <= 2 and rings.size > 1")
        return graph

    with overridden(draw_tiny(seed)):
        for month in (1, 2, 3):
            with start() as graph:
                for day in range(1, 6):
                    edges, date = vary(rng, edges), f"2025-{month:02}-{day:02}"
                    graph.sync(table(edges), at=date)
                    past[date] = now = everything(graph)
                    assert {
                        (row["src"], row["dst"]): row["weight"] for row in graph.edges().to_pylist()
                    } == edges
                    assert set(now["near_rings"]) == {
                        name
                        for name, row in now["hops"].items()
                        if row["distance"] <= 2 and now["rings"][name]["size"] > 1
                    }
                    forest = graph.views["forest"].query_edges()
                    with graph.what_if():
                        graph.sync(table(vary(rng, edges)))
                        graph.remove_vertex(rng.choice(NAMES))
                        graph.views["hops"].set_parameters(sources=rng.sample(NAMES, 2))
                        everything(graph)
                    assert everything(graph) == now
                    assert graph.views["forest"].query_edges() == forest
                for date, then in past.items():
                    for name in ("main", *VIEWS):
                        assert rows(graph.views[name].query(at=date)) == then[name]
