import enum
import random
import shutil
from datetime import UTC, date, datetime
from itertools import pairwise

import pyarrow.parquet as pq
import pytest
from maps import towns

import lollipy
from lollipy import Engine, UsageError, thresholds
from lollipy.history import files


def days(graph, numbers):
    """Each day, b is as far as the day's number."""
    for day in numbers:
        graph.set_weight("a", "b", float(day), time=day * 86_400)
        graph.changes()


def parquet(folder):
    return sorted(path.relative_to(folder) for path in folder.rglob("*.parquet"))


def test_moments_are_positions_or_times_in_any_form():
    with Engine(source="a", history=True) as graph:
        for day in (3, 5):
            graph.set_weight("a", "b", float(day), time=f"2025-03-0{day}")
            graph.query()
        graph.set_weight("a", "b", 9.0, time="2025-03-09")  # no query has seen this
        fourth = datetime(2025, 3, 4, tzinfo=UTC)
        for at in (1, "2025-03-03", "2025-03-05T00:30+01:00", date(2025, 3, 4), fourth, fourth.timestamp()):
            assert graph.get("b", at=at).distance == 3
        assert graph.get("b", at=99).distance == graph.get("b", at="2030-01-01").distance == 5
        for at, fault in ((0, "begins at position 1, at 2025-03-03"), ("soon", "'soon'"), (True, "not True")):
            with pytest.raises(UsageError, match=fault):
                graph.query(at=at)
        with pytest.raises(lollipy.UnknownVertexError):
            graph.history("c")


def test_a_table_gives_its_time_even_if_nothing_differs(tmp_path):
    for day, weight in ((3, 1.0), (4, 1.0), (5, 2.0)):
        with Engine(source="a", history=True, state=tmp_path) as graph:
            graph.changes()
            graph.sync([("a", "b", weight)], at=f"2025-03-0{day}")
    with Engine.load(tmp_path) as graph:
        graph.changes()
        assert [time and time.day for time in graph.history()["time"].to_pylist()] == [None, 3, 4, 5]
        assert [graph.get("b", at=f"2025-03-0{day}").distance for day in (3, 4, 5)] == [1, 1, 2]
        with pytest.warns(lollipy.LollipyWarning, match="older than an earlier one"):
            graph.sync([("a", "b")], at="2025-03-01")


def test_what_cannot_be_answered_says_why():
    with Engine(source="a") as graph, pytest.raises(UsageError, match="history=True"):
        graph.query(at=1)
    with pytest.raises(UsageError, match="history must be"):
        Engine(history="a while")
    with Engine(source="a", history=True) as graph:
        graph.add_edge("a", "b")
        assert graph.history("b").column_names == ["position", "time", "distance", "predecessor"]
        with pytest.raises(UsageError, match="no history yet"):
            graph.get("b", at=1)
        graph.changes()
        with pytest.raises(UsageError, match="no times"):
            graph.get("b", at="2025-03-03")
    with Engine(source="a", history=True, clock="wall") as graph:
        graph.add_edge("a", "b")
        graph.changes()
        assert graph.path("b", at=datetime.now(UTC)) == ["a", "b"]


def test_a_view_that_is_added_again_has_a_history_of_its_own(tmp_path):
    with Engine(source="a", history=True, state=tmp_path) as graph:
        graph.add_view("other", source="a")
        days(graph, [1, 2])
        graph.save(tmp_path)
        graph.remove_view("other")
        assert not parquet(tmp_path / "history/changes/other")
        other = graph.add_view("other", "bfs", source="b")
        days(graph, [3])
        assert other.history("b")["position"].to_pylist() == [3]
        with pytest.raises(UsageError, match="begins at position 3"):
            other.get("b", at=2)


class Mood(enum.IntEnum):
    ALONE, JOINED = 0, 1


class Awkward(lollipy.Algorithm):
    results = ("mood", "time", "pair")

    class VertexState:
        mood: Mood = Mood.ALONE
        time: float | None = None
        pair: tuple[int, int] = (0, 0)

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.mood, vertex.state.time, vertex.state.pair = Mood.JOINED, edge.weight, (1, 2)


