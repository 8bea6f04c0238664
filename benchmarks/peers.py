"""What a Python user would pick instead.

Each peer builds its graph untimed, and returns `step(added, removed)`, which gives every distance. Those
with a mutable graph update it in place; all but NetworKit then solve from scratch.
"""

import numpy as np


def _pairs(src, dst):
    return list(zip(src.tolist(), dst.tolist(), strict=True))


def _triples(src, dst, weight):
    return list(zip(src.tolist(), dst.tolist(), weight.tolist(), strict=True))


def _dense(stream, distances):
    array = np.full(stream.vertices, np.inf)
    array[list(distances.keys())] = list(distances.values())
    array[stream.source] = 0
    return array


def scipy(stream):
    return lambda added, removed: stream.solve(slice(removed.stop, added.stop))


def igraph(stream):
    import igraph

    src, dst, weight = stream.rows(slice(stream.window))
    graph = igraph.Graph(
        stream.vertices, _pairs(src, dst), directed=True, edge_attrs={"weight": weight.tolist()}
    )

    def step(added, removed):
        src, dst, weight = stream.rows(added)
        graph.add_edges(_pairs(src, dst), {"weight": weight.tolist()})
        graph.delete_edges(range(removed.stop - removed.start))  # edges are numbered by age
        return np.array(graph.distances(stream.source, weights="weight")[0])

    return step


def rustworkx(stream):
    import rustworkx

    graph = rustworkx.PyDiGraph()
    graph.add_nodes_from(range(stream.vertices))
    graph.add_edges_from(_triples(*stream.rows(slice(stream.window))))

    def step(added, removed):
        graph.add_edges_from(_triples(*stream.rows(added)))
        graph.remove_edges_from(_pairs(*stream.rows(removed)[:2]))
        return _dense(stream, rustworkx.digraph_dijkstra_shortest_path_lengths(graph, stream.source, float))

    return step


def networkx(stream):
    import networkx

    graph = networkx.DiGraph()
    graph.add_weighted_edges_from(_triples(*stream.rows(slice(stream.window))))

    def step(added, removed):
        graph.add_weighted_edges_from(_triples(*stream.rows(added)))
        graph.remove_edges_from(_pairs(*stream.rows(removed)[:2]))
        return _dense(stream, networkx.single_source_dijkstra_path_length(graph, stream.source))

    return step


def networkit(stream):
    import networkit

    graph, event = (
        networkit.Graph(stream.vertices, weighted=True, directed=True),
        networkit.dynamics.GraphEvent,
    )
    for triple in _triples(*stream.rows(slice(stream.window))):
        graph.addEdge(*triple)
    solver = networkit.distance.DynDijkstra(graph, stream.source)
    solver.run()

    def step(added, removed):
        kinds, batch = networkit.dynamics.GraphEventType, []
        for triple in _triples(*stream.rows(added)):
            graph.addEdge(*triple)
            batch.append(event(kinds.EDGE_ADDITION, *triple))
        for triple in _triples(*stream.rows(removed)):
            graph.removeEdge(*triple[:2])
            batch.append(event(kinds.EDGE_REMOVAL, *triple))
        solver.updateBatch(batch)
        distances = np.array(solver.getDistances())
        return np.where(distances == np.finfo(float).max, np.inf, distances)

    return step
