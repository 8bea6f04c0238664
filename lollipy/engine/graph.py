"""The engine: a graph, the calls that change it, and its views."""

from __future__ import annotations

import dataclasses
import functools
import os
import weakref
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

from lollipy.api.algorithm import Algorithm, keys_for
from lollipy.api.compatibility import keys_beside
from lollipy.api.parameters import parameters_of
from lollipy.api.registry import find_algorithm
from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.stats import Stats
from lollipy.coordinator.sync import sync_source
from lollipy.coordinator.table_difference import Synced
from lollipy.coordinator.workers.start import Start, start_cluster
from lollipy.durability.contents import Contents
from lollipy.durability.identity import is_made_by, keys_in, parameters_in
from lollipy.engine.algorithm_lookup import for_saved_view, for_view, require_algorithm
from lollipy.engine.change_calls import ChangeCalls
from lollipy.engine.selection import Selection
from lollipy.engine.view import View
from lollipy.errors import UsageError, suggest, warn
from lollipy.options import ENGINE_KEYS, EngineOptions
from lollipy.sources import ReadOptions
from lollipy.transport.mpi.entry import take_role

if TYPE_CHECKING:
    from lollipy.durability.folder import Folder
    from lollipy.durability.journal import Journal

_INPUT_KEYS = [key.name for key in dataclasses.fields(ReadOptions)]