def test_cells_come_back_as_they_were(tmp_path):
    with Engine(Awkward, compile=False, history=True, state=tmp_path) as graph:
        graph.add_edge(1, 2, 0.5)
        rows = list(graph.query())
    with Engine.load(tmp_path, Awkward, compile=False) as graph:
        assert repr(list(graph.query(at=1))) == repr(rows)
        assert graph.history(1).to_pylist() == [
            {"position": 1, "time": None, "mood": "JOINED", "result.time": 0.5, "pair": [1, 2]}
        ]


class Hops(lollipy.Algorithm):
    """Its predecessors are cells of Python objects."""

    compiled = False
    results = ("predecessor", "seen")
    source: lollipy.VertexId = lollipy.parameter(lollipy.FIRST_VERTEX, "where paths start")

    class VertexState:
        predecessor: object = lollipy.NO_VERTEX
        seen: object = ()

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.state.predecessor = edge.neighbour


class DeclaredHops(Hops):
    results = ("predecessor", "seen", "weights")

    class VertexState:
        predecessor: lollipy.VertexId = lollipy.NO_VERTEX
        seen: object = ()
        weights: dict[lollipy.VertexId, float] = {}  # noqa: RUF012

    def on_in_edge_changed(self, vertex, edge, change):
        vertex.state.predecessor, vertex.state.weights[edge.neighbour] = edge.neighbour, edge.weight


def test_a_dict_is_a_map_in_the_files(tmp_path):
    with Engine(DeclaredHops, source="a", history=True, state=tmp_path) as graph:
        days(graph, [1])
        graph.save(tmp_path)
        assert graph.get("b", at=1).weights == {"a": 1}
        assert graph.history("b")["weights"].to_pylist() == [[("a", 1)]]
        assert graph.query(at=1).to_arrow() == graph.query().to_arrow()
    assert pq.read_table(tmp_path / "history/changes/main")["weights"].to_pylist() == [[], [("a", 1)]]


class Picky(lollipy.Algorithm):
    compiled = False

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.degree = vertex.out_degree
        assert edge.weight != 2


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
def test_a_view_has_no_rows_while_it_has_failed_and_the_others_go_on():
    with Engine(source="a", history=True) as graph:
        picky, busy = graph.add_view("picky", Picky), graph.add_selection("busy", "picky.degree > 0")
        days(graph, [1, 2, 3])
        assert busy.error == picky.error is not None
        with pytest.raises(lollipy.PluginError):
            busy.changes()
        busy.restart()
        assert busy.changes().ids.tolist() == ["a"] and busy.error is None
        assert picky.history("a")["degree"].to_pylist() == [1, None, 1]
        assert busy.history("a")["picky.degree"].to_pylist() == [1, None, 1]
        assert graph.history("b")["distance"].to_pylist() == [1, 2, 3]


def test_a_name_is_looked_for_in_an_empty_snapshot():
    with Engine(source="a", history=1) as graph:
        nobody = graph.add_selection("nobody", "distance < 0")
        days(graph, [1, 2, 3])
        with pytest.raises(lollipy.UnknownVertexError):
            nobody.get("b", at=3)


@pytest.mark.parametrize(
    ("algorithm", "ids"), [(Hops, [1, 2, 3]), (Hops, [*"abc"]), (DeclaredHops, [*"abc"])]
)
def test_paths_of_python_objects(algorithm, ids):
    with Engine(algorithm, source=ids[0], history=True) as graph:
        graph.add_edges(ids[:2], ids[1:])
        graph.changes()
        assert graph.path(ids[2], at=2) == graph.path(ids[2]) == ids and graph.path(ids[0], at=2) == ids[:1]


