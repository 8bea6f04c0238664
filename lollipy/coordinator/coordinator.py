"""One algorithm over one graph: the interface on which the Python API, runs and the test kit are built."""

import itertools
import warnings
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.compiler.schema import Schema
from lollipy.coordinator import spreading
from lollipy.coordinator.answers import Answers, Columns, difference
from lollipy.coordinator.arguments import Arguments
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.model import Model
from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.start import Start, start_cluster
from lollipy.coordinator.stats import Stats
from lollipy.coordinator.verifier import Verifier
from lollipy.errors import LollipyWarning, UnknownVertexError, UsageError
from lollipy.ids.labels import Labels
from lollipy.labels import FIRST_PLAIN_KEY, LAST_PLAIN_KEY, NO_VERTEX, Label, as_label
from lollipy.options import EngineOptions
from lollipy.results.result import Result
from lollipy.worker.protocol import EVERYONE

NAMES_BETWEEN_RELEASES = 1 << 15  # at the least


class Coordinator:
    """Events go in through `intake`, and questions are its own methods. Any thread may call either.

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
        self.schema = schema = Schema(
            algorithm.variant(parameters), compile=options.compile and not options.trace
        )
        if options.verify and not (schema.defines("verify") or schema.defines("reference")):
            raise UsageError(
                f"verify needs a reference, and {schema.name} defines neither reference() nor verify()"
            )
        self.labels = labels = Labels()
        self.arguments = arguments = Arguments(schema, parameters, labels, options)
        model = Model(options, schema.algorithm.combine, lambda: arguments.roots) if options.verify else None
        self.verifier = model and Verifier(model, labels)
        self.pipeline = Pipeline(schema, options, arguments, model, start)
        self.lock = self.pipeline.lock
        self.intake = Intake(schema, options, labels, self.pipeline, self._make_ready)
        self.finished: tuple[np.ndarray, Columns] | None = None
        """For an algorithm with a finishing step, the rows at the last changes()."""
        self.earlier_totals: dict[str, Any] = {}
        """Those of the workers before these."""
        self.expects_more_input = False
        """If so, a query does not warn of a source that has yet to appear. Closing still does."""
        self._answers = Answers(schema, labels)
        self._finishes = schema.defines("finish")
        self._whole: tuple[tuple[int, int], Result] | None = None  # for get() after a finishing step
        self._release_at = NAMES_BETWEEN_RELEASES
        self._load_alone = 0
        self._has_warned = False

    def flush(self) -> None:
        with self.lock:
            self.intake.catch_up()
            self.pipeline.ask("counters")

    def get(self, vertex: Label) -> Any:
        with self.lock:
            self.intake.catch_up()
            if self._finishes:
                return self._finished_result()[vertex]
            key, pipeline = self._known_key(vertex), self.pipeline
            values = pipeline.ask("read", key, pipeline.router.owner(key))[0][0]
            if values is None:
                raise UnknownVertexError(vertex)
            return self._answers.row(self.labels.label(key), values)

    def path(self, vertex: Label) -> list[Label] | None:
        if "predecessor" not in self.schema.results:
            raise UsageError(f"{self.schema.name} has no paths, because it has no predecessor column")
        with self.lock:
            self.intake.catch_up()
            pipeline, column = self.pipeline, self.schema.results.index("predecessor")
            trail, seen = [self._known_key(vertex)], set()
            while trail[-1] not in seen:
                seen.add(key := trail[-1])
                stretch = pipeline.ask("climb", [key, column], pipeline.router.owner(key))[0][0]
                if stretch is None:
                    raise UnknownVertexError(self.labels.label(key) if len(trail) > 1 else vertex)
                trail += stretch
                if trail[-1] == NO_VERTEX:
                    reached = len(trail) > 2 or trail[0] in self.arguments.roots
                    keys = trail[:-1] if self.schema.algorithm.paths_lead_to_source else trail[-2::-1]
                    return self.labels.labels(np.array(keys)).tolist() if reached else None
        raise UsageError(f"the predecessors of {vertex!r} form a cycle")

    def query(self) -> Result:
        with self.lock:
            self.intake.catch_up()
            result = self._result(*self._rows())
            self._remember()
            if self.verifier:
                self.verifier.check(self._plain_algorithm(), result)
            if not self.expects_more_input:
                self._warn_of_absent_vertices()
            return result

    def changes(self) -> Result:
        with self.lock:
            self.intake.catch_up()
            result = self._result(*self._changed_rows())
            if self.verifier:
                whole = self._result(*self._rows())
                try:
                    self.verifier.check_changes(result, whole)
                finally:  # a wrong result is the first thing to tell
                    self.verifier.check(self._plain_algorithm(), whole)
            return result

    def stats(self) -> Stats:
        with self.lock:
            self.intake.catch_up()
            pipeline = self.pipeline
            counters = [value for value, _ in pipeline.ask("counters")]
            load = [*map(_load, counters), *[0] * (pipeline.most_workers - len(counters))]
            beside = sum(
                part.memory_bytes
                for part in (self.labels.table, pipeline.router, pipeline.window)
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
        self._has_warned |= failure is not None
        if isinstance(failure, KeyboardInterrupt):
            self.pipeline.explain(failure)
        with self.pipeline.seized():
            finished = self.pipeline.is_open and self.pipeline.is_drained
            self.pipeline.close()
            if finished:
                self._warn_of_absent_vertices()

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

    def release_names(self) -> None:
        """Forget the names that nothing can mention any more. Results keep the table that they came with."""
        with self.lock:
            table = self.labels.table
            if not (len(table) and self.intake.has_removed):
                self._release_at = 2 * len(table) + NAMES_BETWEEN_RELEASES
                return
            in_use = [np.frombuffer(keys, np.int64).copy() for _, keys in self.pipeline.ask("names_in_use")]
            in_use.append(np.fromiter(self.arguments.roots, np.int64))
            if self.finished:
                in_use.append(self.finished[0])
            self.labels.replace_table(table := table.only(np.concatenate(in_use)))
            vertices = sum(one["vertices"] for one in self.counters())  # the search has cost as much as these
            self._release_at = len(table) + max(len(table), vertices // 4, NAMES_BETWEEN_RELEASES)

    def spread(self) -> None:
        """Start all the workers now, if they have been waiting for enough work."""
        with self.lock:
            if self.pipeline.can_spread:
                self.pipeline.drain()
                counters = self.counters()
                self.earlier_totals, self._load_alone = self.totals(counters), _load(counters[0])
                self.pipeline.spread()

    def _make_ready(self, events: int) -> None:
        if len(self.labels.table) >= self._release_at:
            self.release_names()
        if self.pipeline.can_spread and (
            events >= spreading.EVENTS_WORTH_SPREADING
            or self.pipeline.long_job_seconds >= spreading.SECONDS_WORTH_SPREADING
        ):
            self.spread()

    def _remember(self) -> None:
        """Make the present results those of the last query."""
        if journal := self.pipeline.journal:
            self.pipeline.guarded(journal.reported)
        self.pipeline.remember()

    def _changed_rows(self) -> tuple[np.ndarray, Columns, np.ndarray]:
        pipeline, journal = self.pipeline, self.pipeline.journal
        if self._finishes:
            rows = self._rows()
            delta, self.finished = difference(self.finished, rows), rows
            self._remember()
            if journal:
                pipeline.guarded(journal.finished, *delta)
            return delta
        return self._answers.changes(
            pipeline.guarded(journal.changes) if journal else pipeline.ask("changes")
        )

    def _known_key(self, vertex: Any) -> int:
        if type(vertex) is int and FIRST_PLAIN_KEY <= vertex <= LAST_PLAIN_KEY:
            return vertex
        self.pipeline.require_open()
        if (key := self.labels.find(vertex if type(vertex) is str else as_label(vertex))) == NO_VERTEX:
            raise UnknownVertexError(vertex)
        return key

    def _result(self, keys: np.ndarray, columns: Columns, removed: np.ndarray | None = None) -> Result:
        return Result(
            keys,
            columns,
            self.labels.lasting(),
            self.schema.vertex_columns,
            removed,
            self.arguments.roots,
            self.schema.algorithm.paths_lead_to_source,
            self.intake.atlas.positions,
        )

    def _plain_algorithm(self) -> Algorithm:
        """An instance for the methods that run here. Its vertex parameters are ids as the user wrote them."""
        algorithm = self.schema.algorithm()
        vars(algorithm).update(self.arguments.values)
        return algorithm

    def _rows(self) -> tuple[np.ndarray, Columns]:
        keys, columns = self._answers.everything(self.pipeline.ask("rows"), self.pipeline.cluster)
        return keys, self._plain_algorithm().finish(columns) if self._finishes else columns

    def _finished_result(self) -> Result:
        self.pipeline.require_open()
        moment = self.intake.events, self.intake.ticks
        if self._whole is None or self._whole[0] != moment:
            self._whole = moment, self._result(*self._rows())
        return self._whole[1]

    def _warn_of_absent_vertices(self) -> None:
        if self.arguments.absent and self.intake.events and not self._has_warned:
            self._has_warned = True
            absent = (f"{name} {self.labels.label(key)!r}" for key, name in self.arguments.absent.items())
            message = f"the {', '.join(itertools.islice(absent, 5))} never appeared in the stream"
            warnings.warn(message, LollipyWarning, stacklevel=4)


def _load(counters: Mapping[str, Any]) -> int:
    return counters["half_events"] + sum(counters["received"])
