"""`sync`, against a plain model: a multiset of rows for each pair."""

import random
import shutil
import warnings
from collections import Counter, defaultdict

import networkx as nx
import pyarrow as pa
import pytest
from histories import simulated_engine

import lollipy
from lollipy.durability.log import Log
from lollipy.thresholds import draw_tiny, overridden

pytestmark = pytest.mark.filterwarnings("ignore:.*never appeared", "ignore:.*this table removes")
SETTINGS = [
    {},
    {"undirected": True},
    {"duplicates": "replace"},
    {"duplicates": "replace", "undirected": True, "edge_attributes": "kind:str"},
    {"edge_attributes": "kind:str", "vertex_attributes": "a:int,b:int", "isolated": "drop"},
    {"edge_attributes": "kind:str", "window": "1000d"},
    {"window": 80, "epochs": "per_deletion"},
]


def table(rows):
    names = ("src", "dst", "weight", "kind")
    return pa.table({name: [row[place] for row in rows] for place, name in enumerate(names)})


def model(rows, undirected=False, duplicates="keep", edge_attributes=None, **_others):
    copies = defaultdict(Counter)
    for src, dst, weight, kind in rows:
        pair = tuple(sorted((src, dst))) if undirected else (src, dst)
        if duplicates == "replace":
            copies[pair].clear()
        copies[pair][weight, kind if edge_attributes else None] += 1
    return dict(copies)


def stored(graph, undirected=False, **_others):
    copies = defaultdict(Counter)
    for row in graph.edges(copies=True).to_pylist():
        if not undirected or row["src"] <= row["dst"]:
            copies[row["src"], row["dst"]][row["weight"], row.get("kind")] += 1
    return dict(copies)


def next_rows(rows, ids, rng):
    def row():
        return (
            rng.choice(ids[: rng.choice([1, 12])]),
            rng.choice(ids),
            rng.choice([1, 2, 0.1]),
            rng.choice("xy"),
        )

    share = rng.choice([0, 0.1, 0.5])
    rows = [old if rng.random() > share else (*old[:2], *row()[2:]) for old in rows if rng.random() > share]
    rows += [row() for _ in range(rng.choice([0, 3, 25]))] + rng.sample(rows, min(len(rows), 2))
    return rng.sample(rows, min(len(rows), 60))


@pytest.mark.parametrize("seed", range(14))
def test_random_tables(seed, tmp_path):
    rng, keys, rows, before = random.Random(seed), SETTINGS[seed % len(SETTINGS)], [], {}
    ids = [f"v{n}" for n in range(12)] if seed % 2 else [*range(10), 10**9, 2**62]
    with overridden(draw_tiny(seed) if seed % 3 else {}):
        for life in range(3):
            state, workers = tmp_path / str(life), rng.choice([1, 3])
            make = (
                lollipy.Engine if workers == 1 else lambda *how, **keys: simulated_engine(*how, seed, **keys)
            )
            with make("sssp_del", source=ids[0], state=state, workers=workers, verify=True, **keys) as graph:
                assert stored(graph, **keys) == before
                for day in range(5 * life, 5 * life + 5):
                    after = model(rows := next_rows(rows, ids, rng) or rows, **keys)
                    done = graph.sync(table(rows), at=f"2025-03-{day + 1:02}")
                    changed = [pair for pair in after.keys() & before.keys() if after[pair] != before[pair]]
                    assert done == (len(after.keys() - before), len(before.keys() - after), len(changed))
                    assert stored(graph, **keys) == after
                    before = after
                    graph.changes()
                    events = graph.stats().events
                    assert graph.sync(table(rows), at=f"2025-03-{day + 1:02}") == (0, 0, 0)
                    assert graph.stats().events == events
                with graph.what_if():
                    graph.sync(table(tried := next_rows(rows, ids, rng)), at="2025-04-01")
                    assert stored(graph, **keys) == model(tried, **keys)
                shutil.copytree(state, tmp_path / str(life + 1))  # as a crash would leave it


