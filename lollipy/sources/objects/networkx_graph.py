"""NetworkX graphs, multigraphs and views of their edges, and graphs of the same shape from files."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from lollipy.events import Events
from lollipy.maps.map_data import MapData
from lollipy.sources.reading import Reading
from lollipy.sources.rows.graph_edges import AttributedEdges, Edge, Vertex

_EDGE_VIEW = re.compile("(Out|In)?(Multi)?Edge(Data)?View")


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
            reading.map_data = MapData(vertex_positions(list(graph), attributes))
    return read_attributed(graph.nodes(data=True), list(graph.edges(data=True)), graph.is_directed(), reading)


def is_edge_view(view: object) -> bool:
    """Whether it is such as `G.edges` or `G.edges(data=True)`."""
    return _EDGE_VIEW.fullmatch(type(view).__name__) is not None


def read_edge_view(view: Any, reading: Reading) -> Iterator[Events]:
    """A multigraph's keys are left out, since they would pass for weights."""
    kind = type(view).__name__  # a view can outlive its graph, so only its class tells what that was
    directed, reading.has_keys = kind.startswith(("Out", "In")), "Multi" in kind
    reading.facts.append(f"edges of a NetworkX {'Multi' * reading.has_keys}{'Di' * directed}Graph")
    shown = getattr(view, "_data", None)
    if shown is None or shown is True:
        edges = [(edge[0], edge[1], edge[-1]) for edge in (view if shown else view(data=True))]
    elif shown is False:
        edges = [(edge[0], edge[1], {}) for edge in view]
    else:
        name = shown if shown in reading.kept.names else "weight"
        edges = [(edge[0], edge[1], {name: edge[-1]}) for edge in view]
    return read_attributed((), edges, directed, reading)
