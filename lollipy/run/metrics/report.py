"""The page that `report=` writes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

from lollipy.results.overview import Overview, measurable, outline
from lollipy.results.result import Result, unordered
from lollipy.run.metrics import figures, page, tree
from lollipy.run.metrics.quantiles import PERCENTILES
from lollipy.run.metrics.stability import has_tree, tree_edge_count
from lollipy.run.summary import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MEASURES = {
    "latency_ms": "query latency (ms)",
    "stability_percent": "stability (%)",
    "events_per_second": "ingestion rate (events/s)",
}
_STABILITY = {
    "predecessor": "the tree's vertices that have the same predecessor as at the previous query",
    "row": "vertices whose whole row is the same as at the previous query",
}
_ROWS_SHOWN, _COLUMNS_SHOWN = 10, 4


def report_page(metrics: Mapping[str, Any], result: Result) -> str:
    totals = metrics["totals"]
    inputs = ", ".join("standard input" if name == "-" else name for name in metrics["settings"]["input"])
    overview = (
        f"{counted(totals['events'], 'event')} and {counted(totals['queries'], 'query', 'queries')} in "
        f"{page.spell(totals['seconds'])} s on {counted(len(totals['load']), 'worker')}. The final graph has "
        f"{counted(totals['vertices'], 'vertex', 'vertices')} and {counted(totals['edges'], 'edge')}."
    )
    parts = [page.paragraph(overview), *_measures(metrics), *_answer(result), *_work(totals)]
    return page.page(f"{metrics['algorithm']} on {inputs}", [*parts, *_settings(metrics)])


def _measures(metrics: Mapping[str, Any]) -> Iterator[str]:
    yield page.heading("Latency, stability and rate")
    rows = [[label, *metrics["summary"][name].values()] for name, label in _MEASURES.items()]
    yield page.table(["", *PERCENTILES], rows)
    if not (queries := metrics["queries"]):
        yield page.note(
            "No query was asked, so the rate is that of the whole run, and there is no latency or stability. "
            "Add query_every= or q lines to see them over the stream."
        )
        return
    yield page.figure(
        figures.render(lambda figure: _draw(figure, queries), 6.5), "The measures at each query"
    )
    yield page.note(
        "Latency runs from issuing a query to holding its result, with the work that was still queued. "
        f"Stability is the share of {_STABILITY[metrics['stability_of']]}. "
        "The rate is that of the input events since the previous answer."
    )


def _draw(figure: Figure, queries: list[dict[str, Any]]) -> None:
    panels = figure.subplots(len(_MEASURES), sharex=True)
    colours = figures.BLUE, figures.GREEN, figures.ORANGE
    for axes, (name, label), colour in zip(panels, _MEASURES.items(), colours, strict=True):
        known = [query for query in queries if query[name] is not None]
        values = [query[name] for query in known]
        figures.line(axes, [query["events"] for query in known], values, colour)
        axes.set_ylabel(label)
        if not values:
            axes.set_yticks([])
            axes.text(0.5, 0.5, "nothing to measure yet", ha="center", transform=axes.transAxes)
        elif name == "stability_percent":
            axes.set_ylim(top=100 + (100 - min(values)) / 20 + 0.1)
        elif max(values) > 20 * min(values):
            figures.log_axis(axes, "y", label)
            axes.set_ylabel(f"{label},\nlog scale")
        else:
            axes.set_ylim(0, 1.1 * max(values))
            axes.yaxis.set_major_formatter(lambda value, _: figures.short(value))
    figures.count_axis(panels[-1], "x", "input events before the query")
    figure.align_ylabels()


def _answer(result: Result) -> Iterator[str]:
    yield page.heading("Final result")
    rows = unordered(result)
    outlines = [outline(rows, name, _ROWS_SHOWN) for name in measurable(rows) if name != "predecessor"]
    if outlines := [found for found in outlines if len(found.top)][:_COLUMNS_SHOWN]:
        for found in outlines:
            yield from _outline(result, found)
    else:
        yield page.table(
            ["vertex", *result.columns], [list(map(_verbatim, row)) for row in islice(result, _ROWS_SHOWN)]
        )
        if len(result) > _ROWS_SHOWN:
            yield page.note(f"The first {_ROWS_SHOWN} of {len(result):,} rows.")
    edges = tree_edge_count(result) if has_tree(result) else 0
    if 0 < edges <= tree.MOST_EDGES:
        yield page.figure(tree.draw_tree(result), "The tree of predecessors")
        yield page.note("Each vertex hangs from its predecessor. Unreachable vertices are left out.")
    elif edges:
        yield page.note(f"The tree has {edges:,} edges; it is drawn when it has at most {tree.MOST_EDGES}.")


def _outline(result: Result, found: Overview) -> Iterator[str]:
    name, rows = found.column, unordered(result)
    measure = f"vertices with the same {name}" if found.is_of_groups else name
    yield page.figure(
        figures.render(lambda figure: _draw_histogram(figure, found, measure), 2.8),
        f"A histogram of {measure}",
    )
    if found.left_out:
        left_out = counted(found.left_out, "vertex", "vertices")
        yield page.note(f"It leaves out {left_out} with no {'' if found.is_of_groups else 'finite '}{name}.")
    top = [result[vertex] for vertex in rows.labels.labels(rows.keys[found.top]).tolist()]
    if found.is_of_groups:
        yield page.paragraph(f"The largest groups by {name}:")
        sizes = zip(top, found.top_values.tolist(), strict=True)
        yield page.table([name, "vertices"], [[_verbatim(getattr(row, name)), size] for row, size in sizes])
    else:
        yield page.paragraph(f"The rows with the highest {name}, of {len(result):,}:")
        yield page.table(["vertex", *result.columns], [list(map(_verbatim, row)) for row in top])


def _draw_histogram(figure: Figure, found: Overview, measure: str) -> None:
    """The bins are drawn equally wide, which is what makes the scale logarithmic where they grow."""
    axes, bins = figure.subplots(), len(found.counts)
    axes.bar(range(bins), found.counts, 0.9, align="edge", color=figures.BLUE)
    ticks = range(0, bins + 1, 1 + bins // 11)
    axes.set_xticks(ticks, [page.spell(found.edges.item(tick)) for tick in ticks])
    axes.set_xlabel(measure + ", log scale" * found.is_logarithmic)
    axes.grid(axis="x", visible=False)
    figures.count_axis(axes, "y", "groups" if found.is_of_groups else "vertices")


def _work(totals: Mapping[str, Any]) -> Iterator[str]:
    yield page.heading("Work")
    rows = [
        *([f"{name} messages", count] for name, count in totals["messages"].items()),
        ["messages between workers", totals["remote_messages"]],
        ["epochs", totals["epochs"]],
        ["memory of the partitions (MB)", totals["memory_bytes"] / 1e6],
        ["busiest worker's share of the load (%)", 100 * max(totals["load"]) / (sum(totals["load"]) or 1)],
        ["removals of what was not there", totals["missing_removals"]],
        ["bad rows skipped", totals["skipped_rows"]],
    ]
    yield page.table(["", "whole run"], rows)


def _settings(metrics: Mapping[str, Any]) -> Iterator[str]:
    yield page.heading("Settings")
    settings = {**metrics["parameters"], **metrics["settings"]}
    rows = [[key, _verbatim(value)] for key, value in settings.items() if value not in (None, "auto")]
    yield page.table(["key", "value"], rows)
    yield page.note(f"Keys that are unset or automatic are left out. Made by lollipy {metrics['version']}.")


def _verbatim(value: object) -> str:
    """Spell an id or a setting as it would be typed, with no separators between its digits."""
    if isinstance(value, list | tuple):
        return ", ".join(map(_verbatim, value))
    if isinstance(value, float):
        return f"{value:g}"
    return page.spell(value) if value is None or isinstance(value, bool) else str(value)
