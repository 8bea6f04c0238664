"""lollipy.testing: every kind of event, both epoch modes, and frames in any order."""

from importlib.metadata import distribution

import pytest
from library import NAMES, keys_of
from lollipy_algorithms.bfs import Bfs

from lollipy.testing import Failure, check, replay


def quick(name):
    """PageRank's default tolerance takes hundreds of simulated frames for each event."""
    return keys_of(name) | ({"tolerance": 0.05} if name == "pagerank" else {})


@pytest.mark.parametrize("name", NAMES)
def test_at_several_worker_counts(name):
    check(**quick(name), histories=8, length=50, workers=(1, 3), seed=len(name))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "keys",
    [
        {"undirected": True, "workers": 2},
        {"ids": range(1, 7), "duplicates": "replace", "partition": "hash", "workers": 5},
        {"compile": False, "workers": 2},
    ],
    ids=["undirected", "dense", "interpreted"],
)
def test_other_settings(name, keys):
    check(**quick(name), histories=2, length=70, weights=[0, 1, 1, 2], seed=len(keys), **keys)


@pytest.mark.parametrize("name", sorted(distribution("lollipy").entry_points.select(group="lollipy").names))
def test_every_built_in_can_be_interpreted(name):
    needs = {"sources": [0, 3]} if name == "k_nearest" else {}
    check(**quick(name), **needs, histories=1, length=60, workers=2, compile=False)


@pytest.mark.parametrize("keys", [{}, {"start": 3.0}, {"window": "20s"}, {"window": 25}], ids=str)
def test_earliest_arrival(keys):
    check("earliest_arrival", source=0, histories=8, length=90, workers=(1, 3), **keys)


def test_components_under_any_name():
    check("cc", lowest_id=False, histories=5, length=80, workers=2)


def test_tiny_thresholds_find_a_fault_that_only_starting_over_shows(monkeypatch):
    """Here bfs keeps its successor flags when it starts over, and ranks an unreachable vertex as NaN."""

    def turn(self, vertex):
        return vertex.state.distance + vertex.state.distance * vertex.state.level

    for name, value in {"lasting_edge_state": True, "flags_last": False, "turn": turn}.items():
        monkeypatch.setattr(Bfs, name, value)
    with pytest.raises(Failure, match="returned NaN") as caught:
        check("bfs", source=0, workers=1, epochs="batched")
    log, keys = caught.value.log, caught.value.keys
    with pytest.raises(Failure):
        replay("bfs", log, **keys)
    replay("bfs", log, **keys | {"thresholds": None})
    monkeypatch.undo()
    replay("bfs", log, **keys)
