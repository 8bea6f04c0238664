"""The paper's table of a static solver beside the baseline, on the whole graph."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import load_npz, save_npz
from scipy.sparse.csgraph import dijkstra

from lollipy.engine import Engine
from lollipy.experiments.dataset import Dataset
from lollipy.experiments.finding import Finding, Row, column
from lollipy.experiments.timed_runs import BASELINE, TimedRuns
from lollipy.experiments.workload import to_matrix
from lollipy.results.result import Result
from lollipy.run.metrics import figures
from lollipy.run.metrics.page import spell

_Value = TypeVar("_Value")

_METHOD = (
    "The whole graph, with no deletions. SciPy's Dijkstra, on one core, stands in for the paper's Galois: "
    "these are not Galois's times. Both start from the edges in memory, so neither parses text. Convert "
    "builds a CSR matrix and saves it; load reads it back. Solve is the mean over the top three sources, "
    "from a cold start."
)


def against_csr(lab: TimedRuns) -> Finding:
    theirs, distances = _scipy(lab.data)
    ours = _lollipy(lab, distances)
    headline = (
        f"SciPy converts and loads in {spell(theirs['convert_s'] + theirs['load_s'])} s and solves in "
        f"{spell(theirs['solve_ms'])} ms; lollipy ingests in {spell(ours['ingest_s'])} s and solves in "
        f"{spell(ours['solve_ms'])} ms."
    )
    blank = dict.fromkeys(["system", "convert_s", "load_s", "ingest_s", "solve_ms"])
    rows = [blank | theirs, blank | ours]
    return Finding(_METHOD, rows, lambda figure: _draw(figure, rows), [headline], height=2.2)


def _scipy(data: Dataset) -> tuple[Row, list[np.ndarray]]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "graph.npz"
        convert, _ = _timed(
            lambda: save_npz(
                path, to_matrix(data.src, data.dst, data.weight, data.vertices), compressed=False
            )
        )
        load, matrix = _timed(lambda: load_npz(path))
    solves = [_timed(partial(dijkstra, matrix, indices=source)) for source in data.sources]
    solve = 1000 * fmean(seconds for seconds, _ in solves)
    row = {"system": "SciPy, standing in for Galois", "convert_s": convert, "load_s": load, "solve_ms": solve}
    return row, [distances for _, distances in solves]


def _lollipy(lab: TimedRuns, distances: list[np.ndarray]) -> Row:
    """The source is a spare vertex, so nothing is solved until a free edge joins it to a real one."""
    data, root, solves = lab.data, lab.spare_vertex, []
    with Engine(BASELINE, source=root, workers=lab.workers) as engine:

        def ingest() -> None:
            engine.add_edges(data.src, data.dst, data.weight)
            engine.flush()

        def solve(source: int) -> Result:
            engine.add_edge(root, source, 0.0)
            return engine.query()

        ingesting, _ = _timed(ingest)
        for source, expected in zip(data.sources, distances, strict=True):
            seconds, result = _timed(partial(solve, source))
            solves.append(seconds)
            lab.compare(result, expected, f"{BASELINE} on the whole graph")
            engine.remove_edge(root, source)
            engine.flush()
    return {"system": f"lollipy, {BASELINE}", "ingest_s": ingesting, "solve_ms": 1000 * fmean(solves)}


def _timed(work: Callable[[], _Value]) -> tuple[float, _Value]:
    began = time.perf_counter()
    value = work()
    return time.perf_counter() - began, value


def _draw(figure: Figure, rows: list[Row]) -> None:
    theirs, ours = rows
    panels = {
        "convert and load, or ingest (s)": [theirs["convert_s"] + theirs["load_s"], ours["ingest_s"]],
        "solve (ms)": column(rows, "solve_ms"),
    }
    for axes, (label, values) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        bars = axes.barh(column(rows, "system"), values, 0.6, color=[figures.GREY, figures.ORANGE])
        axes.bar_label(bars, [spell(value) for value in values], padding=4)
        axes.set(xlabel=label, xlim=(0, 1.25 * max(values)), ylim=(1.6, -0.6))
        axes.locator_params(axis="x", nbins=4)
        axes.grid(False, axis="y")
