"""The result of an experiment."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

Row = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    method: str
    rows: list[Row]  # the CSV file
    draw: Callable[[Figure], None]
    headlines: list[str]
    height: float = 3.8  # of the figure, in inches


def column(rows: list[Row], name: str, **where: object) -> list[Any]:
    """Return one column of the rows that have the given values."""
    return [row[name] for row in rows if all(row[key] == value for key, value in where.items())]


def times(ratio: float) -> str:
    return f"{ratio:.{1 if ratio >= 3 else 2}f}x"
