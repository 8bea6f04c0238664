"""The Python API."""

from __future__ import annotations

import dataclasses
import itertools
import math
import os
import sys
import warnings
import weakref
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.api.parameters import parameters_of
from lollipy.api.registry import find_algorithm
from lollipy.compiler.schema import Schema
from lollipy.durability.holdings import Holdings
from lollipy.durability.identity import Identity, keys_in
from lollipy.errors import LollipyWarning, UnknownVertexError, UsageError, VerificationError, suggest
from lollipy.events import Events, Op
from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX, Label, Labels, as_label
from lollipy.options import EngineOptions
from lollipy.results.result import Result
from lollipy.runtime.answers import Answers, Columns, difference
from lollipy.runtime.arguments import Arguments
from lollipy.runtime.cluster import Cluster
from lollipy.runtime.pipeline import Pipeline
from lollipy.runtime.setup import Setup
from lollipy.sources import ReadOptions, edge_events, open_source
from lollipy.stats import Stats
from lollipy.stream.spool import spooled
from lollipy.transport.mpi_entry import take_role
from lollipy.transport.start import start_cluster

if TYPE_CHECKING:
    from lollipy.durability.folder import Folder

_ADD_EDGE, _REMOVE_EDGE, _SET_WEIGHT = int(Op.ADD_EDGE), int(Op.REMOVE_EDGE), int(Op.SET_WEIGHT)
_LAST_PLAIN_KEY = 2**63 - 1
_HEAVIEST = sys.float_info.max
_ENGINE_KEYS = [key.name for key in dataclasses.fields(EngineOptions)]


