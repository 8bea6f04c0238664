"""NetworkX graphs, multigraphs and views of their edges, and graphs of the same shape from files."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lollipy.events import Events
from lollipy.maps.atlas import Atlas
from lollipy.sources.reading import Reading
from lollipy.sources.rows.attributed import AttributedEdges, Edge, Vertex


def read_attributed(
    vertices: Iterable[Vertex], edges: Sequence[Edge], directed: bool, reading: Reading
) -> Iterator[Events]:
    reader = AttributedEdges(edges, reading, directed)
    reading.symmetric = not directed
    return itertools.chain(
        reading.collect(enumerate(vertices, 1), reader.vertex_event),
        reading.collect(enumerate(edges, 1), reader.events),
    )


def read_networkx(graph: Any, reading: Reading) -> Iterator[Events]:
    reading.facts.append(f"NetworkX {type(graph).__name__}")
    reading.has_keys = graph.is_multigraph()
    if any(attributes := [data for _, data in graph.nodes(data=True)]):
        from lollipy.sources.positions import vertex_positions

        if all(isinstance(node, str | int) for node in graph):
            reading.atlas = Atlas(vertex_positions(list(graph), attributes))
    return read_attributed(graph.nodes(data=True), list(graph.edges(data=True)), graph.is_directed(), reading)


def graph_behind(view: Any) -> Any:
    """The graph whose edges a view such as `G.edges` or `G.edges(data=True)` shows, if it is one."""
    return getattr(getattr(view, "_viewer", view), "_graph", None) if "Edge" in type(view).__name__ else None


def read_edge_view(view: Any, reading: Reading) -> Iterator[Events]:
    """A multigraph's keys are left out, since they would pass for weights."""
    graph = graph_behind(view)
    reading.facts.append(f"edges of a NetworkX {type(graph).__name__}")
    reading.has_keys = graph.is_multigraph()
    shown = getattr(view, "_data", None)
    if shown is None or shown is True:
        edges = [(edge[0], edge[1], edge[-1]) for edge in (view if shown else view(data=True))]
    elif shown is False:
        edges = [(edge[0], edge[1], {}) for edge in view]
    else:
        name = shown if shown in reading.kept.names else "weight"
        edges = [(edge[0], edge[1], {name: edge[-1]}) for edge in view]
    return read_attributed((), edges, graph.is_directed(), reading)
