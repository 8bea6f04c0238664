"""Results as JSON Lines."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.results.destination import Destination
from lollipy.results.result import Result

_ROWS_PER_WRITE = 1 << 14
_encode = json.JSONEncoder(ensure_ascii=False).encode


class JsonLinesWriter:
    def __init__(self, destination: Destination) -> None:
        self._destination = destination

    def write(self, result: Result, query: int | None = None) -> None:
        opening = "{" if query is None else f'{{"query": {query}, '
        names = ("vertex", *result.columns)
        line = opening + ", ".join(_encode(name).replace("%", "%%") + ": %s" for name in names)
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


def to_json(value: object) -> str:
    """Spell any value as strict JSON, which has no infinity or NaN: those become null."""
    return str(value) if type(value) is int else _encode(_plain(value))


def _spell(column: np.ndarray) -> list[str]:
    if column.ndim == 1 and column.dtype.kind in "iuf":
        return [repr(number) if math.isfinite(number) else "null" for number in column.tolist()]
    return [to_json(value) for value in column.tolist()]


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=lambda x: (0, x) if isinstance(x, int | float) else (1, str(x)))
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)
