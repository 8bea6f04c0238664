"""The built-in algorithms as tests name them, and each one's answer by NetworkX."""

import math

import networkx as nx
import numpy as np
import pytest

import lollipy

ROOTED = ["bfs", "widest_path", "sssp_generations", "sources"]
NAMES = [*ROOTED, "cc", "pagerank", "triangles", "colouring", "kcore"]


def keys_of(name, source=0, other=3):
    """`sources` stands for sssp_del with two of them."""
    if name == "sources":
        return {"algorithm": "sssp_del", "sources": [source, other]}
    return {"algorithm": name} | ({"source": source} if name in (*ROOTED, "sssp_del") else {})


def engine(name, source=0, other=3, **keys):
    return lollipy.Engine(**keys_of(name, source, other) | {"workers": 1} | keys)


def cost(graph, action, *args):
    before = sum(graph.stats().messages.values())
    action(*args)
    return sum(graph.stats().messages.values()) - before


def churn(graph, copies, rng, events, ids):
    """Low ids are hubs. The last quarter have no out-edges, and the first four are never removed."""
    live = list(copies.edges(keys=True))
    for _ in range(events):
        draw, weight = rng.random(), float(rng.randrange(6))
        if draw < 0.01 and (vertex := rng.choice(ids[4:])) in copies:
            graph.remove_vertex(vertex)
            copies.remove_node(vertex)
        elif draw < 0.6 or not live:
            src, dst = ids[int(rng.random() ** 2 * 0.75 * len(ids))], ids[int(rng.random() ** 2 * len(ids))]
            graph.add_edge(src, dst, weight)
            live.append((src, dst, copies.add_edge(src, dst, weight=weight)))
        elif copies.has_edge(*(edge := live.pop(rng.randrange(len(live))))):
            src, dst, _ = edge
            if draw < 0.95:
                graph.remove_edge(src, dst, copies.edges[edge]["weight"])
                copies.remove_edge(*edge)
            else:
                graph.set_weight(src, dst, weight)
                copies.remove_edges_from([(src, dst)] * copies.number_of_edges(src, dst))
                live.append((src, dst, copies.add_edge(src, dst, weight=weight)))


def first_column(result):
    return {row[0]: row[1] for row in result}


def simple(copies):
    """An undirected graph with no self-loops."""
    graph = nx.Graph(copies)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return graph


def widths(copies, source):
    """A vertex's width is the highest threshold at which the source still reaches it."""
    found, graph = {source: math.inf}, nx.DiGraph()
    graph.add_node(source)
    edges = list(copies.edges(data="weight"))
    for threshold in sorted({weight for *_, weight in edges}, reverse=True):
        graph.add_edges_from(edge[:2] for edge in edges if edge[2] == threshold)
        found = dict.fromkeys(nx.descendants(graph, source), threshold) | found
    return dict.fromkeys(copies, 0.0) | found


def rank_error(result, copies):
    exact = nx.pagerank(nx.DiGraph(copies), weight=None, tol=1e-13, max_iter=1000)
    return sum(abs(rank - exact[vertex]) for vertex, rank in result)


def assert_agrees(name, result, copies, source=0, other=3):
    """`copies` is a MultiDiGraph of the live edges."""
    got, unreached = first_column(result), dict.fromkeys(copies, math.inf)
    assert got.keys() == set(copies)
    if name == "bfs":
        assert got == unreached | nx.single_source_shortest_path_length(copies, source)
    elif name == "widest_path":
        assert got == widths(copies, source)
    elif name in ROOTED:
        sources = {source, other} if name == "sources" else {source}
        assert got == pytest.approx(unreached | nx.multi_source_dijkstra_path_length(copies, sources))
    elif name == "cc":
        for group in nx.weakly_connected_components(copies):
            assert {got[vertex] for vertex in group} in [{vertex} for vertex in group]
    elif name == "pagerank":
        assert rank_error(result, copies) <= 1e-3 and np.isclose(sum(got.values()), 1, rtol=1e-12)
    elif name == "kcore":
        assert got == nx.core_number(simple(copies))
    elif name == "triangles":
        assert got == nx.triangles(simple(copies))
    else:
        assert min(got.values()) == 0 and all(got[one] != got[two] for one, two in simple(copies).edges)
