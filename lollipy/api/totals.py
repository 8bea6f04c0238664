"""Totals over all vertices: class attributes that are declared like parameters, and read as `self.name`."""

from dataclasses import dataclass
from typing import Any, Literal

ONLY_WHEN_QUIET = "a total can be read only when all is quiet: in on_quiet, finish, finish_rows and verify"


@dataclass(frozen=True)
class Total:
    how: str
    field: str

    def __get__(self, algorithm: Any, _owner: type) -> Any:
        """The engine puts the value in the instance for as long as it holds."""
        if algorithm is None:
            return self
        raise RuntimeError(ONLY_WHEN_QUIET)


def total(how: Literal["sum", "min", "max"], field: str) -> Any:
    """Declare a total of one field of the vertex state, over all vertices. It costs only what changes.

    `on_quiet`, `finish`, `finish_rows` and `verify` read it as `self.NAME`, and users call `totals()`.

    Args:
        how: "sum", "min" or "max". Vertices where the field is None are left out. If that leaves none, the
            sum is 0, and the others are None.
        field: The name of a field that holds a number or a truth value.

    >>> from lollipy import Algorithm, Engine
    >>> class Degree(Algorithm):
    ...     edges: int = total("sum", "degree")
    ...     highest: int = total("max", "degree")
    ...
    ...     class VertexState:
    ...         degree: int = 0
    ...
    ...     def on_edge_changed(self, vertex, edge, change):
    ...         vertex.state.degree = vertex.out_degree
    >>> with Engine(Degree, workers=1) as graph:
    ...     graph.add_edges(["ann", "ann", "bob"], ["bob", "cy", "cy"])
    ...     graph.totals()
    {'edges': 3, 'highest': 2}
    """
    return Total(how, field)


def totals_of(algorithm: type) -> dict[str, Total]:
    members = {name: value for cls in reversed(algorithm.__mro__) for name, value in vars(cls).items()}
    return {name: value for name, value in members.items() if isinstance(value, Total)}
