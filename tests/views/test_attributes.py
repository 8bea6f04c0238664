"""Attributes and copies, from the calls that add to the handlers, and through windows, views and saves."""

import math
import random
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from histories import simulated_engine

import lollipy
from lollipy import Change
from lollipy.thresholds import THRESHOLDS

pytestmark = pytest.mark.filterwarnings("ignore:.*never appeared", "ignore:.*out of order")
KEYS = {
    "edge_attributes": "amount:float,kind:str,urgent:bool=false,time",
    "vertex_attributes": "risk:int=1,role:str",
}


class Latest(lollipy.Algorithm):
    """Sums, kept from the calls alone, of each edge's own attributes."""

    name = "latest"
    kind: str = lollipy.parameter("wire")

    class EdgeAttributes:
        amount: float
        kind: str
        urgent: bool = False

    class VertexAttributes:
        risk: int = 1
        role: str

    class VertexState:
        sent: float = 0.0
        seen: float = 0.0
        risk: int = 0
        is_bank: bool = False

    def counted(self, attributes):
        is_wanted = attributes.kind == self.kind or (
            attributes.urgent and attributes.kind in ("cash", "card")
        )
        return attributes.amount if is_wanted else 0.0

    def on_vertex_changed(self, vertex, change):
        vertex.state.risk += vertex.attributes.risk
        if change == Change.UPDATED:
            vertex.state.risk -= vertex.old_attributes.risk
        vertex.state.is_bank = vertex.attributes.role == "bank"

    def on_edge_changed(self, vertex, edge, change):
        sign = (change == Change.ADDED) - (change == Change.REMOVED)
        vertex.state.sent += sign * self.counted(edge.attributes)
        vertex.state.seen = 0.0
        for other in vertex.out_edges:
            vertex.state.seen += self.counted(other.attributes)

    def reference(self, graph):
        sent = dict.fromkeys(graph.vertices, 0.0)
        for (src, _), copies in graph.copies.items():
            sent[src] += self.counted(copies[-1].attributes)
        own = graph.vertex_attributes
        return {
            "sent": sent,
            "seen": sent,
            "risk": {vertex: own[vertex].risk for vertex in own},
            "is_bank": {vertex: own[vertex].role == "bank" for vertex in own},
        }


class Every(lollipy.Algorithm):
    """The same of every copy, at both of its ends."""

    name = "every"

    class EdgeAttributes:
        amount: float

    class VertexState:
        sent: float = 0.0
        received: float = 0.0
        listed: float = 0.0

    class InEdgeState:
        total: float = 0.0

    def on_copy_changed(self, vertex, edge, copy, change):
        vertex.state.sent += (copy.weight + copy.time) * (1 if change == Change.ADDED else -1)

    def on_in_copy_changed(self, vertex, edge, copy, change):
        vertex.state.received += copy.attributes.amount * (1 if change == Change.ADDED else -1)
        total = 0.0
        for other in edge.copies:
            total += other.attributes.amount + 100
        total -= 100 * len(edge.copies)
        vertex.state.listed += total - edge.state.total
        edge.state.total = total

    def reference(self, graph):
        sent, received = (dict.fromkeys(graph.vertices, 0.0) for _ in range(2))
        for (src, dst), copies in graph.copies.items():
            sent[src] += sum(copy.weight + copy.time for copy in copies)
            received[dst] += sum(copy.attributes.amount for copy in copies)
        return {"sent": sent, "received": received, "listed": received}


def journeys(trips, source, start):
    """By reachability among the trips, in NetworkX."""
    network = nx.DiGraph(
        [("start", n) for n, (src, _, _, time) in enumerate(trips) if src == source and time >= start]
    )
    network.add_node("start")
    for one, (_, head, takes, leaves) in enumerate(trips):
        network.add_edges_from(
            (one, n) for n, trip in enumerate(trips) if trip[0] == head and trip[3] >= leaves + takes
        )
    arrivals = {source: start}
    for _, head, takes, leaves in (trips[n] for n in nx.descendants(network, "start")):
        arrivals[head] = min(arrivals.get(head, math.inf), leaves + takes)
    return arrivals


