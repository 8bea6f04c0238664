"""On a map with turn rules, runs a view that finds paths on the graph of states, where all paths are legal.

The store keeps the map's own nodes and edges, so other views, `edges()` and saved states see nothing of this.
The states are in a second store, in this process, which follows the first and can always be made anew.
"""

import copy
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from lollipy.coordinator.graph import edges
from lollipy.coordinator.graph.followers import Follower
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.coordinator.program import MAIN, Program, first_schema
from lollipy.coordinator.views.answers import Answers, Columns, subset
from lollipy.coordinator.workers.start import start_cluster
from lollipy.errors import warn
from lollipy.events import Events, Op
from lollipy.maps.turns import Arcs, Trails, Turns
from lollipy.options import EngineOptions
from lollipy.worker.protocol import EVERYONE

_PATH_COLUMNS = frozenset(["predecessor", "distance", "nearest"])


class LegalPaths:
    """A vertex's own state has the best of all legal paths, so the other states' rows are hidden.

    For paths that lead to the source, that is the state that may leave by any edge. For paths from the
    source it is the mirror image, in which any path may end. A source is given the arcs that it then lacks.
    """

    def __init__(self, program: Program, pipeline: Pipeline, turns: Turns) -> None:
        self._program, self._pipeline, self._labels = program, pipeline, pipeline.labels
        self._answers = Answers(program.schema, pipeline.labels)
        self._is_reversed = program.schema.paths_lead_to_source
        self.states = turns.forward if self._is_reversed else turns.backward
        self._options = EngineOptions(
            workers=1,
            compile=program.schema.compiled,
            epochs=pipeline.options.epochs,
            verify=bool(pipeline.model),
        )
        self._follower, self._roots, self._size = Follower(), frozenset[int](), 0
        self._solver: Pipeline | None = None
        self._close: Callable[[], object]

    def solver(self) -> Pipeline:
        """The second store, brought up to date. The view is its first."""
        self._pipeline.drain()
        touched, roots = self._follower.take(), self._program.arguments.roots
        if touched is None or roots != self._roots or not (self._solver and self._solver.is_open):
            if self._solver and not self._pipeline.trials:
                self._close()
            self._roots, self._solver = roots, self._started()
            self._close = weakref.finalize(self, self._solver.close)
            rows = edges.stored(self._pipeline, self._program.number, combined=True)
            self._size = len(rows)
            self._extend(self._solver, self._plain_rows()[0], rows)
        elif len(touched):
            self._replace(self._solver, touched)
        self._pipeline.followers.resume(self._follower, self._size)
        return self._solver

    def shown(self, keys: np.ndarray, columns: Columns) -> tuple[np.ndarray, Columns]:
        """The rows of the vertices, from those of the states."""
        rows, ids = np.flatnonzero(~self.states.is_hidden(keys)), self._program.schema.vertex_columns
        return keys[rows], {
            n: self.states.nodes(v[rows]) if n in ids else v[rows] for n, v in columns.items()
        }

    def trails(self, keys: np.ndarray, columns: Columns) -> Trails | None:
        has_paths = "predecessor" in self._program.schema.vertex_columns
        return Trails(keys, self.states.nodes(keys), columns["predecessor"]) if has_paths else None

    def detours(self, keys: np.ndarray | None) -> np.ndarray:
        """`Trails.detours` in the order of the states: for these, or for all."""
        solver = self.solver()
        if keys is None:
            states, columns = self._answers.everything(solver.ask("rows"), solver.cluster)
        else:
            states, columns, _ = self._answers.changes(solver.ask("read_many", keys.tobytes()))
        table = np.array([states, self.states.nodes(states), columns["predecessor"]])[:, np.argsort(states)]
        return table[:, self.states.is_hidden(table[0]) | self.states.is_hidden(table[2])]

    def delivered_before(self) -> tuple[np.ndarray, Columns]:
        """The rows of the last changes() that the view gave before there were turn rules."""
        pipeline, number = self._pipeline, self._program.number
        former = self._answers.former(pipeline.ask("delivered", None, EVERYONE, number))
        changed = self._answers.changes(pipeline.ask("changes", False, EVERYONE, number))[0]
        now = self._plain_rows()
        keys, columns = subset(now, np.setdiff1d(now[0], np.concatenate([changed, former[0]])))
        return np.r_[keys, former[0]], {name: np.r_[columns[name], former[1][name]] for name in columns}

    @contextmanager
    def taken_back(self) -> Iterator[None]:
        """A trial in the graph is one in the second store too, so that its ties come back as well."""
        solver = self.solver()
        solver.ask("open_trial")
        close, mode, model = self._close, solver.mode(), copy.deepcopy(solver.model)
        try:
            yield
        finally:
            if self._solver is not solver:
                self._close()
            self._solver, self._close, solver.model = solver, close, model
            if solver.is_open:
                solver.pending.take()
                solver.request("close_trial")
                solver.mode(mode)
                self._pipeline.followers.resume(self._follower, self._size)

    def _plain_rows(self) -> tuple[np.ndarray, Columns]:
        replies = self._pipeline.ask("rows", None, EVERYONE, self._program.number)
        return self._answers.everything(replies, self._pipeline.cluster)

    def _started(self) -> Pipeline:
        outer, schema = self._program, self._program.schema
        if outer.number or schema.apart or schema.stored:
            schema = first_schema(schema.algorithm, self._options)
        program = Program(MAIN, outer.algorithm, schema, outer.given, self._labels, self._options)
        if (first := self._pipeline.first_vertex) is not None:
            program.arguments.take_first(first)
        solver = Pipeline(program, self._options, self._labels, start_cluster)
        solver.first_vertex = first
        return solver

    def _replace(self, solver: Pipeline, touched: np.ndarray) -> None:
        """An arc that is removed and added again as it was costs the algorithm nothing."""
        present = touched[edges.are_present(self._pipeline, touched)]
        rows = self._pipeline.out_edges(present.tolist(), self._program.number, combined=True)
        solver.drain()
        old, gone = solver.out_edges(self.states.at(touched)[0].tolist()), np.setdiff1d(touched, present)
        removals = (
            (Op.REMOVE_EDGE, old["src"], old["dst"], old["weight"]),
            (Op.REMOVE_VERTEX, gone, gone, 0.0),
        )
        self._extend(solver, np.concatenate([present, rows["dst"]]), rows, *removals)

    def _extend(self, solver: Pipeline, vertices: np.ndarray, rows: np.ndarray, *removals: tuple) -> None:
        near, far = ("src", "dst") if self._is_reversed else ("dst", "src")
        roots = np.fromiter(self._roots, np.int64)
        one, other, weights = self.states.arcs(Arcs(rows[near], rows[far], rows["weight"]), roots)
        arcs = (one, other) if self._is_reversed else (other, one)
        parts = *removals, (Op.ADD_VERTEX, vertices, vertices, 0.0), (Op.ADD_EDGE, *arcs, weights)
        ops, src, dst, weight = map(
            np.concatenate, zip(*(np.broadcast_arrays(*one) for one in parts), strict=True)
        )
        solver.extend(Events(ops.astype(np.uint8), src, dst, weight))


def heeding(program: Program, pipeline: Pipeline, turns: Turns) -> LegalPaths | None:
    """None for a view that finds no paths, or that needs what states do not have."""
    schema = program.schema
    if _PATH_COLUMNS.isdisjoint(schema.results):
        return None
    if (
        schema.kept
        or schema.totals
        or ("predecessor" in schema.results and "predecessor" not in schema.vertex_columns)
    ):
        warn(
            f"{schema.name} does not heed the map's turn rules, because it has attributes or totals, or its "
            "predecessor is no VertexId. Read the map with restrictions=false to accept that"
        )
        return None
    return LegalPaths(program, pipeline, turns)
