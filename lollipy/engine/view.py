"""A view: one algorithm's answers about an engine's graph."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from lollipy.api.algorithm import Algorithm
from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.graph.edges import has_edge, has_vertex
from lollipy.coordinator.program import MAIN
from lollipy.coordinator.trial import trial
from lollipy.coordinator.views import view as asked
from lollipy.engine.roads import RoadCalls
from lollipy.engine.routes import RouteCalls
from lollipy.errors import UnknownVertexError, UsageError, warn
from lollipy.labels import Label, as_label
from lollipy.results.result import Result

if TYPE_CHECKING:
    import pyarrow

    from lollipy.history.reader import Past, Reader


class View(RouteCalls, RoadCalls):
    """One algorithm with its parameters, kept up to date over an engine's graph.

    `Engine.add_view` makes one, and an engine is itself the view "main". Each view has its own results
    and its own `changes()`.

    >>> from lollipy import Engine
    >>> with Engine("sssp_del", source="a") as graph:
    ...     graph.add_edges(["a", "b"], ["b", "c"], [2.0, 3.0])
    ...     hops = graph.add_view("hops", "bfs", source="a")
    ...     graph.get("c").distance, hops.get("c").distance
    (5.0, 2.0)
    """

    name = MAIN
    """What `Engine.views` calls it."""

    def __init__(self, graph: Coordinator, view: asked.View, engine: View) -> None:
        self.name = view.name
        self._graph, self._view = graph, view
        self._engine = engine  # which closes when it is collected

    @property
    def algorithm(self) -> type[Algorithm]:
        """The class that is running."""
        return self._view.schema.algorithm

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the result columns."""
        return self._view.schema.results

    @property
    def parameters(self) -> dict[str, Any]:
        """A copy of the algorithm's parameters, as they are in use."""
        self._view.locate()
        return dict(self._view.program.arguments.values)

    def set_parameters(self, **parameters: Any) -> None:
        """Change some `parameters`, and bring the results into line. `changes()` then has the difference.

        Those that are left out stay as they are, and None restores a default.

        >>> from lollipy import Engine
        >>> with Engine("bfs", source="a") as graph:
        ...     graph.add_edges(["a", "b", "b"], ["c", "c", "a"])
        ...     _ = graph.changes()
        ...     graph.set_parameters(source="b")
        ...     graph.changes().column("distance").tolist()
        [1.0, 0.0, 1.0]
        """
        self._graph.views.set_parameters(self._view, parameters)

    @property
    def error(self) -> str | None:
        """Why this view has failed, or None. Beside others, one that raises or never ends fails alone."""
        return self._graph.views.error_of(self._view)

    def restart(self) -> None:
        """Work the results out afresh from the graph. That also puts a view that has failed back to work."""
        self._graph.views.set_parameters(self._view, {}, restart=True)

    def get(self, vertex: Label, *, at: Any = None) -> Any:
        """Return the row of `vertex` as a named tuple, or raise UnknownVertexError. `at` is as in `query`."""
        return self._view.get(vertex) if at is None else self._past(at, as_label(vertex)).result()[vertex]

    def get_many(self, vertices: Iterable[Label]) -> Result:
        """Return the rows of `vertices`, in id order, or raise UnknownVertexError."""
        if isinstance(vertices, str) or not isinstance(vertices, Iterable):
            raise UsageError(f"get_many takes a list of vertices, not {vertices!r}")
        as_list = getattr(vertices, "to_pylist", None) or getattr(vertices, "tolist", None)
        return self._view.get_many(as_list() if as_list else list(vertices))

    def path(self, vertex: Label, *, at: Any = None) -> list[Label] | None:
        """Return the vertices from the source to `vertex`, or None if it is unreachable.

        With `reverse`, they go from `vertex` to the source. `at` is as in `query`.
        """
        return self._view.path(vertex) if at is None else self._past(at).path(vertex)

    def query(self, *, at: Any = None) -> Result:
        """Return every vertex's row.

        Args:
            at: with `history=`, answer as of the last query at or before this moment. An integer is a
                position, which counts events. Anything else is a time, as in `add_edge`.
        """
        return (
            self._view.query() if at is None else self._past(at).result(self._graph.intake.map_data.positions)
        )

    def history(self, vertex: Label | None = None, *, removed: bool = False) -> pyarrow.Table:
        """Return an Arrow table of position, time and the columns, for each recorded change of `vertex`.

        A row of nulls says that it was removed. With no vertex, list the position and time of each query.

        Args:
            removed: add a column `removed`, which is true in such rows.

        >>> from lollipy import Engine
        >>> with Engine("sssp_del", source="a", history=True) as graph:
        ...     for weight in (2.0, 2.0, 7.0):
        ...         graph.set_weight("a", "b", weight)
        ...         _ = graph.changes()
        ...     graph.history("b").select(["position", "distance"]).to_pylist(), graph.get("b", at=2).distance
        ([{'position': 1, 'distance': 2.0}, {'position': 3, 'distance': 7.0}], 2.0)
        """
        with self._graph.lock:
            if vertex is None:
                return self._reader().queries()[0]
            table = self._reader().changes_of(self.name, as_label(vertex), self.columns)
            if not (len(table) or View.__contains__(self, vertex)):
                raise UnknownVertexError(vertex)
            return table if removed else table.drop_columns("removed")

    def changes(self, *, previous: bool = False) -> Result:
        """Return the rows that differ since the last `changes()`. Its `removed` has the ids that are gone.

        Args:
            previous: also keep what those rows were before, as the result's `previous`.

        >>> from lollipy import Engine
        >>> with Engine("sssp_del", source="a") as graph:
        ...     graph.add_edge("a", "b", 2.0)
        ...     _ = graph.changes()
        ...     graph.set_weight("a", "b", 7.0)
        ...     delta = graph.changes(previous=True)
        >>> delta.previous["b"].distance, delta["b"].distance
        (2.0, 7.0)
        """
        return self._view.changes(previous)

    def isochrones(self, within: float | Iterable[float]) -> dict[str, Any]:
        """Return a GeoJSON collection with the area whose `distance` is within each of these limits."""
        from lollipy.maps.isochrones import isochrones

        with self._graph.intake.paused():
            self._view.report()
            rows, labels = self._view.read(None), self._graph.labels.lasting()
            map_data = self._graph.intake.map_data
        return isochrones(rows.keys, rows.columns, labels, map_data, within)

    def totals(self) -> dict[str, Any]:
        """Return the totals over all vertices that the algorithm declares with `lollipy.total`, by name."""
        return self._view.totals()

    def __contains__(self, vertex: object) -> bool:
        with self.paused():
            return has_vertex(self._graph.pipeline, vertex)

    def has_edge(self, src: Label, dst: Label) -> bool:
        """Return whether the graph has an edge from `src` to `dst`."""
        with self.paused():
            return has_edge(self._graph.pipeline, src, dst)

    def edges(self, vertex: Label | None = None, *, copies: bool = False) -> pyarrow.Table:
        """Return the edges as an Arrow table with the columns src, dst and weight, in the order of their ids.

        Args:
            vertex: give only its out-edges. It must be in the graph.
            copies: give a row for each parallel copy, oldest first. Otherwise the view combines them.

        >>> from lollipy import Engine
        >>> with Engine("sssp_del", source="a") as graph:
        ...     graph.add_edges(["a", "a", "b"], ["b", "b", "c"], [4.0, 2.0, 1.0])
        ...     graph.edges("a").to_pylist()
        [{'src': 'a', 'dst': 'b', 'weight': 2.0}]
        """
        from lollipy.results.arrow import to_table

        return to_table(self._view.edges(vertex, copies))

    def query_edges(self) -> pyarrow.Table:
        """Return an Arrow table of src, dst, weight and the algorithm's `edge_results`, in id order."""
        from lollipy.results.arrow import to_table

        return to_table(self._view.query_edges())

    def edge_changes(self) -> pyarrow.Table:
        """Return the rows of `query_edges()` that differ since the last call. A removed edge has only nulls.

        >>> from lollipy import Engine
        >>> with Engine("spanning_forest") as graph:
        ...     graph.add_edges([1, 2, 1], [2, 3, 3], [1.0, 2.0, 3.0])
        ...     _ = graph.edge_changes()
        ...     graph.remove_edge(1, 2)
        ...     graph.edge_changes().to_pydict()
        {'src': [1, 1], 'dst': [2, 3], 'weight': [None, 3.0], 'in_forest': [None, True]}
        """
        from lollipy.results.arrow import to_table

        return to_table(self._view.edge_changes())

    def paused(self) -> AbstractContextManager[None]:
        """Return a context in which all views see one moment of the stream. Other threads' calls wait."""
        return self._graph.intake.paused()

    def what_if(self) -> AbstractContextManager[None]:
        """Return a context whose events are taken back at its end, in all views. Other threads' calls wait.

        >>> from lollipy import Engine
        >>> with Engine("sssp_del", source="a") as graph:
        ...     graph.add_edges(["a", "b", "a"], ["b", "c", "c"], [1.0, 1.0, 5.0])
        ...     with graph.what_if():
        ...         graph.remove_edge("a", "b")
        ...         graph.path("c")
        ...     graph.path("c")
        ['a', 'c']
        ['a', 'b', 'c']
        """
        return trial(self._graph)

    def _past(self, at: Any, vertex: Label | None = None) -> Past:
        with self._graph.lock:  # so that no file expires meanwhile
            return self._reader().at(self.name, at, vertex)

    def _reader(self) -> Reader:
        self._graph.pipeline.require_open()
        self._view.require_present()
        if not self._graph.history:
            raise UsageError("this engine keeps no history. Make it with history=True, or history='90d'")
        return self._graph.history.reader()

    def __repr__(self) -> str:
        return f"<View {self.name!r}: {self._view.schema.name}{', removed' * self._view.is_removed}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if (
            type(self).__module__.startswith(__package__)
            and "_view" in vars(self)
            and name in self.parameters
        ):
            warn(f"assigning to {name} changes no result. Call set_parameters({name}={value!r})")
        super().__setattr__(name, value)
