"""One graph and its views: the interface on which the Python API, runs and the test kit are built."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.compiler.schema import Schema
from lollipy.coordinator import edges
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.program import MAIN, Program, first_schema, variant_of
from lollipy.coordinator.roads import RoadEditor
from lollipy.coordinator.routes import RouteFinder
from lollipy.coordinator.start import Start, start_cluster
from lollipy.coordinator.stats import Stats
from lollipy.coordinator.tracker import Tracker
from lollipy.coordinator.trial import trial
from lollipy.coordinator.view import View
from lollipy.coordinator.views import Views
from lollipy.ids.labels import Labels
from lollipy.options import EngineOptions
from lollipy.results.rows import Rows
from lollipy.stream.span import Span, parse_span
from lollipy.thresholds import THRESHOLDS
from lollipy.worker.protocol import EVERYONE

if TYPE_CHECKING:
    from lollipy.coordinator.recorder import Recorder


class Coordinator:
    """Events go in through `intake`, and questions go to `views`, or to its own methods for the main view.
    Any thread may call them.

    Whatever saves or restores a state holds `lock`, and reaches the workers through `pipeline`.
    """

    def __init__(
        self,
        algorithm: type[Algorithm],
        options: EngineOptions,
        parameters: Mapping[str, Any],
        start: Start = start_cluster,
    ) -> None:
        self.options = options
        keep = None if isinstance(options.history, bool | None) else parse_span("history", options.history)
        self.labels = labels = Labels()
        schema = first_schema(variant_of(algorithm, parameters, options), options)
        main = Program(MAIN, algorithm, schema, parameters, labels, options)
        self.pipeline = Pipeline(main, options, labels, start)
        self.lock = self.pipeline.lock
        self.intake = Intake(options, labels, self.pipeline, self._make_ready)
        self.views = Views(main, self.pipeline, self.intake, labels, options, self.scale_out, self.paused)
        self.history: Recorder | None = None
        if options.history not in (None, False):
            self.keep_history(keep)
        self.pipeline.trial_guards.append(self._trackers_taken_back)
        self.routes = RouteFinder(self.pipeline, self.intake, labels)
        self.roads = RoadEditor(self.pipeline, self.intake, labels)
        self.query, self.changes = self.views.main.query, self.views.main.changes
        self.earlier_totals: dict[str, Any] = {}
        """Those of the workers before these."""
        self._release_at = THRESHOLDS.names_between_releases
        self._load_alone = 0

    @property
    def schema(self) -> Schema:
        """The main view's."""
        return self.views.main.schema

    @property
    def expects_more_input(self) -> bool:
        """If so, a query does not warn of a source that has yet to appear. Closing still does."""
        return self.intake.expects_more

    @expects_more_input.setter
    def expects_more_input(self, expects: bool) -> None:
        self.intake.expects_more = expects

    def flush(self) -> None:
        with self.lock:
            self.intake.catch_up()
            self.pipeline.ask("counters")

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Hold back other threads' events, and the wall clock."""
        with self.lock:
            self.pipeline.require_open()
            self.intake.catch_up()
            self.intake.pauses += 1
            try:
                yield
            finally:
                self.intake.pauses -= 1

    @contextmanager
    def what_if(self) -> Iterator[None]:
        with self.paused(), trial(self.pipeline, self.intake, self.labels, [*self.views.by_name.values()]):
            yield

    def keep_history(self, keep: Span | None) -> None:
        """Record each query from now on, if that is not being done yet. `keep` is for how long."""
        from lollipy.coordinator.recorder import Recorder

        if not self.history:
            self.history = Recorder(keep, self.options, self.views, self.pipeline, self.intake, self.labels)

    def kept_trackers(self) -> dict[tuple[str, str], Tracker]:
        """Those whose rows cannot be worked out again, by their role and their view's name."""
        kept = {("delivered", name): one.delivered for name, one in self.views.selections.items()}
        recorded = self.history.trackers if self.history else {}
        return kept | {("recorded", name): tracker for name, tracker in recorded.items()}

    def has_vertex(self, vertex: Any) -> bool:
        with self.paused():
            return edges.has_vertex(self.pipeline, self.labels, vertex)

    def has_edge(self, src: Any, dst: Any) -> bool:
        with self.paused():
            return edges.has_edge(self.pipeline, self.labels, src, dst)

    def edges(self, view: View, vertex: Any = None, copies: bool = False) -> Rows:
        with self.paused():
            view.require_present()
            return edges.edge_rows(self.pipeline, self.labels, view.program.number, vertex, copies)

    def stats(self) -> Stats:
        with self.lock:
            self.intake.catch_up()
            pipeline = self.pipeline
            counters = [value for value, _ in pipeline.ask("counters")]
            load = [*map(_load, counters), *[0] * (pipeline.most_workers - len(counters))]
            beside = sum(
                part.memory_bytes
                for part in (self.labels.table, pipeline.router, pipeline.window, pipeline.rows)
                if part is not None
            )
            return Stats(
                workers=pipeline.most_workers,
                started_workers=len(counters),
                events=self.intake.events,
                load=[load[0] + self._load_alone, *load[1:]],
                vertices=sum(one["vertices"] for one in counters),
                edges=sum(one["edges"] for one in counters),
                memory_bytes=sum(one["memory_bytes"] for one in counters) + beside,
                **self.totals(counters),
            )

    def close(self, failure: BaseException | None = None) -> None:
        """`failure` is the exception that brings this about, if any."""
        if isinstance(failure, KeyboardInterrupt):
            self.pipeline.explain(failure)
        with self.pipeline.seized():
            finished = self.pipeline.is_open and self.pipeline.is_drained and failure is None
            self.pipeline.close()
            for view in self.views.by_name.values():
                view.forget_turns()
            if self.history:
                self.history.close()
            for view in self.views.by_name.values() if finished else ():
                view.warn_of_parameters()

    def counters(self) -> list[dict[str, Any]]:
        """Each partition's, once the events that were sent have been applied."""
        return [value for value, _ in self.pipeline.request("counters", None, EVERYONE)]

    def totals(self, counters: list[dict[str, Any]]) -> dict[str, Any]:
        earlier, messages = self.earlier_totals, Counter(self.pipeline.message_counts(counters))
        messages.update(earlier.get("messages", {}))
        return {
            "epochs": earlier.get("epochs", 0) + self.pipeline.router.epochs,
            "messages": dict(messages),
            **{
                name: earlier.get(name, 0) + sum(one[name] for one in counters)
                for name in ("missing_removals", "remote_messages")
            },
        }

    def release_names(self, waste: float = 0) -> None:
        """Forget the names that nothing can mention any more. Results keep the table that they came with."""
        with self.lock:
            table = self.labels.table
            if not (len(table) and self.intake.has_removed):
                self._release_at = 2 * len(table) + THRESHOLDS.names_between_releases
                return
            in_use = [np.frombuffer(keys, np.int64).copy() for _, keys in self.pipeline.ask("names_in_use")]
            in_use.append(np.fromiter(self.pipeline.roots, np.int64))
            in_use.append(np.array(list(self.pipeline.closures.held), np.int64).ravel())
            if self.pipeline.rows is not None:
                in_use.append(self.pipeline.rows.live()["key"])
            for given in filter(None, (view.delivered_edges.edges() for view in self.views.by_name.values())):
                in_use += [cells for cells in given.columns.values() if cells.dtype == np.int64]
            in_use += [view.finished[0] for view in self.views.by_name.values() if view.finished]
            for layer in (layer for tracker in self.kept_trackers().values() for layer in tracker.layers):
                in_use += [
                    layer.keys,
                    *(cells for cells in layer.columns.values() if cells.dtype == np.int64),
                ]
            self.labels.replace_table(table := table.only(np.concatenate(in_use), waste))
            vertices = sum(one["vertices"] for one in self.counters())  # the search has cost as much as these
            self._release_at = len(table) + max(len(table), vertices // 4, THRESHOLDS.names_between_releases)

    def scale_out(self) -> None:
        """Start all the workers now, if they have been waiting for enough work."""
        with self.lock:
            if self.pipeline.can_scale_out:
                self.pipeline.drain()
                counters = self.counters()
                self.earlier_totals, self._load_alone = self.totals(counters), _load(counters[0])
                self.pipeline.scale_out()

    @contextmanager
    def _trackers_taken_back(self) -> Iterator[None]:
        with ExitStack() as stack:
            for view in self.views.with_selections.values():
                for tracker in view.trackers:
                    stack.enter_context(tracker.taken_back())
            yield

    def _make_ready(self, events: int) -> None:
        if len(self.labels.table) >= self._release_at and not self.pipeline.trials:
            self.release_names(waste=0.25)  # a table that only grows is not worth copying
        if self.pipeline.can_scale_out and (
            events >= THRESHOLDS.events_for_workers
            or self.pipeline.long_job_seconds >= THRESHOLDS.seconds_for_workers
        ):
            self.scale_out()


def _load(counters: Mapping[str, Any]) -> int:
    return counters["half_events"] + sum(counters["messages"].values())
