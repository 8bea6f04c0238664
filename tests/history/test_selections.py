import pytest

import lollipy
from lollipy import Engine, UsageError
from lollipy.coordinator.views.view import View


@pytest.fixture
def graph():
    with Engine(source="a") as graph:
        graph.add_view("2.hops-x", "bfs", source="a")
        graph.add_edges([*"abc"], [*"bcd"], [2.0, 3.0, 4.0])
        yield graph


@pytest.mark.parametrize(
    ("where", "fault"),
    [
        ("", "a condition is text"),
        (None, "a condition is text"),
        ("distance <=", "ends where it needs a number"),
        ("distance", "ends where it needs one of < <="),
        ("distance = 2", "'=' at character 10.*Did you mean '=='"),
        ("distance < 2 && distance > 0", "Did you mean 'and'"),
        ("(distance < 2", "closing bracket"),
        ("distance < 2)", r"'\)' at character 13"),
        ("1 < 2", "needs a column"),
        ("distance < 'two'", "needs a number"),
        ("distance + 1 < 2", r"'\+' at character 10"),
        ("distanse < 2", "no column 'distanse'. Did you mean 'distance'"),
        ("mian.distance < 2", "no view 'mian'. Did you mean 'main'"),
        ("first.distance < 2", "'first' is a selection"),
        ("open('x', 'w') < 1", r"'\(' at character 5"),
        ("not " * 5000 + "distance < 1", "nested"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_condition_names_its_fault_and_changes_nothing(graph, where, fault):
    first = graph.add_selection("first", "distance < 3")
    with pytest.raises(UsageError, match=fault):
        graph.add_selection("second", where)
    with pytest.raises(UsageError, match=fault):
        first.set_parameters(where=where)
    assert "second" not in graph.views and first.query().ids.tolist() == ["a", "b"]


def test_a_selection_is_a_view(graph):
    far = graph.add_selection("far", "2.hops-x.distance>=2 AND (distance<1e1 or main.distance>-inf)")
    assert graph.views["far"] is far and far.columns == ("2.hops-x.distance", "distance")
    assert far.get("c")._asdict() == {"vertex": "c", "2.hops-x.distance": 2, "distance": 5}
    assert far.query().to_arrow().column_names == ["vertex", *far.columns]
    assert "c" in far and "b" not in far and far.path("d") == far.path("d", view="main") == [*"abcd"]
    assert graph.add_selection("plain", "main.distance > 0").get("b").main_distance == 2
    with pytest.raises(lollipy.UnknownVertexError):
        far.get("b")
    with pytest.raises(UsageError, match="already"):
        graph.add_view("far", "bfs")
    with pytest.raises(UsageError, match="the selection 'far' uses"):
        graph.remove_view("2.hops-x")
    graph.remove_view("far")
    graph.remove_view("2.hops-x")
    with pytest.raises(UsageError, match="has been removed"):
        far.changes()


def test_a_script_can_run_again_on_its_state(tmp_path):
    for vertex in "bc":
        with Engine(source="a", state=tmp_path) as graph:
            near = graph.add_selection("near", "0 < distance < 9")
            graph.add_edge("a", vertex)
            assert near.changes().ids.tolist() == [vertex]


def test_only_what_changed_is_read(monkeypatch):
    with Engine("bfs", source=0, cutoff=3) as graph:
        graph.add_edges(range(2000), range(1, 2001))
        graph.add_view("ranks", "pagerank")
        near = graph.add_selection("near", "distance <= 2 and ranks.rank > 0")
        assert near.changes().ids.tolist() == [0, 1, 2]
        sizes, read = [], View.read
        monkeypatch.setattr(View, "read", lambda view, keys: sizes.append(len(keys)) or read(view, keys))
        graph.add_edge(1, 700)
        assert 700 in near.changes()
        assert 0 < max(sizes) < 200  # the ranks change for some way down the chain
