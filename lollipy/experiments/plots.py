"""The kinds of plot that the experiments share. Each series is the rows with one value in some column."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lollipy.experiments.finding import Row, column
from lollipy.run.metrics import figures
from lollipy.run.metrics.page import spell

LATENCY = "query latency (ms)"


def quartile_points(figure: Figure, rows: list[Row], groups: Sequence[str], label: str) -> None:
    """Put the algorithms' median latencies side by side. Bars would mislead on a log scale."""
    axes = figure.subplots()
    for index, (name, colour, own) in enumerate(_series(rows, "algorithm")):
        low, median, high = _quartiles(own, "ms")
        places = np.arange(len(groups)) + 0.3 * (index - 0.5)
        spread = [median - low, high - median]
        axes.errorbar(places, median, spread, fmt="os"[index], color=colour, ms=7, capsize=5, label=name)
        for place, value in zip(places, median, strict=True):
            text = spell(float(f"{value:.3g}"))
            axes.annotate(text, (place, value), (8, 0), textcoords="offset points", va="center", color=colour)
    axes.set_xticks(range(len(groups)), groups)
    axes.set(xlim=(-0.5, len(groups) - 0.5), xlabel=label)
    axes.grid(False, axis="x")
    figures.log_axis(axes, "y", LATENCY)
    legend(axes, "median, with p25 to p75")


def quartile_bands(axes: Axes, rows: list[Row], by: str, x: str, unit: str) -> None:
    for index, (name, colour, own) in enumerate(_series(rows, by)):
        low, median, high = _quartiles(own, unit)
        figures.line(axes, column(own, x), median, colour, name, dashed=bool(index))
        axes.fill_between(column(own, x), low, high, color=colour, alpha=0.15, linewidth=0)
    legend(axes, "median, with p25 to p75 shaded")


def over_the_stream(axes: Axes, rows: list[Row], y: str) -> None:
    for index, (name, colour, own) in enumerate(_series(rows, "algorithm")):
        figures.line(axes, column(own, "events"), np.array(column(own, y), float), colour, name, bool(index))


def events_axis(axes: Axes) -> None:
    figures.count_axis(axes, "x", "events before the query (additions and deletions)")


def tick_each(axes: Axes, values: Sequence[float], label: str) -> None:
    figures.log_axis(axes, "x", label)
    axes.set_xticks(values, [figures.short(value) for value in values])
    axes.set_xticks([], minor=True)


def legend(axes: Axes, caption: str = "") -> None:
    """Put it above the plot, where it can cover nothing."""
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0.1)
    axes.set_title(caption, loc="right", fontsize=9, color=figures.GREY)


def _series(rows: list[Row], by: str) -> Iterator[tuple[str, str, list[Row]]]:
    for name, colour in zip(dict.fromkeys(column(rows, by)), (figures.BLUE, figures.ORANGE), strict=True):
        yield name, colour, [row for row in rows if row[by] == name]


def _quartiles(rows: list[Row], unit: str) -> list[np.ndarray]:
    return [np.array(column(rows, f"{name}_{unit}")) for name in ("p25", "median", "p75")]
