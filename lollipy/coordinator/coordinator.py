"""One graph and its views: the interface on which the Python API, runs and the test kit are built."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.compiler.schema import Schema
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.program import MAIN, Program, first_schema, variant_of
from lollipy.coordinator.search_copy import SearchCopy
from lollipy.coordinator.stats import Stats, load_of
from lollipy.coordinator.views.registry import Views
from lollipy.coordinator.views.tracker import Tracker
from lollipy.coordinator.workers.start import Start, start_cluster
from lollipy.ids.labels import Labels
from lollipy.options import EngineOptions
from lollipy.stream.span import Span, parse_span
from lollipy.thresholds import THRESHOLDS

if TYPE_CHECKING:
    from lollipy.coordinator.views.recorder import Recorder


class Coordinator:
    """Events go in through `intake`, and questions go to `views`.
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
        self.intake = Intake(self.pipeline, self._make_ready)
        self.views = Views(main, self.intake)
        self.history: Recorder | None = None
        if options.history not in (None, False):
            self.keep_history(keep)
        self.search_copy = SearchCopy(self.intake)
        self._release_at = THRESHOLDS.names_between_releases

    @property
    def schema(self) -> Schema:
        """The main view's."""
        return self.views.main.schema

    def flush(self) -> list[dict[str, Any]]:
        """Wait until all is quiet, and return each partition's counters."""
        with self.lock:
            self.intake.catch_up()
            return self.pipeline.converge()

    def keep_history(self, keep: Span | None) -> None:
        """Record each query from now on, if that is not being done yet. `keep` is for how long."""
        from lollipy.coordinator.views.recorder import Recorder

        if not self.history:
            self.history = Recorder(keep, self.views, self.intake)

    def kept_trackers(self) -> dict[tuple[str, str], Tracker]:
        """Those whose rows cannot be worked out again, by their role and their view's name."""
        kept = {("delivered", name): one.delivered for name, one in self.views.selections.items()}
        recorded = self.history.trackers if self.history else {}
        return kept | {("recorded", name): tracker for name, tracker in recorded.items()}

    def stats(self) -> Stats:
        with self.lock:
            pipeline, counters = self.pipeline, self.flush()
            load = [*map(load_of, counters), *[0] * (pipeline.most_workers - len(counters))]
            parts = self.labels.table, pipeline.router, pipeline.window, pipeline.rows
            beside = sum(part.memory_bytes for part in parts if part is not None)
            return Stats(
                workers=pipeline.most_workers,
                started_workers=len(counters),
                events=self.intake.events,
                load=[load[0] + pipeline.load_alone, *load[1:]],
                vertices=sum(one["vertices"] for one in counters),
                edges=sum(one["edges"] for one in counters),
                memory_bytes=sum(one["memory_bytes"] for one in counters) + beside,
                **pipeline.totals(counters),
            )

    def close(self, failure: BaseException | None = None) -> None:
        """`failure` is the exception that brings this about, if any."""
        if isinstance(failure, KeyboardInterrupt):
            self.pipeline.explain(failure)
        with self.pipeline.seized():
            finished = self.pipeline.is_open and not self.pipeline.pending.count and failure is None
            self.pipeline.close()
            for view in self.views.by_name.values():
                view.forget_turns()
            if self.history:
                self.history.close()
            for view in self.views.by_name.values() if finished else ():
                view.warn_of_parameters()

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
            # The search has cost as much as the vertices.
            vertices = sum(one["vertices"] for one in self.pipeline.counters())
            self._release_at = len(table) + max(len(table), vertices // 4, THRESHOLDS.names_between_releases)

    def _make_ready(self, events: int) -> None:
        if len(self.labels.table) >= self._release_at and not self.pipeline.trials:
            self.release_names(waste=0.25)  # a table that only grows is not worth copying
        if self.pipeline.can_scale_out:
            self.pipeline.scale_out(events)