def play(make, seed, main, reopen=None, **keys):
    rng, ids = random.Random(seed), [*range(7), "a", 2**40]
    graph = make(main, verify=True, **KEYS, **keys)
    joining = {20: Latest, 40: Every, 60: "earliest_arrival", 80: "widest_path"}
    for step in range(240):
        draw, src, dst = rng.random(), rng.choice(ids), rng.choice(ids)
        details = {"amount": rng.randrange(9), "kind": rng.choice(["wire", "cash", f"é{step}"])}
        details |= {"time": step // 8 + rng.randrange(12)} | ({"urgent": True} if rng.random() < 0.3 else {})
        if draw < 0.55:
            (graph.add_edge if draw < 0.5 else graph.set_weight)(src, dst, rng.randrange(3), **details)
        elif draw < 0.78:
            graph.remove_edge(src, dst, rng.choice([None, 1]))
        elif draw < 0.86:
            graph.add_vertex(
                src, **rng.choice([{}, {"risk": step}, {"role": "bank"}, {"role": "shop", "risk": 2**60}])
            )
        elif draw < 0.88:
            graph.remove_vertex(src)
        elif reopen and (draw < 0.89 or step % 16 == 15):
            graph = reopen(graph, step)
        else:
            for view in graph.views.values():
                view.changes()
        if step in joining:
            graph.add_view(f"view{step}", joining[step])
    with graph:
        view = graph.views["view60"]
        view.set_parameters(source="1" if 1 not in graph else 1, start=8)
        rows = graph.edges(copies=True).select(["src", "dst", "weight", "time"]).to_pylist()
        trips = [(str(row["src"]), str(row["dst"]), row["weight"], row["time"]) for row in rows]
        reached = {str(row.vertex): row.arrival for row in view.query() if row.arrival < math.inf}
        assert reached == (journeys(trips, "1", 8) if 1 in graph else {})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"window": "10s"},
        {"window": 25, "undirected": True},
        {"duplicates": "replace"},
        {"isolated": "drop"},
        {"compile": False},
    ],
    ids=str,
)
def test_random_histories(keys):
    for seed, main in enumerate([Latest, Every, "earliest_arrival", "sssp_del"]):
        play(
            partial(simulated_engine, order=seed),
            seed,
            main,
            workers=[1, 2, 5][(seed + len(keys)) % 3],
            **keys,
        )


@pytest.mark.parametrize("keys", [{}, {"window": "10s", "compile": False}], ids=str)
def test_through_the_log_and_checkpoints(tmp_path, keys):
    def reopen(graph, step):
        if step % 2:
            graph.save(state)
        graph.close()
        return lollipy.Engine.load(state, Latest, state=state, workers=1, verify=True, compile=not keys)

    for seed in range(3):
        state = tmp_path / str(seed)
        play(lollipy.Engine, seed, Latest, reopen, workers=1, state=state, **keys)


def test_they_move_to_worker_processes(monkeypatch):
    def spread(graph, _step):
        monkeypatch.setattr(THRESHOLDS, "events_for_workers", 1)
        graph.add_vertices([0])
        assert graph.stats().started_workers == 2
        return graph

    monkeypatch.setattr(lollipy.options, "core_budget", lambda: 2)
    play(lollipy.Engine, 1, Latest, spread)


@pytest.mark.parametrize("column", [list, np.array, pa.array, pd.Series, lambda cells: [*map(str, cells)]])
def test_columns_of_any_kind(column):
    amounts, kinds = [float(row) for row in range(100)], ["wire", "cash"] * 50
    with lollipy.Engine(Latest, workers=1) as graph:
        graph.add_edges(
            [0] * 100,
            range(100),
            amount=column(amounts),
            kind=column(kinds),
            urgent=column([False] * 99 + [True]),
        )
        graph.add_vertices([0, 1], risk=column([2**60 + 1, 4]), role="bank")
        assert graph.get(0) == (0, 2549, 2549, 2**60 + 1, True)
        assert graph.edges().to_pylist()[99] == {
            "src": 0,
            "dst": 99,
            "weight": 1,
            "amount": 99,
            "kind": "cash",
            "urgent": True,
        }


@pytest.mark.parametrize("rows", [3, 80])
@pytest.mark.parametrize(
    ("name", "cell", "cause"),
    [
        ("amount", None, "amount is missing"),
        ("amount", math.nan, "amount is missing"),
        ("amount", "lots", "amount is a finite number, not 'lots'"),
        ("amount", math.inf, "finite number"),
        ("kind", "", "kind is missing"),
        ("kind", 1.5, "kind is text, not 1.5"),
        ("urgent", "perhaps", "true or false"),
    ],
)
def test_a_bad_attribute_names_its_row_and_nothing_is_applied(rows, name, cell, cause):
    columns = {"amount": [1.0] * rows, "kind": ["wire"] * rows, "urgent": [True] * rows}
    columns[name][2] = cell
    with lollipy.Engine(Latest, workers=1) as graph:
        with pytest.raises(lollipy.InputError, match=f"add_edges, row 3: .*{cause}"):
            graph.add_edges(range(rows), range(rows), **columns)
        assert graph.stats().events == 0


def test_what_is_not_kept_is_refused_with_its_key():
    with lollipy.Engine("bfs", workers=1) as graph:
        with pytest.raises(lollipy.UsageError, match="edge_attributes="):
            graph.add_edge(1, 2, amount=3)
        with pytest.raises(lollipy.UsageError, match="edge_attributes='time:float'"):
            graph.add_view("trips", "earliest_arrival")
        with pytest.raises(lollipy.UsageError, match="kind:str,urgent:bool=false' and vertex_attributes="):
            graph.add_view("latest", Latest)
    with lollipy.Engine("earliest_arrival", workers=1) as graph:
        for add in (lambda: graph.add_edge(1, 2), lambda: graph.ingest([(1, 2)])):
            with pytest.raises(lollipy.InputError, match="row 1: the time is missing"):
                add()
    with pytest.raises(lollipy.UsageError, match="declared both as amount:int and as amount:float"):
        lollipy.Engine(Latest, edge_attributes={"amount": int})