class Engine(View, ChangeCalls):
    """An algorithm, kept up to date over a graph that starts empty. `add_view` adds others.

    Calls that change the graph return before the work is done. Each question waits for the events before
    it, and sees exactly those. Calls from several threads are safe.

    Args:
        algorithm: a name from `lollipy list`, or a subclass of `Algorithm`.
        plugin: a `.py` file in which to look for that name.
        keys: the engine's keys, such as `workers` and `window`, and the algorithm's parameters.

    >>> with Engine("sssp_del", source="depot") as graph:
    ...     graph.add_edges(["depot", "depot", "a"], ["a", "b", "b"], [2.0, 9.0, 3.0])
    ...     graph.path("b")
    ...     graph.remove_edge("a", "b")
    ...     graph.get("b")
    ['depot', 'a', 'b']
    Row(vertex='b', distance=9.0, predecessor='depot')
    """

    def __init__(
        self, algorithm: str | type[Algorithm] = "sssp_del", *, plugin: str | Path | None = None, **keys: Any
    ):
        take_role(keys.get("transport"), plugin)
        self._open(algorithm, plugin, keys, None)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike,
        algorithm: str | type[Algorithm] | None = None,
        *,
        plugin: str | Path | None = None,
        **keys: Any,
    ) -> Self:
        """Return an engine that carries on from a saved state, which is only read.

        The algorithm, its parameters and the keys that give the stream its meaning are the saved ones.

        Args:
            path: a folder that `save` or `state=` wrote.
            algorithm: needed, like `plugin`, only for an algorithm that is not installed.
            plugin: a `.py` file in which to look for the algorithm.
            keys: the other keys, such as `workers`.
        """
        from lollipy.durability.opening import is_same_folder, open_saved
        from lollipy.durability.restoring import saved_identity

        take_role(keys.get("transport"), plugin)
        engine = cls.__new__(cls)
        with closing(open_saved(path)) as folder:
            saved = saved_identity(folder)
            if resumes := bool(keys.get("state")) and is_same_folder(keys["state"], path):
                folder.close()
            origin = None if resumes else folder
            engine._open(algorithm or saved["algorithm"], plugin, keys_in(saved) | keys, origin)
        return engine

    @property
    def views(self) -> Mapping[str, View]:
        """The views by name, as they are now. "main" is this engine."""
        graph, handles = self._graph, {}
        for name, view in graph.views.with_selections.items():
            kind: Any = View if name in graph.views.by_name else Selection
            handle = self if view is self._view else self._handles.get(view) or kind(graph, view, self)
            handles[name] = self._handles[view] = handle
        return MappingProxyType(handles)

    def add_view(
        self,
        name: str,
        algorithm: str | type[Algorithm] = "sssp_del",
        *,
        plugin: str | Path | None = None,
        **parameters: Any,
    ) -> View:
        """Run one more algorithm on this graph, and return its view once it has caught up.

        If it is refused, nothing changes. After a saved state is opened, a call that matches one of its
        views returns that view, so that a script can simply run again.

        Args:
            name: up to 64 letters, digits, `_`, `-` and `.`.
            algorithm: a name from `lollipy list`, or a subclass of `Algorithm`.
            plugin: a `.py` file in which to look for that name. By default it is the engine's.
            parameters: the algorithm's.
        """
        views, found = self._graph.views, for_view(algorithm, plugin or self._plugin)
        restored = views.by_name.get(name) if isinstance(name, str) else None
        if restored in self._unclaimed and restored and is_made_by(restored.program, found, parameters):
            self._unclaimed.discard(restored)
        else:
            views.add(name, found, parameters)
        return self.views[name]

    def add_selection(self, name: str, where: str) -> View:
        """Return a view of just the vertices that meet a condition. Its `changes()` says who came and left.

        After a saved state is opened, a call that names one of its selections returns that one.

        Args:
            name: as in `add_view`.
            where: columns compared with numbers, and joined by `and`, `or`, `not` and brackets. A column is
                `VIEW.COLUMN`, or a bare name for one of this engine's own.

        >>> with Engine("bfs", source="a") as graph:
        ...     near = graph.add_selection("near", "0 < distance <= 2")
        ...     graph.add_edges(["a", "b", "c"], ["b", "c", "d"])
        ...     near.changes().ids.tolist()
        ...     graph.remove_edge("b", "c")
        ...     near.changes().removed.tolist()
        ['b', 'c']
        ['c']
        """
        views = self._graph.views
        restored = views.selections.get(name) if isinstance(name, str) else None
        views.select(name, where, restored if restored in self._unclaimed else None)
        self._unclaimed.discard(restored)
        return self.views[name]

    def remove_view(self, name: str) -> None:
        """Stop the view called `name`, and free its memory. Its results stay valid."""
        self._graph.views.remove(name)

    def ingest(self, data: Any, **keys: Any) -> int:
        """Apply a whole input, and return its number of events. Query markers are passed over.

        All of it is read before any is applied, so a refused row leaves the graph as it was.

        Args:
            data: a path, an open file, events, a table, a sparse matrix or a NetworkX graph.
            keys: the reading keys, such as `columns` and `on_error`.

        >>> with Engine("bfs", source="a") as graph:
        ...     graph.ingest([("a", "b"), ("b", "c"), ("d", "b", "c")])
        3
        """
        return self._intake.read(self._intake.open(data, read_options(keys)))

    def sync(self, data: Any, *, at: Any = None, **keys: Any) -> Synced:
        """Make the edges equal to those of a whole table, and count those `added`, `removed` and `changed`.

        Rows that the graph has already cause no event. A refused row leaves the graph as it was.

        Args:
            data, keys: as in `ingest`. No row may remove anything.
            at: the table's time, as in `add_edge`. A window and the history go by it.

        >>> with Engine("bfs", source="a") as graph:
        ...     graph.add_edges(["a", "b"], ["b", "c"])
        ...     graph.sync([("a", "b"), ("a", "c")])
        Synced(added=1, removed=1, changed=0)
        """
        return sync_source(self._graph, self._intake.open(data, read_options(keys)), at)

    def flush(self) -> None:
        """Wait until every event so far has been applied. With `state=`, they are then safe on disk."""
        self._graph.flush()

    def stats(self) -> Stats:
        """Return counts of the graph, of the work done and of the memory used."""
        return self._graph.stats()

    def save(self, path: str | os.PathLike) -> None:
        """Write the whole state to the folder `path`, in place of any that it holds. `load` reads it."""
        from lollipy.durability.opening import save

        with self._graph.lock:
            self._graph.pipeline.refuse_in_trial("save")
            save(self._held, self._journal, path)

    def close(self) -> None:
        """Stop the workers and free the graph. Results stay valid."""
        self._graph.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        self._graph.close(failure)

    def __repr__(self) -> str:
        pipeline = self._graph.pipeline
        state = f"{self._intake.events:,} events" if pipeline.is_open else "closed"
        return f"<Engine {self._graph.schema.name}, workers={pipeline.most_workers}, {state}>"

    def __setattr__(self, name: str, value: Any) -> None:
        if type(self) is Engine and "_graph" in vars(self) and name in ENGINE_KEYS:
            warn(
                f"assigning to {name} does not change a running engine. Give it when you make one, as in "
                f"lollipy.Engine(..., {name}={value!r})"
            )
        super().__setattr__(name, value)

    def _open(
        self,
        algorithm: str | type[Algorithm],
        plugin: str | Path | None,
        keys: dict[str, Any],
        origin: Folder | None,
        start: Start = start_cluster,
    ) -> None:
        algorithm, options, parameters = _resolve(algorithm, plugin, keys)
        graph = Coordinator(algorithm, options, parameters, start)
        self._graph, self._view = graph, graph.views.main
        weakref.finalize(self, graph.pipeline.close)
        self._intake: Intake = graph.intake
        self._plugin = plugin
        self._handles = weakref.WeakValueDictionary[Any, View]()
        self._held = Contents(graph, functools.partial(for_saved_view, plugin))
        self._held.openings = [parameters_in(self._held.identity(self._view.program).describe())]
        self._journal: Journal | None = None
        if origin or options.state is not None:
            from lollipy.durability.opening import bring_up

            with graph.lock:
                self._journal = graph.pipeline.guarded(bring_up, self._held, options.state, origin)
        self._unclaimed = set(graph.views.with_selections.values()) - {self._view}


