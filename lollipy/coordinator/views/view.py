"""The questions that can be put to one view."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.coordinator.graph.edges import edge_rows, has_vertex
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.program import MAIN, Program
from lollipy.coordinator.views.answers import Answers, Columns, difference, subset
from lollipy.coordinator.views.edge_results import EdgeReader
from lollipy.coordinator.views.legal_paths import LegalPaths, heeding
from lollipy.coordinator.views.places import Places
from lollipy.coordinator.views.shared_reads import SharedReader
from lollipy.coordinator.views.tracker import Tracker
from lollipy.coordinator.views.verifier import Verifier, check_totals
from lollipy.errors import UnknownVertexError, UsageError, VerificationError, warn
from lollipy.labels import FIRST_PLAIN_KEY, LAST_PLAIN_KEY, NO_VERTEX, Label, as_label
from lollipy.maps.turns import NO_TURNS, Trails
from lollipy.results.edge_tracker import EdgeTracker
from lollipy.results.layers import Layer
from lollipy.results.result import Result, unordered
from lollipy.results.rows import Rows
from lollipy.worker.buffers import Answer
from lollipy.worker.partial_totals import joined
from lollipy.worker.protocol import EVERYONE

_LATEST_TIME_OF_DAY, _EARLIEST_DATE = 2 * 86_400, 3e8  # seconds: 48:00, and the year 1979


class View:
    """One view's answers. It outlasts a change of its program's parameters. Any thread may ask."""

    def __init__(
        self, program: Program, intake: Intake, set_parameters: Callable[["View", Any], None]
    ) -> None:
        self._set_parameters, self._intake = set_parameters, intake
        self._pipeline = pipeline = intake.pipeline
        self._labels, self._lock = pipeline.labels, pipeline.lock
        self.finished: tuple[np.ndarray, Columns] | None = None
        """With a finishing step or with turn rules, the rows at the last changes()."""
        self.delivered_edges = EdgeTracker()
        self.verifier = pipeline.model and Verifier(pipeline.model, pipeline.labels)
        self.name, self.is_removed = program.name, False
        self.trackers: list[Tracker] = []
        """Those that follow its results, for selections and history."""
        self.program = program
        self.adopt(program)

    def adopt(self, program: Program) -> None:
        if not program.has_results_of(self.program) or program.schema.finishing_step:
            for tracker in self.trackers:
                tracker.mark(None)
        if not program.has_results_of(self.program):
            self.finished = None
            if self.verifier:
                self.verifier.delivered = None
        self.program, self.schema = program, program.schema
        self.has_warned = self._has_warned_of_times = False
        self._places = Places(program, self._intake)
        self._answers = Answers(program.schema, self._labels)
        self._is_shared = (
            program.number == 0 and not program.schema.packs_results and self._pipeline.cluster.shares_memory
        )
        self._shared_reader = SharedReader(self._pipeline, program.schema.layout) if self._is_shared else None
        self._finishes = program.schema.finishing_step
        self._needs_all = self._finishes == "finish"
        self._latest: dict[str, tuple[tuple[int, int], Any]] = {}
        self.forget_turns()

    def forget_turns(self) -> None:
        """Go back to the graph's own store, until the next question looks at the map's turn rules."""
        self.legal: LegalPaths | None = None
        self._trails: Trails | None = None  # of the rows that were read last
        self._turns, self._solver, self._number = NO_TURNS, self._pipeline, self.program.number

    @property
    def is_unsteady(self) -> bool:
        """Whether its rows can differ from the workers', and so change without any tracker being told."""
        return bool(self._finishes)

    def locate(self) -> None:
        """Let each place among its parameters stand for the nearest vertex, as soon as there is one."""
        if (places := self._places).unsettled and not self._pipeline.trials:
            with self._lock:
                if self._pipeline.is_open and not self.is_removed and (found := places.parameters()):
                    self._set_parameters(self, found)
                    self._places = places

    def require_present(self) -> None:
        if self.is_removed:
            raise UsageError(f"the view {self.program.name!r} has been removed")

    def get(self, vertex: Label) -> Any:
        with self._lock:
            self._prepare()
            if self._needs_all:
                return self._once("result", lambda: self._result(*self._rows()))[vertex]
            key, pipeline = self._known_key(vertex), self._solver
            values = (
                self._read_shared(key)
                or pipeline.ask("read", key, pipeline.router.owner(key), self._number)[0][0]
            )
            if values is None:
                raise UnknownVertexError(vertex)
            if self._finishes or self.legal or self.program.source_names:
                columns = self._named(self._finish(np.array([key]), self._answers.columns_of(values))[1])
                return self._answers.row_of(self._labels.label(key), columns, self.program.vertex_columns)
            return self._answers.row(self._labels.label(key), values)

    def get_many(self, vertices: Sequence[Label]) -> Result:
        with self._lock:
            self._prepare()
            asked = np.fromiter(map(self._known_key, vertices), np.int64, len(vertices))
            keys, columns = self._some_rows(wanted := np.unique(asked), with_paths=True)
            if len(keys) < len(wanted):
                raise UnknownVertexError(vertices[int(np.isin(asked, keys).argmin())])
            return self._result(keys, columns)

    def path(self, vertex: Label) -> list[Label] | None:
        with self._lock:
            if "predecessor" not in self.schema.results:
                raise UsageError(f"{self.schema.name} has no paths, because it has no predecessor column")
            self._prepare()
            pipeline, column = self._solver, self.schema.result_parts.index("predecessor")
            trail, seen = [self._known_key(vertex)], set()
            while trail[-1] not in seen:
                seen.add(key := trail[-1])
                if values := self._read_shared(key):
                    stretch = [values[column]]
                else:
                    owner = pipeline.router.owner(key)
                    stretch = pipeline.ask("climb", [key, column], owner, self._number)[0][0]
                if stretch is None:
                    raise UnknownVertexError(self._labels.label(key) if len(trail) > 1 else vertex)
                trail += stretch
                if trail[-1] == NO_VERTEX:
                    reached = len(trail) > 2 or trail[0] in self.program.arguments.roots
                    keys = trail[:-1] if self.schema.paths_lead_to_source else trail[-2::-1]
                    steps = self.legal.states.nodes(np.array(keys)) if self.legal else np.array(keys)
                    return self._labels.labels(steps).tolist() if reached else None
        raise UsageError(f"the predecessors of {vertex!r} form a cycle")

    def query(self) -> Result:
        with self._lock:
            self._prepare()
            result = self._result(*self._rows())
            self._remember()
            self._verify(result)
            if not self._intake.expects_more:
                self.warn_of_parameters()
            self._pipeline.on_query()
            return result

    def changes(self, previous: bool = False) -> Result:
        with self._lock:
            self._prepare()
            if self.legal and not (self.finished or self._finishes):
                self.finished = before = self.legal.delivered_before()
                if journal := self._pipeline.journal:
                    self._pipeline.guarded(journal.finished, self.program, *before, before[0][:0])
            former = self._former_rows() if previous else None
            keys, columns, removed = self._changed_rows()
            result = self._result(keys, columns, removed)
            if former:
                self._trails = None
                result.previous = self._result(*subset(former, np.concatenate([keys, removed])))
            if self.verifier:
                self._verify(self._result(*self._rows()), result)
            self._pipeline.on_query()
            return result

    def edges(self, tail: Label | None, copies: bool) -> Rows:
        with self._intake.paused():
            self.require_present()
            return edge_rows(self._pipeline, self.program.number, tail, copies)

    def query_edges(self, tail: Label | None = None) -> Rows:
        with self._lock:
            self._prepare()
            if tail is not None and not has_vertex(self._pipeline, tail):
                raise UnknownVertexError(tail)
            self._verify_all()
            return EdgeReader(self._pipeline, self.program).rows(
                None if tail is None else self._known_key(tail)
            )

    def edge_changes(self) -> Rows:
        with self._lock:
            self._prepare()
            self._verify_all()
            self.delivered_edges, rows = EdgeReader(self._pipeline, self.program).changes(
                self.delivered_edges
            )
            return rows

    def _verify_all(self) -> None:
        if self.verifier:
            self._verify(self._result(*self._rows()))

    def report(self) -> None:
        """Tell the trackers what has changed. The pending changes() stay as they are."""
        self._prepare()
        self._remember()

    def read(self, keys: np.ndarray | None) -> Layer:
        """For a tracker: the rows of those of these sorted keys that are vertices, or of all."""
        return Layer.of(unordered(self._result(*(self._rows() if keys is None else self._some_rows(keys)))))

    def totals(self) -> dict[str, Any]:
        with self._lock:
            self._prepare()
            return dict(self._present_totals())

    def warn_of_parameters(self) -> None:
        if self._intake.sample_time > _EARLIEST_DATE and not self._has_warned_of_times:
            self._warn_of_times_of_day()
        if (absent := self.program.arguments.absent) and self._intake.events and not self.has_warned:
            overdue, labels = self._places.overdue, ((self._labels.label(key), key) for key in absent)
            named = (f"{absent[key]} {label!r}" for label, key in labels if label not in overdue)
            if not (listed := ", ".join(itertools.islice(named, 5))):
                return
            self.has_warned = True
            message = f"the {listed}{self._whose()} never appeared in the stream"
            if self._places.unsettled - overdue:
                message += ". A latitude and a longitude need a map, or positions= in degrees"
            warn(message)

    def _warn_of_times_of_day(self) -> None:
        for name, value in self.program.arguments.values.items():
            if self.program.schema.parameters[name].is_time and 0 < (value or 0) < _LATEST_TIME_OF_DAY:
                self._has_warned_of_times = True
                warn(
                    f"{name}{self._whose()} is a time of day, but the edges have dates, so it lies before "
                    f"them all. Give it a date too, as in {name}=2024-03-01T07:00"
                )

    def _whose(self) -> str:
        return "" if self.program.name == MAIN else f" of the view {self.program.name!r}"

    def _prepare(self) -> None:
        if self.is_removed:
            self.require_present()
        self._intake.catch_up()
        if self._places.unsettled:
            self.locate()
        if (turns := self._intake.map_data.turns) is not self._turns:
            self._turns, self.legal = turns, heeding(self.program, self._pipeline, turns)
        if self.legal and (solver := self.legal.solver()) is not self._solver:
            self._solver, self._number = solver, 0
            for tracker in self.trackers:
                tracker.mark(None)

    def _read_shared(self, key: int) -> tuple | None:
        return self._shared_reader.read(key) if self._shared_reader and self._solver.workers > 1 else None

    def _ask(self, name: str, argument: Any = None) -> Sequence[Answer]:
        return self._solver.ask(name, argument, EVERYONE, self._number)

    def _verify(self, whole: Result, changes: Result | None = None) -> None:
        if not self.verifier:
            return
        try:
            try:
                if changes is not None:
                    self.verifier.check_changes(changes, whole)
            finally:  # a wrong result is the first thing to tell
                self._check_rows(self.verifier, whole)
                if not self._finishes:
                    check_totals(self.schema.totals, self._present_totals(), whole)
        except VerificationError as error:
            if self._whose():
                raise VerificationError(f"in the view {self.program.name!r}: {error}") from None
            raise

    def _check_rows(self, verifier: Verifier, whole: Result) -> None:
        """The algorithm's reference knows nothing of hidden states, or of the names of sources."""
        if self.schema.edge_results:
            whole.edges = verifier.edge_columns(
                EdgeReader(self._pipeline, self.program).rows(), self.schema.algorithm.combine
            )
        if not (self.legal or self.program.source_names):
            return verifier.check(self._instance(), whole)
        schema, labels, roots = self.schema, self._labels.lasting(), self.program.arguments.roots
        for store, number in {self._pipeline: self.program.number, self._solver: self._number}.items():
            rows = self._answers.everything(store.ask("rows", None, EVERYONE, number), store.cluster)
            result = Result(*rows, labels, schema.vertex_columns, None, roots, schema.paths_lead_to_source)
            Verifier(store.model or verifier.model, labels).check(self._instance(), result)

    def _remember(self) -> None:
        """Make the present results those of the last query."""
        if self.trackers:
            self._mark_trackers()
        if journal := self._solver.journal:
            self._solver.guarded(journal.reported, self.program)
        self._solver.remember(self._number)

    def _mark_trackers(self) -> None:
        keys = self._answers.keys(self._ask("unreported"))
        for tracker in self.trackers:
            tracker.mark(keys)

    def _former_rows(self) -> tuple[np.ndarray, Columns]:
        if not (self._finishes or self.legal):
            return self._answers.former(self._ask("delivered"))
        return self.finished or subset(self._rows(), np.empty(0, np.int64))

    def _changed_rows(self) -> tuple[np.ndarray, Columns, np.ndarray]:
        pipeline, journal = self._pipeline, self._pipeline.journal
        if self._finishes or self.legal:
            rows = self._rows()
            delta, self.finished = difference(self.finished, rows), rows
            self._remember()
            if journal:
                pipeline.guarded(journal.finished, self.program, *delta)
            return delta
        if self.trackers:
            self._mark_trackers()
        if journal:
            return self._answers.changes(pipeline.guarded(journal.changes, self.program))
        return self._answers.changes(self._ask("changes", self._is_shared), pipeline.cluster)

    def _known_key(self, vertex: Any) -> int:
        if type(vertex) is int and FIRST_PLAIN_KEY <= vertex <= LAST_PLAIN_KEY:
            return vertex
        self._pipeline.require_open()
        if (key := self._labels.find(vertex if type(vertex) is str else as_label(vertex))) == NO_VERTEX:
            raise UnknownVertexError(vertex)
        return key

    def _result(self, keys: np.ndarray, columns: Columns, removed: np.ndarray | None = None) -> Result:
        roots, named = self.program.arguments.roots, None
        if self._labels.has_trial_names:
            ids = (columns[name] for name in self.schema.vertex_columns & columns.keys())
            named = np.concatenate(
                [keys, *ids, np.fromiter(roots, np.int64), *[removed] * (removed is not None)]
            )
        return Result(
            keys,
            self._named(columns),
            self._labels.lasting(named),
            self.program.vertex_columns,
            removed,
            roots,
            self.schema.paths_lead_to_source,
            self._intake.map_data.positions,
            self._trails,
        )

    def _named(self, columns: Columns) -> Columns:
        """Where the sources have names, the column `source` has those."""
        if not (names := self.program.source_names):
            return columns
        keys, places = np.unique(columns["source"], return_inverse=True)
        return columns | {
            "source": np.array([*map(names.get, self._labels.labels(keys).tolist())], object)[places]
        }

    def _rows(self) -> tuple[np.ndarray, Columns]:
        keys, columns = self._answers.everything(self._ask("rows"), self._solver.cluster)
        self._trails = self.legal.trails(keys, columns) if self.legal else None
        return self._finish(keys, columns)

    def _some_rows(self, wanted: np.ndarray, with_paths: bool = False) -> tuple[np.ndarray, Columns]:
        self._trails = None
        if self._needs_all or (self.legal and with_paths):
            return subset(self._rows(), wanted)
        keys, columns, _ = self._answers.changes(self._ask("read_many", wanted.tobytes()))
        return self._finish(keys, columns)

    def _finish(self, keys: np.ndarray, columns: Columns) -> tuple[np.ndarray, Columns]:
        if self.legal:
            keys, columns = self.legal.shown(keys, columns)
        return keys, getattr(self._instance(), self._finishes)(columns) if self._finishes else columns

    def _instance(self) -> Algorithm:
        algorithm = self.program.instance()
        vars(algorithm).update(self._present_totals())
        return algorithm

    def _present_totals(self) -> dict[str, Any]:
        self._pipeline.require_open()
        if not (total_fields := self.schema.layout.total_fields):
            return {}
        return self._once(
            "totals", lambda: joined(total_fields, [shares for shares, _ in self._ask("totals")])
        )

    def _once(self, what: str, compute: Callable[[], Any]) -> Any:
        """Compute it anew only if the graph may have changed."""
        self._pipeline.require_open()
        moment = self._intake.events, self._intake.ticks
        if what not in self._latest or self._latest[what][0] != moment:
            self._latest[what] = moment, compute()
        return self._latest[what][1]
