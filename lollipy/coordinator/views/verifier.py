"""The checks of verify=true: answers against the model of the stream, and changes() against whole results."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.api.totals import Total
from lollipy.coordinator.graph.reference_model import Model
from lollipy.errors import VerificationError
from lollipy.ids.labels import Labels
from lollipy.labels import Label
from lollipy.results.result import Result
from lollipy.results.rows import Rows


class Verifier:
    def __init__(self, model: Model, labels: Labels) -> None:
        self.model, self._labels = model, labels
        self.delivered: dict[Label, Any] | None = {}
        """The rows at the last changes(). None if another process gave that answer."""

    def check(self, algorithm: Algorithm, result: Result) -> None:
        graph = self.model.graph(self._labels, algorithm.combine)
        odd = set(result.ids.tolist()) ^ set(graph.vertices)
        if odd or len(result) != len(graph.vertices):
            raise VerificationError(f"the result and the stream disagree about the vertices {_few(odd)}")
        algorithm.verify(graph, result)

    def edge_columns(self, rows: Rows, combine: Any) -> dict[str, dict[tuple[Label, Label], Any]]:
        """Each edge result by the edge's ends, once the rows are known to be the stream's edges."""
        cells = {
            name: (self._labels.labels(values) if name in rows.id_names else values).tolist()
            for name, values in rows.columns.items()
        }
        pairs = list(zip(cells.pop("src"), cells.pop("dst"), strict=True))
        if odd := set(pairs) ^ self.model.graph(self._labels, combine).edges.keys():
            raise VerificationError(f"the result and the stream disagree about the edges {_few(odd)}")
        return {name: dict(zip(pairs, cells[name], strict=True)) for name in cells if name != "weight"}

    def check_changes(self, changes: Result, whole: Result) -> None:
        """Whoever applies each answer to the one before must end with the whole result."""
        now, before = {row.vertex: row for row in whole}, self.delivered
        self.delivered = now
        listed, removed = {row.vertex: row for row in changes}, set(changes.removed.tolist())
        faults = {
            "lists a vertex twice": [] if len(listed) == len(changes) else list(listed),
            "gives other rows than the whole result has": [
                vertex for vertex, row in listed.items() if not _is_same(row, now.get(vertex))
            ],
            "calls vertices removed that are there": list(removed & now.keys()),
        }
        if before is not None:
            faults["leaves out rows that changed"] = [
                vertex
                for vertex, row in now.items()
                if vertex not in listed and not _is_same(row, before.get(vertex))
            ]
            faults["lists rows that did not change"] = [
                vertex for vertex, row in listed.items() if _is_unchanged(row, before.get(vertex))
            ]
            faults["is wrong about which vertices are gone"] = list(removed ^ (before.keys() - now.keys()))
        for fault, vertices in faults.items():
            if vertices:
                raise VerificationError(f"changes() {fault}: {_few(vertices)}")


def check_totals(declared: Mapping[str, Total], totals: Mapping[str, Any], whole: Result) -> None:
    """Those whose fields are result columns can be worked out again."""
    for name, total in declared.items():
        if total.field in whole.columns:
            values = [value for value in whole.column(total.field).tolist() if value is not None]
            if total.how == "sum":
                want, doubt = sum(values), 1e-9 * sum(abs(one) for one in values if isinstance(one, float))
            else:
                want, doubt = (min if total.how == "min" else max)(values, default=None), 0
            got, has_nan = totals[name], any(one != one for one in (*values, want))
            if not (got == want or has_nan or (None not in (got, want) and abs(got - want) <= doubt)):
                raise VerificationError(f"the total {name} is {got!r}, but the rows give {want!r}")


def _few(vertices: Any) -> list[Label]:
    return sorted(vertices, key=str)[:5]


def _is_same(row: Any, other: Any) -> bool:
    """As text too, in which a NaN equals itself."""
    return other is not None and (all(map(_equals, row, other)) or repr(row) == repr(other))


def _is_unchanged(row: Any, other: Any) -> bool:
    """To the letter, since 0.0 may have become -0.0."""
    return other is not None and all(map(_equals, row, other)) and repr(row) == repr(other)


def _equals(one: Any, other: Any) -> bool:
    return np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other
