"""A selection in the Python API."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lollipy.engine.view import View
from lollipy.errors import InputError, UnknownVertexError, UsageError
from lollipy.labels import Label

if TYPE_CHECKING:
    import pyarrow


class Selection(View):
    """The vertices that meet a condition. It is a view whose columns are those that the condition names."""

    _view: Any

    @property
    def algorithm(self) -> Any:
        """None, since a selection runs no algorithm."""
        return None

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that the condition names, as it spells them."""
        return tuple(self._view.condition.columns)

    @property
    def parameters(self) -> dict[str, Any]:
        """Its one parameter, `where`, is the condition."""
        return {"where": self._view.condition.text}

    def set_parameters(self, **parameters: Any) -> None:
        """Give it another condition, as `where` in `parameters`. `changes()` then has the difference."""
        for name in parameters.keys() - {"where"}:
            raise UsageError(f"a selection has no parameter {name!r}. Its only one is 'where'")
        if parameters:
            self._graph.views.select(self.name, parameters["where"], self._view)

    @property
    def error(self) -> str | None:
        """Why a view in its condition has failed, or None."""
        return next(filter(None, map(self._graph.views.error_of, self._view.views.values())), None)

    def restart(self) -> None:
        """Restart the views in its condition."""
        for view in self._view.views.values():
            self._graph.views.set_parameters(view, {}, restart=True)

    def path(self, vertex: Label, *, at: Any = None, view: str | None = None) -> list[Label] | None:
        """Return the path that explains `vertex`, as of `at`. It is the path in `view`.

        By default that is the first view in the condition that has paths.
        """
        self._view.require_present()
        with_paths = [name for name, one in self._view.views.items() if "predecessor" in one.schema.results]
        if not (view or with_paths):
            raise UsageError(f"no view in the condition of {self.name!r} has paths, so name one that has")
        name = self._graph.views.named(view or with_paths[0]).name
        return self._engine.views[name].path(vertex, at=at)  # type: ignore[attr-defined]

    def __contains__(self, vertex: Any) -> bool:
        try:
            return bool(self.get_many([vertex]))
        except (UnknownVertexError, InputError):
            return False

    def edges(self, vertex: Label | None = None, *, copies: bool = False) -> pyarrow.Table:
        """Return the engine's edges. `vertex` and `copies` are as there."""
        return self._engine.edges(vertex, copies=copies)

    def query_edges(self) -> pyarrow.Table:
        """Raise UsageError: a selection is of vertices."""
        raise UsageError(f"{self.name!r} is a selection of vertices, so it has no results on edges")

    edge_changes = query_edges

    def __repr__(self) -> str:
        return f"<Selection {self.name!r}: {self._view.condition.text}{', removed' * self._view.is_removed}>"
