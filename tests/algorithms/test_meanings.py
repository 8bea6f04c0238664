"""What each algorithm promises beyond a right value, and that its verifier can tell a wrong one."""

import itertools
from math import inf

import numpy as np
import pytest
from histories import simulated_engine
from library import NAMES, engine, first_column

import lollipy


def test_widest_path_takes_the_widest_copy_and_no_path_through_zero():
    with engine("widest_path") as graph:
        graph.add_edges([0, 0, 1, 2], [1, 1, 2, 3], [2, 9, 5, 0])
        assert list(graph.query()) == [(0, inf, None), (1, 9, 0), (2, 5, 1), (3, 0, None)]
        graph.remove_edge(0, 1, 9)
        assert list(graph.changes())[1:3] == [(1, 2, 0), (2, 2, 1)]


@pytest.mark.parametrize("name", ["bfs", "widest_path", "sssp_generations"])
def test_a_cycle_cannot_support_itself(name):
    with engine(name) as graph:
        graph.add_edges([0, 1, 2, 3], [1, 2, 3, 1], [1, 1, 1, 1])
        assert graph.path(3) == [0, 1, 2, 3]
        graph.remove_edge(0, 1)
        assert [graph.path(vertex) for vertex in range(4)] == [[0], None, None, None]


@pytest.mark.parametrize("name", ["bfs", "widest_path"])
def test_the_last_reported_predecessor_wins_a_tie(name):
    with engine(name) as graph:
        graph.add_edges([0, 0, 1, 2], [1, 2, 3, 3])
        reported = graph.changes()[3].predecessor
        graph.remove_edge(reported, 3)
        assert graph.get(3).predecessor == 3 - reported
        graph.add_edge(reported, 3)
        assert len(graph.changes()) == 0


def test_components_split_and_are_named_after_their_lowest_id():
    with engine("cc") as graph:
        graph.add_edges([5, 3, 3, 8], [1, 5, 8, 9])
        assert set(first_column(graph.changes()).values()) == {1}
        graph.remove_edge(3, 8)
        assert list(graph.changes()) == [(8, 8), (9, 8)]
        graph.remove_vertex(1)
        assert list(graph.changes()) == [(3, 3), (5, 3)]
        graph.add_edge(5, "z")
        graph.add_edge("a", 3)
        assert graph.get(3).component == "z"


def test_a_triangle_lasts_while_either_direction_of_each_side_does():
    with engine("triangles") as graph:
        graph.add_edges([0, 1, 1, 2, 2], [1, 0, 2, 0, 2])
        assert first_column(graph.changes()) == {0: 1, 1: 1, 2: 1}
        graph.remove_edge(0, 1)
        assert len(graph.changes()) == 0
        graph.remove_edge(1, 0)
        graph.add_edge(0, 1)
        assert len(graph.changes()) == 0
        graph.remove_vertex(0)
        assert first_column(graph.changes()) == {1: 0, 2: 0}


def test_an_addition_recolours_one_vertex_at_most_and_a_removal_none():
    src, dst = np.random.default_rng(0).integers(0, 100, (2, 900))
    with engine("colouring") as graph:
        graph.add_edges(src[:700], dst[:700])
        colours, recoloured = first_column(graph.changes()), 0
        for one, other in zip(src[700:].tolist(), dst[700:].tolist(), strict=True):
            graph.add_edge(one, other)
            changed = first_column(graph.changes())
            assert len(changed) == (one != other and colours[one] == colours[other])
            colours, recoloured = colours | changed, recoloured + len(changed)
        graph.remove_edges(src[::2], dst[::2])
        assert recoloured > 0 and len(graph.changes()) == 0


@pytest.mark.parametrize("workers", [1, 3])
def test_a_clique_takes_more_colours_than_one_round_of_asking_covers(workers):
    with engine("colouring", workers=workers) as graph:
        graph.add_edges(*zip(*itertools.combinations(range(130), 2), strict=True))
        assert sorted(graph.query().column("colour")) == list(range(130))


def test_a_clique_takes_turns():
    """The count depends on the order of messages, so seeds decide that order."""

    def choices_per_vertex(workers, order):
        with simulated_engine("colouring", order, workers=workers) as graph:
            graph.add_edges(*zip(*itertools.combinations(range(130), 2), strict=True))
            return graph.stats().messages["Choose"] / 130

    assert choices_per_vertex(1, 0) == 1
    assert np.mean([choices_per_vertex(3, order) for order in range(8)]) < 1.5


def test_the_nearest_source_follows_the_graph():
    with engine("sources", "north", "south") as graph:
        graph.add_edges(["north", "south", "a"], ["a", "a", "b"], [1, 4, 1])
        assert graph.get("b") == ("b", 2, "a", "north")
        graph.remove_vertex("north")
        assert graph.get("b") == ("b", 5, "a", "south")
        graph.remove_edge("south", "a")
        assert graph.get("b") == ("b", inf, None, None)
        graph.add_edge("north", "b")
        assert graph.path("b") == ["north", "b"]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"sources": [1], "source": 2}, "not both"),
        *(({"algorithm": "pagerank", "tolerance": bad}, "tolerance") for bad in (0, 2, float("nan"), "-1")),
    ],
)
def test_bad_parameters_are_refused(keys, complaint):
    with pytest.raises(lollipy.UsageError, match=complaint):
        lollipy.Engine(workers=1, **keys)


@pytest.mark.parametrize("name", NAMES)
def test_the_verifier_refuses_the_answer_for_another_graph(name):
    edges = {(0, 1): 1.0, (1, 2): 1.0, (3, 4): 9.0}
    with engine(name) as graph:
        graph.add_edges(*zip(*edges, strict=True), list(edges.values()))
        result, verifier = graph.query(), graph.algorithm()
        vars(verifier).update(graph.parameters)
    verifier.verify(lollipy.Graph([*range(5)], edges), result)
    with pytest.raises(lollipy.VerificationError):
        verifier.verify(lollipy.Graph([*range(5)], edges | {(0, 2): 1.0, (2, 4): 1.0}), result)


@pytest.mark.parametrize("keys", [{"workers": 1}, {"workers": 2}, {"workers": 1, "compile": False}])
def test_a_component_is_named_after_its_lowest_integer_however_large(keys, tmp_path):
    ids = [2**64 - 1, 2**63 + 5, 2**63, 1, -(2**62), -(2**63) + 1, -(2**63), "x"]
    with lollipy.Engine("cc", **keys) as graph:
        for earlier, lower in itertools.pairwise(ids):
            graph.add_edge(earlier, lower)
            assert graph.get(ids[0]).component == lower
        graph.save(tmp_path)
    with lollipy.Engine.load(tmp_path, **keys) as graph:
        for lower, cut in reversed(list(itertools.pairwise(ids))):
            graph.remove_edge(lower, cut)
            assert graph.get(ids[0]).component == lower
