"""The plain copy of the graph that an algorithm's reference solves from scratch."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lollipy.errors import PluginError, VerificationError
from lollipy.labels import Label


class Copy(NamedTuple):
    """One of an edge's parallel copies, in a handler or in a reference.

    Attributes:
        weight: Its own weight.
        time: Its event's time in seconds, or NaN if that had none.
        attributes: The fields that the algorithm's EdgeAttributes declares.
    """

    weight: float
    time: float
    attributes: Any


@dataclass(frozen=True)
class Graph:
    """A plain copy of the graph, which an algorithm's `reference` and `verify` are given.

    Attributes:
        vertices: The ids, as the user wrote them.
        edges: The weight of each `(source, target)`, with parallel copies combined.
        copies: Where they or attributes are kept, each pair's copies, oldest first. The last has the
            edge's own attributes.
        vertex_attributes: Where any are kept, each vertex's.

    >>> graph = Graph(["farm", "shop"], {("farm", "shop"): 3.0})
    >>> graph.index
    {'farm': 0, 'shop': 1}
    >>> graph.to_scipy().toarray().tolist()
    [[0.0, 3.0], [0.0, 0.0]]
    """

    vertices: list[Label]
    edges: dict[tuple[Label, Label], float]
    copies: dict[tuple[Label, Label], list[Copy]] = field(default_factory=dict)
    vertex_attributes: dict[Label, Any] = field(default_factory=dict)

    @cached_property
    def index(self) -> dict[Label, int]:
        """Each vertex's row and column in `to_scipy()`."""
        return {vertex: number for number, vertex in enumerate(self.vertices)}

    def to_scipy(self) -> Any:
        """A CSR matrix of weights. A zero weight is a stored zero, which csgraph counts as an edge."""
        from scipy.sparse import csr_matrix

        ends = np.array([self.index[end] for pair in self.edges for end in pair], np.int32).reshape(-1, 2)
        weights = np.fromiter(self.edges.values(), float, len(self.edges))
        return csr_matrix((weights, (ends[:, 0], ends[:, 1])), (len(self.vertices),) * 2)

    def to_networkx(self) -> Any:
        """A DiGraph whose edges have the attribute `weight`. NetworkX must be installed."""
        import networkx

        graph = networkx.DiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((*pair, weight) for pair, weight in self.edges.items())
        return graph

    def compare(
        self, result: Any, expected: Mapping[str, Mapping[Label, Any]], tolerance: float = 1e-9
    ) -> None:
        """Raise VerificationError unless the result has the expected values.

        Args:
            result: The engine's `Result`.
            expected: `{column: {vertex: value}}`, for some or all of its columns.
            tolerance: The relative difference that is allowed between floats.
        """
        _check_shape(result, expected)
        for name, values in expected.items():
            if _is_of_edges(result, name, values):
                what, found = "edge", result.edges[name].items()
            else:
                what, found = "vertex", zip(result.ids.tolist(), result.column(name).tolist(), strict=True)
            for key, got in found:
                if key not in values:
                    raise VerificationError(f"the reference gives no {name} for {what} {key!r}")
                if not _agrees(got, want := values[key], tolerance):
                    raise VerificationError(
                        f"{what} {key!r} has {name} {got!r}, but the reference gives {want!r}"
                    )


def _is_of_edges(result: Any, name: str, values: Mapping) -> bool:
    """Vertices and edges may each have a column of this name."""
    is_of_pairs = name not in result.columns or isinstance(next(iter(values), None), tuple)
    return is_of_pairs and name in getattr(result, "edges", ())


def _agrees(got: Any, want: Any, tolerance: float) -> bool:
    if isinstance(got, dict) and isinstance(want, Mapping):
        return got.keys() == want.keys() and all(_agrees(got[key], want[key], tolerance) for key in got)
    if isinstance(got, list | tuple) and isinstance(want, list | tuple | np.ndarray):
        return len(got) == len(want) and all(
            _agrees(*pair, tolerance) for pair in zip(got, want, strict=True)
        )
    numbers = isinstance(got, float) and isinstance(want, int | float | np.number)
    if numbers and math.isnan(got):
        return math.isnan(want)
    return math.isclose(got, want, rel_tol=tolerance) if numbers else got == want


def _check_shape(result: Any, expected: Any) -> None:
    """An empty reference would agree with any result."""
    is_right = isinstance(expected, Mapping) and (bool(expected) or not len(result))
    columns = [*result.columns, *getattr(result, "edges", ())]
    if not (is_right and all(name in columns and hasattr(expected[name], "keys") for name in expected)):
        raise PluginError(
            f"a reference is a dict of dicts, as in {{{columns[0]!r}: {{vertex: value, ...}}}}, "
            f"not {reprlib.repr(expected)}"
        )