@pytest.mark.parametrize("delays", [False, True])
def test_earlier_paths_heed_turn_rules(tmp_path, delays):
    (tmp_path / "map.osm").write_text(towns.grid(1))
    keys, seen, draw = (
        {"sources": {"north": 1, "south": 16}, "state": tmp_path / "state"},
        [],
        random.Random(1),
    )
    with thresholds.overridden({"history_rows": 8}), Engine(history=True, **keys) as graph:
        graph.ingest(tmp_path / "map.osm", delays=delays)
        for _ in range(8):
            rows = graph.query()
            seen.append((graph.stats().events, list(rows), [graph.path(row.vertex) for row in rows]))
            graph.set_weight(*draw.choice(list(towns.weights_of(graph))), 500.0)
    detours = 0
    with Engine.load(keys["state"]) as graph:
        for position, rows, paths in seen:
            past = graph.query(at=position)
            assert list(past) == rows
            assert [past.path(row.vertex) for row in rows] == paths
            detours += sum(past[b].predecessor != a for path in paths for a, b in pairwise(path or ()))
    assert detours


def test_other_tools_read_the_files_and_no_restart_repeats_a_row(tmp_path):
    with thresholds.overridden({"history_queries": 3}):
        for first in (1, 5, 9):
            with Engine(source="a", history=True, state=tmp_path) as graph:
                days(graph, range(first, first + 4))
    rows = pq.read_table(tmp_path / "history/changes/main", filters=[("vertex", "==", "b")]).to_pylist()
    assert [(row["position"], row["time"].day, row["distance"]) for row in rows] == [
        (day, day + 1, day) for day in range(1, 13)
    ]


def test_a_long_history_is_read_in_few_files_and_waits_in_little_memory(monkeypatch):
    with thresholds.overridden({"history_rows": 4}), Engine(source="a", history=True) as graph:
        days(graph, range(1, 200))
        archive, opened, read = graph._graph.history.archive, [], files.read
        assert len(archive.contents.waiting) <= 4 and len(archive.contents.parts) > 40
        monkeypatch.setattr(files, "read", lambda *given: opened.append(given) or read(*given))
        for day in (7, 101, 197):
            opened.clear()
            assert graph.query(at=day)["b"].distance == day
            assert 0 < len(opened) <= 6
    assert not archive.folder.parent.exists()


@pytest.mark.parametrize("keep", ["10d", 10])
def test_old_files_are_deleted(tmp_path, keep):
    with Engine(source="a", history=keep, state=tmp_path) as graph:
        days(graph, range(1, 61))
        assert graph.history("b")["distance"].to_pylist() == list(range(50, 61))
        assert graph.history("a")["position"].to_pylist() == [50]
    assert min(pq.read_table(tmp_path / "history/changes/main")["position"].to_pylist()) >= 45
    assert len(parquet(tmp_path)) < 25


def test_a_crash_at_any_byte_of_the_log_leaves_whole_queries(tmp_path):
    with Engine(source="a", history=True, state=tmp_path / "whole") as graph:
        graph.add_view("same", source="a")
        days(graph, [1])
        graph.flush()
        start = (log := next((tmp_path / "whole").glob("log.*"))).stat().st_size
        days(graph, [2])
        written, found = log.read_bytes(), set()
    for size in [*range(start, len(written), 190), len(written)]:
        shutil.copytree(tmp_path / "whole", cut := tmp_path / str(size))
        (cut / log.name).write_bytes(written[:size])
        with Engine(source="a", state=cut) as graph:
            found.add(tuple(len(view.history("b")) for view in graph.views.values()))
            graph.changes()
            assert graph.views["same"].get("b", at=9) == graph.get("b")
    assert found == {(1, 1), (2, 2)}


def test_a_history_can_be_started_later_and_is_not_lost_by_accident(tmp_path):
    with Engine(source="a", state=tmp_path) as graph:
        days(graph, [1])
    with Engine(source="a", state=tmp_path, history=True) as graph:
        days(graph, [2])
        graph.save(tmp_path)
    with pytest.raises(UsageError, match="has a history"):
        Engine(source="a", state=tmp_path, history=False)
    before = parquet(tmp_path)
    with Engine.load(tmp_path) as graph:
        days(graph, [3])
        assert graph.history("b")["distance"].to_pylist() == [2, 3]
    assert parquet(tmp_path) == before
    (tmp_path / before[0]).unlink()
    with pytest.raises(lollipy.InputError, match="is missing"):
        Engine.load(tmp_path)