class Engine:
    """An algorithm, kept up to date over a graph that starts empty.

    `algorithm` is a registered name or an Algorithm class. `keys` are the engine's keys, such as `workers`
    and `window`, and the algorithm's parameters, such as `source`. Calls from several threads are safe.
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
        """Return an engine that carries on from a folder that `save` or `state=` wrote. It is only read.

        The algorithm, its parameters and the keys that give the stream its meaning are the saved ones.
        `keys` choose the rest, such as `workers`. An algorithm that is not installed must be given again.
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

    def _open(
        self,
        algorithm: str | type[Algorithm],
        plugin: str | Path | None,
        keys: dict[str, Any],
        origin: Folder | None,
    ) -> None:
        if isinstance(algorithm, str):
            algorithm = find_algorithm(algorithm, plugin)
        if not (isinstance(algorithm, type) and issubclass(algorithm, Algorithm)):
            raise UsageError(f"the algorithm is a name or a subclass of lollipy.Algorithm, not {algorithm!r}")
        known = [*_ENGINE_KEYS, *parameters_of(algorithm)]
        for key in keys:
            if key not in known:
                raise UsageError(f"there is no key {key!r}. {suggest(key, known)}")
        self._options = EngineOptions(**{key: keys.pop(key) for key in _ENGINE_KEYS if key in keys})
        self._schema = Schema(
            algorithm.variant(keys), compile=self._options.compile and not self._options.trace
        )
        if self._options.verify and not (self._schema.defines("verify") or self._schema.defines("reference")):
            raise UsageError(
                f"verify needs a reference, and {self._schema.name} defines neither reference() nor verify()"
            )
        self._labels = Labels()
        self._arguments = Arguments(self._schema, keys, self._labels, self._options)
        self._answers = Answers(self._schema, self._labels)
        self._lowest_weight = 0.0 if algorithm.nonnegative_weights else -_HEAVIEST
        self._finishes = self._schema.defines("finish")
        self._finished: tuple[int, Result] | None = (
            None  # for get(): a whole result, and the events before it
        )
        self._events = 0
        self._warns_at_query = True  # of an absent source; a run that has more input to come turns this off
        self._warned = False
        self._pipeline = Pipeline(self._schema, self._options, self._arguments, self._start)
        self._lock = self._pipeline.lock
        self._needs_times = bool(self._pipeline.window and self._pipeline.window.span.timed)
        weakref.finalize(self, self._pipeline.close)
        identity = Identity(algorithm, self._schema, keys, self._options)
        self._held = Holdings(identity, self._schema, self._labels, self._arguments, self._pipeline)
        if origin or self._options.state is not None:
            from lollipy.durability.opening import bring_up

            with self._lock:
                self._events = self._pipeline.guarded(bring_up, self._held, self._options.state, origin)

    def _start(self) -> tuple[Setup, Cluster]:
        return start_cluster(self._schema, self._options)

    @property
    def algorithm(self) -> type[Algorithm]:
        return self._schema.algorithm

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the result columns."""
        return self._schema.results

    @property
    def parameters(self) -> dict[str, Any]:
        """The algorithm's parameters as they are in use."""
        return dict(self._arguments.values)

    def add_edge(self, src: Label, dst: Label, weight: float = 1.0, time: float | None = None) -> None:
        """Add one copy of an edge. `time`, in seconds, matters only to a window of time."""
        self._edge_event(_ADD_EDGE, src, dst, weight, time)

    def remove_edge(self, src: Label, dst: Label, weight: float | None = None) -> None:
        """Remove the oldest copy of an edge, or the oldest of the given weight."""
        self._edge_event(_REMOVE_EDGE, src, dst, weight, None)

    def set_weight(self, src: Label, dst: Label, weight: float, time: float | None = None) -> None:
        """Replace all copies of an edge by one. If there is none, this adds the edge."""
        self._edge_event(_SET_WEIGHT, src, dst, weight, time)

    def add_vertex(self, vertex: Label) -> None:
        self._edge_event(Op.ADD_VERTEX, vertex, vertex, None, None)

    def remove_vertex(self, vertex: Label) -> None:
        """Remove a vertex and its edges."""
        self._edge_event(Op.REMOVE_VERTEX, vertex, vertex, None, None)

    def add_edges(self, src: Any, dst: Any, weights: Any = None, times: Any = None) -> None:
        """Like add_edge, for arrays or sequences of equal length."""
        self._edge_events(Op.ADD_EDGE, src, dst, weights, times, "add_edges")

    def remove_edges(self, src: Any, dst: Any, weights: Any = None) -> None:
        self._edge_events(Op.REMOVE_EDGE, src, dst, weights, None, "remove_edges")

    def set_weights(self, src: Any, dst: Any, weights: Any, times: Any = None) -> None:
        self._edge_events(Op.SET_WEIGHT, src, dst, weights, times, "set_weights")

    def ingest(self, data: Any, **keys: Any) -> int:
        """Apply a file, events, a table, a sparse matrix or a NetworkX graph, and return the count.

        `keys` are the command line's input keys, such as `columns`. Query markers are passed over. All of
        `data` is read before any is applied, so that a refused row leaves the graph as it was.
        """
        known = [key.name for key in dataclasses.fields(ReadOptions)]
        for key in keys:
            if key not in known:
                raise UsageError(f"there is no input key {key!r}. {suggest(key, known)}")
        self._pipeline.require_open()
        source = open_source(
            data,
            ReadOptions(**keys),
            nonnegative=self.algorithm.nonnegative_weights,
            undirected=self._options.undirected,
            seed=self._options.seed,
        )
        with closing(source):
            batches = spooled(self._checked(read[read.op != Op.QUERY]) for read in source)
            batch = next(batches, None)  # reads everything, without keeping other threads waiting
            with self._lock:
                before = self._events
                while batch is not None:
                    following = next(batches, None)
                    self._apply(batch, more_follow=following is not None)
                    batch = following
                count = self._events - before
        if source.skipped:
            examples = "; ".join(map(str, source.skipped_examples))
            warnings.warn(f"skipped {source.skipped:,} bad rows: {examples}", LollipyWarning, stacklevel=2)
        return count

    def flush(self) -> None:
        """Wait until every event so far has been applied and all is quiet."""
        with self._lock:
            self._pipeline.ask("counters")

    def get(self, vertex: Label) -> Any:
        """Converge, and return one vertex's row."""
        with self._lock:
            if self._finishes:
                return self._finished_result()[vertex]
            key = self._known_key(vertex)
            pipeline = self._pipeline
            values = pipeline.ask("read", key, pipeline.router.owner(key))[0][0]
            if values is None:
                raise UnknownVertexError(vertex)
            return self._answers.row(self._labels.label(key), values)

    def path(self, vertex: Label) -> list[Label] | None:
        """Converge, and return the vertices from the source to `vertex`, or None if it is unreachable."""
        if "predecessor" not in self.columns:
            raise UsageError(f"{self._schema.name} has no paths, because it has no predecessor column")
        with self._lock:
            pipeline, column = self._pipeline, self.columns.index("predecessor")
            trail, seen = [self._known_key(vertex)], set()
            while trail[-1] not in seen:
                seen.add(key := trail[-1])
                stretch = pipeline.ask("climb", [key, column], pipeline.router.owner(key))[0][0]
                if stretch is None:
                    raise UnknownVertexError(self._labels.label(key) if len(trail) > 1 else vertex)
                trail += stretch
                if trail[-1] == NO_VERTEX:
                    reached = len(trail) > 2 or trail[0] in self._roots()
                    return self._labels.labels(np.array(trail[-2::-1])).tolist() if reached else None
        raise UsageError(f"the predecessors of {vertex!r} form a cycle")

    def query(self) -> Result:
        """Converge, and return every vertex's row."""
        with self._lock:
            result = self._result(*self._rows())
            self._remember()
            self._verify(result)
            if self._warns_at_query:
                self._warn_of_absent_vertices()
            return result

    def changes(self) -> Result:
        """Converge, and return the rows that differ since the last changes(); `.removed` has those gone."""
        with self._lock:
            result = self._result(*self._changed_rows())
            if self._pipeline.model:
                self._verify(self._result(*self._rows()))
            return result

    def stats(self) -> Stats:
        """Converge, and return counts of the graph and of the work done."""
        with self._lock:
            counters = [value for value, _ in self._pipeline.ask("counters")]
            return Stats(
                workers=len(counters),
                events=self._events,
                load=[one["half_events"] + sum(one["received"]) for one in counters],
                vertices=sum(one["vertices"] for one in counters),
                edges=sum(one["edges"] for one in counters),
                memory_bytes=sum(one["memory_bytes"] for one in counters),
                **self._held.totals(counters),
            )

    def save(self, path: str | os.PathLike) -> None:
        """Converge, and write the whole state to the folder `path`, in place of any that it holds."""
        from lollipy.durability.opening import save

        with self._lock:
            save(self._held, path, self._events)

    def close(self) -> None:
        """Stop the workers and free the graph. Results stay valid."""
        with self._pipeline.seized():
            finished = self._pipeline.is_open and self._pipeline.is_drained
            self._pipeline.close()
            if finished:
                self._warn_of_absent_vertices()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _trace: object) -> None:
        self._warned |= failure is not None
        if isinstance(failure, KeyboardInterrupt):
            self._pipeline.explain(failure)
        self.close()

    def __repr__(self) -> str:
        state = f"{self._events:,} events" if self._pipeline.is_open else "closed"
        return f"<Engine {self._schema.name}, workers={self._pipeline.workers}, {state}>"

    def _edge_event(self, op: int, src: Any, dst: Any, weight: Any, time: Any) -> None:
        """The plainest calls skip NumPy. Any other is a batch of one, and gets the same checks and errors."""
        if weight is None:
            is_plain = op != _SET_WEIGHT
        else:
            is_plain = type(weight) in (float, int) and self._lowest_weight <= weight <= _HEAVIEST
        if not is_plain or time is not None or (self._needs_times and op == _ADD_EDGE):
            weights, times = (None if value is None else [value] for value in (weight, time))
            self._edge_events(Op(op), [src], [dst], weights, times, "")
            return
        with self._lock:
            if not (
                type(src) is type(dst) is int
                and FIRST_PLAIN_KEY <= src <= _LAST_PLAIN_KEY >= dst >= FIRST_PLAIN_KEY
            ):
                src, dst = as_label(src), as_label(dst)
                src, dst = self._labels.key(src), self._labels.key(dst)
            self._pipeline.add(op, src, dst, math.nan if weight is None else weight)
            self._events += 1

    def _edge_events(self, op: Op, src: Any, dst: Any, weights: Any, times: Any, origin: str) -> None:
        self._apply(
            edge_events(op, src, dst, weights, times, nonnegative=self._lowest_weight == 0, origin=origin)
        )

    def _apply(self, events: Events, more_follow: bool = False) -> Events:
        """Take a batch that a source has checked, as a run does, and return it with keys for ids."""
        with self._lock:
            keys = self._labels.keys
            keyed = dataclasses.replace(self._checked(events), src=keys(events.src), dst=keys(events.dst))
            self._pipeline.extend(keyed, more_follow)
            self._events += len(events)
            return keyed

    def _remember(self) -> None:
        """Make the present results those of the last query."""
        if journal := self._pipeline.journal:
            self._pipeline.guarded(journal.reported)
        self._pipeline.remember()

    def _changed_rows(self) -> tuple[np.ndarray, Columns, np.ndarray]:
        pipeline, journal = self._pipeline, self._pipeline.journal
        if self._finishes:
            rows = self._rows()
            delta, self._held.finished = difference(self._held.finished, rows), rows
            self._remember()
            if journal:
                pipeline.guarded(journal.finished, *delta)
            return delta
        return self._answers.changes(
            pipeline.guarded(journal.changes) if journal else pipeline.ask("changes")
        )

    def _checked(self, events: Events) -> Events:
        if self._pipeline.window:
            self._pipeline.window.check(events)
        return events

    def _known_key(self, vertex: Any) -> int:
        if type(vertex) is int and FIRST_PLAIN_KEY <= vertex <= _LAST_PLAIN_KEY:
            return vertex
        self._pipeline.require_open()
        if (key := self._labels.find(as_label(vertex))) == NO_VERTEX:
            raise UnknownVertexError(vertex)
        return key

    def _roots(self) -> frozenset[int]:
        return frozenset(key for key, _ in self._arguments.vertices())

    def _result(self, keys: np.ndarray, columns: Columns, removed: np.ndarray | None = None) -> Result:
        return Result(keys, columns, self._labels, self._schema.vertex_columns, removed, self._roots())

    def _plain_algorithm(self) -> Algorithm:
        """An instance for the methods that run here. Its vertex parameters are ids as the user wrote them."""
        algorithm = self.algorithm()
        vars(algorithm).update(self._arguments.values)
        return algorithm

    def _rows(self) -> tuple[np.ndarray, Columns]:
        keys, columns = self._answers.everything(self._pipeline.ask("rows"), self._pipeline.cluster)
        return keys, self._plain_algorithm().finish(columns) if self._finishes else columns

    def _finished_result(self) -> Result:
        self._pipeline.require_open()
        if self._finished is None or self._finished[0] != self._events:
            self._finished = self._events, self._result(*self._rows())
        return self._finished[1]

    def _warn_of_absent_vertices(self) -> None:
        if self._arguments.absent and self._events and not self._warned:
            self._warned = True
            absent = (f"{name} {self._labels.label(key)!r}" for key, name in self._arguments.absent.items())
            message = f"the {', '.join(itertools.islice(absent, 5))} never appeared in the stream"
            warnings.warn(message, LollipyWarning, stacklevel=3)

    def _verify(self, result: Result) -> None:
        if model := self._pipeline.model:
            graph = model.graph(self._labels)
            if len(result) != len(graph.vertices) or set(result.ids.tolist()) != set(graph.vertices):
                odd = set(result.ids.tolist()) ^ set(graph.vertices)
                raise VerificationError(
                    f"the result and the stream disagree about the vertices {sorted(odd, key=str)[:5]}"
                )
            self._plain_algorithm().verify(graph, result)