def _resolve(
    algorithm: str | type[Algorithm], plugin: str | Path | None, keys: dict[str, Any]
) -> tuple[type[Algorithm], EngineOptions, dict[str, Any]]:
    """Find the algorithm, and tell the engine's keys from its parameters."""
    algorithm = require_algorithm(
        find_algorithm(algorithm, plugin) if isinstance(algorithm, str) else algorithm
    )
    _refuse_unknown("key", keys, [*ENGINE_KEYS, *parameters_of(algorithm)])
    own = keys_beside(parameters_of(algorithm), ENGINE_KEYS)
    options = EngineOptions(**{key: value for key, value in keys_for(algorithm, keys).items() if key in own})
    return algorithm, options, {key: value for key, value in keys.items() if key not in own}


def engine_on(start: Start, /, algorithm: str | type[Algorithm], **keys: Any) -> Engine:
    """An engine whose workers come from `start`."""
    engine = Engine.__new__(Engine)
    engine._open(algorithm, keys.pop("plugin", None), keys, None, start)
    return engine


def coordinator_of(engine: Engine) -> Coordinator:
    """For the layers above this one, which need more than the public calls."""
    return engine._graph


def journal_of(engine: Engine) -> Journal | None:
    """Likewise. It is None without `state=`."""
    return engine._journal


def read_options(keys: Mapping[str, Any]) -> ReadOptions:
    """From the keywords of a call such as `ingest`."""
    for key in keys.keys() & ENGINE_KEYS:
        raise UsageError(f"{key} is a key of the whole engine, which is set when the engine is made")
    _refuse_unknown("input key", keys, _INPUT_KEYS)
    as_text = (
        {"missing": str(keys["missing"])} if type(keys.get("missing")) is int else {}
    )  # as in missing=-1
    return ReadOptions(**{**keys, **as_text})


def _refuse_unknown(what: str, keys: Iterable[str], known: list[str]) -> None:
    for key in keys:
        if key not in known:
            raise UsageError(f"there is no {what} {key!r}. {suggest(key, known)}")
