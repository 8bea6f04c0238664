"""`reverse=true`: paths that lead to the source, and not from it.

The path algorithms reach their edges only through `ahead`, `behind` and `edge_to`. Exchanging the two
directions there, and the two edge handlers, runs any of them on the graph with every edge turned round.
"""

import functools
from collections.abc import Collection, Mapping
from typing import Any, cast

from lollipy import Algorithm, Change, Edge, Graph, Result, UsageError, Vertex, VertexId, parameter

REVERSE = parameter(False, "paths lead to the source, and `predecessor` is the next step towards it")
_SPREADING = ("message_for_edge", "message_for_in_edge")


class Reversed(Algorithm):
    """Goes before a path algorithm in a class's bases."""

    paths_lead_to_source = True
    OutEdgeState: Any = None

    class InEdgeState:
        successor: bool = False

    def ahead(self, vertex: Vertex) -> Collection[Edge]:
        return vertex.in_edges

    def behind(self, vertex: Vertex) -> Collection[Edge]:
        return vertex.out_edges

    def edge_to(self, vertex: Vertex, neighbour: VertexId) -> Edge | None:
        return vertex.in_edge(neighbour)

    def on_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        pass

    def on_in_edge_changed(self, vertex: Vertex, edge: Edge, change: Change) -> None:
        super().on_edge_changed(vertex, edge, change)

    def verify(self, graph: Graph, result: Result) -> None:
        turned = {(head, tail): weight for (tail, head), weight in graph.edges.items()}
        super().verify(Graph(graph.vertices, turned), result)


def for_direction(algorithm: type[Algorithm], parameters: Mapping[str, Any]) -> type[Algorithm]:
    """The class to run. A subclass that has a `reverse` of its own gives it its own meaning."""
    is_asked = parameters.get("reverse") and getattr(algorithm, "reverse", None) is REVERSE
    if not is_asked or issubclass(algorithm, Reversed):
        return algorithm
    if not algorithm.__module__.startswith("lollipy_algorithms."):  # it may name out_edges itself
        raise UsageError(
            f"{algorithm.__name__} follows edges one way; for reverse, put Reversed first among its bases"
        )
    return _reversed(cast(type, algorithm))


def with_reversed(variants: dict[type, type[Algorithm]]) -> dict[type, type[Algorithm]]:
    """For a plugin's table of batch variants: the same, with an entry for each class's reverse too."""
    return variants | {_reversed(one): _reversed(cast(type, other)) for one, other in variants.items()}


@functools.cache
def _reversed(algorithm: type) -> type[Algorithm]:
    members = {"__module__": __name__}
    for name, other in (_SPREADING, _SPREADING[::-1]):
        if getattr(algorithm, other) is not getattr(Algorithm, other):
            members[name] = getattr(algorithm, other)
    return type(f"Reversed{algorithm.__name__}", (Reversed, algorithm), members)
