"""Results as JSON Lines."""

import math

import numpy as np

from lollipy.results.destination import Destination
from lollipy.results.json_text import to_json
from lollipy.results.result import Result

_ROWS_PER_WRITE = 1 << 14


class JsonLinesWriter:
    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def write(self, result: Result, query: int | None = None) -> None:
        opening = "{" if query is None else f'{{"query": {query}, '
        names = ("vertex", *result.columns)
        line = opening + ", ".join(to_json(name).replace("%", "%%") + ": %s" for name in names)
        for start in range(0, len(result), _ROWS_PER_WRITE):
            columns = [_spell(result.column(name)[start : start + _ROWS_PER_WRITE]) for name in names]
            self._destination.write(
                "".join([line % row + "}\n" for row in zip(*columns, strict=True)]).encode()
            )
        # Null alone would not tell a removed vertex from an unreachable one.
        nulls = ["null"] * len(result.columns)
        gone = [line % (vertex, *nulls) + ', "removed": true}\n' for vertex in _spell(result.removed)]
        self._destination.write("".join(gone).encode())

    def finish(self, final: Result) -> None:
        """Do nothing: the format has no header or footer."""


def _spell(column: np.ndarray) -> list[str]:
    if column.ndim == 1 and column.dtype.kind in "iuf":
        return [repr(number) if math.isfinite(number) else "null" for number in column.tolist()]
    return [to_json(value) for value in column.tolist()]
