"""A check of shortest paths over random histories, which shares no code with the engine."""

import math
import operator
from functools import reduce

import networkx as nx

from lollipy.testing._history import WEIGHTS, random_history
from lollipy.testing._simulation import Simulation


def simulated_engine(algorithm, order, **keys):
    """An engine whose frames are delayed and interleaved by the seed `order`."""
    return Simulation(algorithm, order, **keys).engine


class Shadow:
    """The stream's meaning, as a NetworkX multigraph whose edge keys count upwards."""

    def __init__(
        self, undirected=False, duplicates="keep", isolated="keep", window=None, source=0, **_engine_keys
    ):
        self.graph = nx.MultiGraph() if undirected else nx.MultiDiGraph()
        self.replace = duplicates == "replace"
        self.drops, self.named, self.source = isolated == "drop", set(), source
        self.window, self.expiring = window or math.inf, []
        self.clock = self.additions = self.missing = 0

    def apply(self, method, arguments):
        getattr(self, method)(*arguments)
        self._drop_isolated()
        while self.expiring and self.expiring[0][0] < self.additions - self.window:
            self.graph.remove_edges_from([self.expiring.pop(0)[1:]])
            self._drop_isolated()

    def _drop_isolated(self):
        if self.drops:
            self.graph.remove_nodes_from(set(nx.isolates(self.graph)) - self.named - {self.source})

    def add_edge(self, src, dst, weight):
        if self.replace:
            self._clear(src, dst)
        self.additions += 1
        self._add_copy(src, dst, weight)

    def set_weight(self, src, dst, weight):
        self._clear(src, dst)
        self._add_copy(src, dst, weight)

    def _add_copy(self, src, dst, weight):
        self.clock += 1
        self.graph.add_edge(src, dst, self.clock, weight=weight)
        self.expiring.append((self.additions, src, dst, self.clock))

    def remove_edge(self, src, dst, weight=None):
        copies = self.graph.get_edge_data(src, dst) or {}
        if ages := [age for age, copy in copies.items() if weight in (None, copy["weight"])]:
            self.graph.remove_edge(src, dst, min(ages))
        else:
            self.missing += 1

    def add_vertex(self, vertex):
        self.graph.add_node(vertex)
        self.named.add(vertex)

    def remove_vertex(self, vertex):
        self.named.discard(vertex)
        if vertex in self.graph:
            self.graph.remove_node(vertex)
        else:
            self.missing += 1

    def _clear(self, src, dst):
        while self.graph.has_edge(src, dst):
            self.graph.remove_edge(src, dst)

    def weight(self, src, dst):
        return min(
            (copy["weight"] for copy in (self.graph.get_edge_data(src, dst) or {}).values()), default=math.inf
        )

    def distances(self):
        reached = nx.single_source_dijkstra_path_length(self.graph, 0) if 0 in self.graph else {}
        return {vertex: reached.get(vertex, math.inf) for vertex in self.graph}


def check_tree(shadow, rows):
    distance = shadow.distances()
    assert {vertex: row.distance for vertex, row in rows.items()} == distance
    tree = nx.DiGraph()
    for vertex, row in rows.items():
        assert (row.predecessor is None) == (vertex == 0 or row.distance == math.inf)
        if row.predecessor is not None:
            assert distance[row.predecessor] + shadow.weight(row.predecessor, vertex) == row.distance
            tree.add_edge(row.predecessor, vertex)
    assert nx.is_directed_acyclic_graph(tree)


def check_stability(shadow, before, rows):
    for vertex, row in rows.items():
        old = before[vertex].predecessor if vertex in before else None
        if old in rows and rows[old].distance + shadow.weight(old, vertex) == row.distance < math.inf:
            assert row.predecessor == old, f"{vertex} left {old}, which is still on a shortest path"


def check_one_vertex(engine, shadow, vertex):
    if vertex not in shadow.graph:
        return
    distance, path = shadow.distances()[vertex], engine.path(vertex)
    assert engine.get(vertex).distance == distance
    if distance == math.inf:
        assert path is None
    else:
        assert (path[0], path[-1]) == (0, vertex)
        # In the path's order: sum() rounds differently from Python 3.12 on.
        assert reduce(operator.add, map(shadow.weight, path, path[1:]), 0) == distance


def play(engine, history, shadow, stable):
    """Check every query of a history. Both query() and changes() count as queries for stability."""
    replayed, last = {}, {}
    for method, arguments in history:
        if method == "get":
            check_one_vertex(engine, shadow, *arguments)
            continue
        if method not in ("query", "changes"):
            getattr(engine, method)(*arguments)
            shadow.apply(method, arguments)
            continue
        if method == "changes":
            delta = engine.changes()
            assert all(replayed.get(row.vertex) != row for row in delta)
            for vertex in delta.removed.tolist():
                del replayed[vertex]
            replayed |= {row.vertex: row for row in delta}
        rows = dict(replayed) if method == "changes" else {row.vertex: row for row in engine.query()}
        check_tree(shadow, rows)
        if stable:
            check_stability(shadow, last, rows)
        last = rows
    assert replayed == {row.vertex: row for row in engine.query()}
    stats = engine.stats()
    assert (stats.vertices, stats.missing_removals) == (len(shadow.graph), shadow.missing)
    assert stats.edges == nx.DiGraph(shadow.graph).number_of_edges()


def check_history(make_engine, seed, weights, algorithm="sssp_del", **keys):
    with make_engine(algorithm, source=0, **keys) as engine:
        engine.add_vertex(0)
        (shadow := Shadow(**keys)).add_vertex(0)
        play(
            engine,
            random_history(seed, WEIGHTS[weights]),
            shadow,
            stable=algorithm == "sssp_del" and weights != "zero",
        )
