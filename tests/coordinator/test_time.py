"""The clock of a window of time: its units, `advance`, and the wall clock."""

from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

from lollipy import Engine, InputError, LollipyWarning, UsageError


def edges(graph):
    return graph.stats().edges


def test_advance_removes_what_is_old_and_is_saved(tmp_path):
    with Engine("bfs", source="a", window="10s", workers=1, verify=True, state=tmp_path) as graph:
        graph.add_edge("a", "b", time=100)
        graph.add_edge("a", "c", time=104)
        graph.advance(110)
        assert edges(graph) == 2
        graph.advance(110.5)
        graph.advance(3)
    with Engine.load(tmp_path, workers=1, verify=True) as graph:
        assert [row.vertex for row in graph.query() if row.distance < np.inf] == ["a", "c"]
        assert graph.stats().events == 5


def test_advance_needs_a_window_of_time_and_a_time():
    with Engine(window=5, workers=1) as graph, pytest.raises(UsageError, match="window of time"):
        graph.advance(1)
    with Engine(window="5s", workers=1) as graph, pytest.raises(InputError, match="time"):
        graph.advance(float("nan"))


@pytest.mark.parametrize(
    "later",
    [1_700_000_060, 1_700_000_060.0, datetime(2023, 11, 14, 22, 14, 20), "2023-11-14T23:14:20+01:00"],
)
def test_a_time_of_any_type_lands_on_the_boundary(later):
    with Engine(window="1m", workers=1) as graph:
        graph.add_edge(0, 1, time=1_700_000_000)
        graph.add_edge(0, 2, time=later)
        assert edges(graph) == 2
        graph.advance(1_700_000_060.001)
        assert edges(graph) == 1


def test_a_single_call_warns_of_a_leap():
    with Engine(window="1d", workers=1) as graph:
        graph.add_edge(0, 1, time="2024-01-01")
        with pytest.warns(LollipyWarning, match="leaps"):
            graph.add_edge(0, 2, time="2042-01-01")


@pytest.mark.parametrize("algorithm", ["bfs", "pagerank"])
def test_the_wall_clock_times_events_and_removes_them_in_silence(algorithm, tmp_path, monkeypatch):
    clock = SimpleNamespace(now=1.7e9, time=lambda: clock.now)
    monkeypatch.setattr("lollipy.coordinator.graph.intake.wall", clock)
    keys = {"window": "10s", "clock": "wall", "isolated": "drop", "workers": 1, "verify": True}
    with Engine(algorithm, **keys, state=tmp_path) as graph:
        graph.add_edge(0, 1)
        clock.now += 6
        graph.add_edges([0], [2])
        assert graph.get(1) and edges(graph) == 2
        clock.now += 6
        with pytest.raises(KeyError):
            graph.get(1)
        assert graph.query().ids.tolist() == [0, 2]
    clock.now -= 12  # a replay goes by the log, whatever the time is then
    with Engine(algorithm, **keys, state=tmp_path) as graph:
        assert (graph.query().ids.tolist(), graph.stats().events) == ([0, 2], 2)
    with pytest.raises(UsageError, match="clock=wall, not events"):
        Engine(algorithm, **keys | {"clock": "events"}, state=tmp_path)
