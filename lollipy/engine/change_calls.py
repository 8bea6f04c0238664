"""The calls that change a graph, which an engine and a service's client share."""

from typing import Any

from lollipy.events import Op
from lollipy.labels import Label

_ADD_EDGE, _REMOVE_EDGE, _SET_WEIGHT, _ADD_VERTEX, _REMOVE_VERTEX, *_ = map(int, Op)


class ChangeCalls:
    _intake: Any  # the coordinator's Intake, or a client's stand-in for it

    def add_edge(
        self, src: Label, dst: Label, weight: float = 1.0, time: Any = None, **attributes: Any
    ) -> None:
        """Add one copy of an edge.

        Args:
            src, dst: its ends, each a 64-bit integer or a string. They are added if they are new.
            weight: a finite number.
            time: for a window of time or a view that reads it. A Unix time in s, ms, us or ns,
                a datetime, or a date as text.
            attributes: those that the algorithm's EdgeAttributes or the key `edge_attributes` declares.
        """
        self._intake.add(_ADD_EDGE, src, dst, weight, time, attributes)

    def remove_edge(self, src: Label, dst: Label, weight: float | None = None) -> None:
        """Remove the oldest copy of the edge from `src` to `dst`, or the oldest that has this `weight`."""
        self._intake.add(_REMOVE_EDGE, src, dst, weight)

    def set_weight(self, src: Label, dst: Label, weight: float, time: Any = None, **attributes: Any) -> None:
        """Replace all copies of an edge by one, adding it if need be. Arguments are as in `add_edge`."""
        self._intake.add(_SET_WEIGHT, src, dst, weight, time, attributes)

    def add_vertex(self, vertex: Label, **attributes: Any) -> None:
        """Add `vertex` if it is new. It stays until it is removed by name, even with `isolated="drop"`.

        Args:
            vertex: its id.
            attributes: new values for some of those that VertexAttributes or `vertex_attributes` declares.
        """
        self._intake.add(_ADD_VERTEX, vertex, vertex, None, None, attributes)

    def add_vertices(self, vertices: Any, **attributes: Any) -> None:
        """Like `add_vertex` for many. `vertices` and `attributes` are columns, as in `add_edges`."""
        vertices = vertices if hasattr(vertices, "__len__") else list(vertices)
        self._intake.add_columns(Op.ADD_VERTEX, vertices, vertices, None, None, "add_vertices", attributes)

    def remove_vertex(self, vertex: Label) -> None:
        """Remove `vertex` and its edges."""
        self._intake.add(_REMOVE_VERTEX, vertex, vertex)

    def add_edges(
        self, src: Any, dst: Any, weights: Any = None, times: Any = None, **attributes: Any
    ) -> None:
        """Like `add_edge` for many edges, and much faster. If a row is refused, none is added.

        Args:
            src, dst: sequences, NumPy or Arrow arrays, or columns of a data frame, of equal length.
            weights, times, attributes: the same, or one value for all rows.
        """
        self._intake.add_columns(Op.ADD_EDGE, src, dst, weights, times, "add_edges", attributes)

    def remove_edges(self, src: Any, dst: Any, weights: Any = None) -> None:
        """Like `remove_edge` for many edges. Arguments are as in `add_edges`."""
        self._intake.add_columns(Op.REMOVE_EDGE, src, dst, weights, None, "remove_edges")

    def set_weights(self, src: Any, dst: Any, weights: Any, times: Any = None, **attributes: Any) -> None:
        """Like `set_weight` for many edges. Arguments are as in `add_edges`."""
        self._intake.add_columns(Op.SET_WEIGHT, src, dst, weights, times, "set_weights", attributes)

    def advance(self, time: Any) -> None:
        """Move the clock of a window of time forward to `time`, which is given as in `add_edge`.

        >>> from lollipy import Engine
        >>> with Engine("bfs", source="a", window="1h") as graph:
        ...     graph.add_edge("a", "b", time="2024-05-01 09:00")
        ...     graph.advance("2024-05-01 10:01")
        ...     graph.stats().edges
        0
        """
        self._intake.advance(time)