def test_each_difference_is_one_event():
    with lollipy.Engine("sssp_del", source="a", workers=2, edge_attributes="kind:str") as graph:
        same = [("a", "b", 1, "x"), ("a", "b", 1, "y")]
        graph.sync(table([*same, ("a", "b", 1, "z"), ("b", "c", 1, "x"), ("c", "d", 1, "x")]))
        done = graph.sync(table([*same, ("b", "c", 1, "y"), ("d", "e", 1, "x")]))
        assert (done.added, done.removed, done.changed, graph.stats().events) == (1, 1, 2, 5 + 4)


def test_vertices():
    whole = nx.DiGraph([("a", "b"), ("b", "c")])
    whole.add_node("alone", risk=2)
    with lollipy.Engine("bfs", source="a", isolated="drop", vertex_attributes="risk:int") as graph:
        graph.sync(whole)
        events = graph.stats().events
        graph.sync(whole)
        assert graph.stats().events == events
        whole.nodes["alone"]["risk"] = 3
        graph.sync(whole)
        assert graph.stats().events == events + 1
        graph.sync([("a", "b"), ("b", "d")])
        graph.sync([("a", "b")])
        assert "d" not in graph and "alone" in graph


@pytest.mark.parametrize(
    ("row", "complaint"),
    [(("b", "c", -1), "row 2: .*negative"), (("d", "a", "b"), "row 2: this row removes")],
)
def test_a_bad_row_changes_nothing(row, complaint):
    with lollipy.Engine("sssp_del", source="a") as graph:
        graph.add_edge("a", "b")
        with pytest.raises(lollipy.InputError, match=complaint):
            graph.sync([("a", "z", 1), row])
        assert (graph.stats().events, graph.stats().vertices) == (1, 2)


def test_a_cut_file_is_warned_of_before_anything_changes():
    rows = [(n, n + 1) for n in range(100)]
    with lollipy.Engine("bfs", source=0) as graph:
        graph.sync(rows)
        with warnings.catch_warnings(action="error"):
            with pytest.raises(lollipy.LollipyWarning, match="removes 95 of the graph's 100 edges"):
                graph.sync(rows[:5])
            assert graph.sync(rows[:50]) == (0, 50, 0)


def test_a_window_of_time():
    with lollipy.Engine("bfs", source="a", window="2d") as graph:
        graph.sync([("a", "b")], at="2025-03-01")
        assert graph.sync([("a", "b"), ("b", "c")], at="2025-03-02") == (1, 0, 0)
        assert graph.sync([("a", "b"), ("b", "c")], at="2025-03-04") == (1, 0, 0)  # the first had expired
        dated = {
            "src": ["a", "b", "c"],
            "dst": ["b", "c", "d"],
            "time": ["2025-03-04", "2025-03-01", "2025-03-04"],
        }
        assert graph.sync(dated) == (1, 1, 0)
        with pytest.raises(lollipy.InputError, match="no finite time"):
            graph.sync([("a", "b")])


def test_rows_with_keys_can_be_changed_afterwards():
    with lollipy.Engine("bfs", source="a") as graph:
        rows = {"id": [1, 2, 1], "src": ["x", "b", "a"], "dst": ["y", "c", "b"]}
        assert graph.sync(rows, key="id") == (2, 0, 0)
        with graph.what_if():
            graph.ingest({"id": [2], "src": ["a"], "dst": ["z"]}, key="id")
        graph.ingest({"id": [2], "src": ["a"], "dst": ["d"]}, key="id")
        assert list(stored(graph)) == [("a", "b"), ("a", "d")]


def test_it_is_all_or_nothing_across_a_crash(tmp_path, monkeypatch):
    monday, tuesday = (
        [(str(n), str(n + 1), 1, "") for n in range(start, start + 9000)] for start in (0, 4500)
    )
    append, crashes = Log.append, []

    def append_and_crash(log, parts):
        append(log, parts)
        crashes.append(shutil.copytree(tmp_path / "state", tmp_path / str(len(crashes))))

    with lollipy.Engine("bfs", source="0", state=tmp_path / "state") as graph:
        graph.sync(table(monday))
        with monkeypatch.context() as patch:
            patch.setattr(Log, "append", append_and_crash)
            graph.sync(table(tuesday))
    found = []
    for folder in crashes:
        with lollipy.Engine.load(folder) as graph:
            found.append([model(monday), model(tuesday)].index(stored(graph)))
    assert found == [0] * (len(found) - 1) + [1] and len(found) > 3
