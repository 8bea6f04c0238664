"""One history, played on one engine and checked at every query."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.coordinator.views.view import View
from lollipy.engine import Engine
from lollipy.errors import EngineError, LollipyWarning, VerificationError
from lollipy.labels import Label
from lollipy.results.rows import Rows
from lollipy.testing._log import QUERY, Step
from lollipy.testing._simulation import Simulation
from lollipy.thresholds import draw_tiny, overridden


@dataclass(frozen=True)
class Trial:
    algorithm: type[Algorithm]
    history: Sequence[Step]
    keys: Mapping[str, Any]
    order: int
    max_messages: int
    thresholds: int | None = None
    """The seed of tiny thresholds, or None for the usual ones."""

    def fault(self) -> Exception | None:
        """What goes wrong in this history. A mistake in the keys or the declarations is raised instead."""
        tiny = {} if self.thresholds is None else draw_tiny(self.thresholds)
        with warnings.catch_warnings(), overridden(tiny):
            warnings.simplefilter("ignore", LollipyWarning)  # a short history may lack the source
            simulation = Simulation(self.algorithm, self.order, **{**self.keys, "verify": True})
            # Holding the lock keeps the clock from cutting batches, which would make a failure come and go.
            with simulation.graph.lock, simulation.engine:
                try:
                    self._play(simulation)
                except Exception as error:
                    return error
        return None

    def _play(self, simulation: Simulation) -> None:
        engine = simulation.engine
        replayed: dict[Label, Any] = {}
        replayed_edges: dict[tuple, Any] = {}
        simulation.allow_messages(self.max_messages)
        for step in self.history:
            if step == QUERY:
                _check_answers(engine, replayed)
                if (view := simulation.graph.views.main).schema.edge_results:
                    _check_edges(view, replayed_edges)
                simulation.allow_messages(self.max_messages)
            else:
                getattr(engine, step.method)(*step.arguments, **step.keywords)


def is_endless(fault: Exception) -> bool:
    return isinstance(fault, EngineError) and "did not converge" in str(fault)


def _check_answers(engine: Engine, replayed: dict[Label, Any]) -> None:
    rows = {row.vertex: row for row in engine.query()}  # which the engine compares with the reference
    delta = engine.changes()
    for vertex in delta.removed.tolist():
        replayed.pop(vertex, None)
    replayed |= {row.vertex: row for row in delta}
    for vertex in rows | replayed:
        rebuilt, row = replayed.get(vertex), rows.get(vertex)
        if rebuilt != row and repr(rebuilt) != repr(row):  # NaN is not equal to itself
            raise VerificationError(f"replaying changes() gives {rebuilt}, but query() gives {row}")


def _check_edges(view: View, replayed: dict[tuple, Any]) -> None:
    replayed |= _by_ends(view.edge_changes())
    rows = _by_ends(view.query_edges())
    for ends in rows | replayed:
        rebuilt, row = replayed.get(ends), rows.get(ends)
        if rebuilt != row and repr(rebuilt) != repr(row):
            raise VerificationError(f"replaying edge_changes() gives {rebuilt} for {ends}, and not {row}")


def _by_ends(rows: Rows) -> dict[tuple, Any]:
    """A removed edge has None."""
    src, dst, *others = rows.columns.values()
    ends = zip(rows.labels.labels(src).tolist(), rows.labels.labels(dst).tolist(), strict=True)
    cells = enumerate(zip(*(values.tolist() for values in others), strict=True))
    return dict(
        zip(ends, (row if rows.present is None or rows.present[n] else None for n, row in cells), strict=True)
    )
