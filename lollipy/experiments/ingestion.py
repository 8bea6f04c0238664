"""The experiment on throughput."""

import logging
import time
from itertools import pairwise

from matplotlib.figure import Figure

from lollipy.engine import coordinator_of
from lollipy.experiments import plots
from lollipy.experiments.finding import Finding, Row, column
from lollipy.experiments.timed_runs import OURS, TimedRuns, Trial
from lollipy.experiments.workload import Churn, even_marks
from lollipy.run.metrics import figures
from lollipy.run.metrics.quantiles import quantiles

_WINDOW = 0.1
_DELETE_PROBS = (0.01, 0.1, 0.5, 1.0)
_EPOCHS = ("batched", "per_deletion")
_STRETCHES = 10
_MOST_BARRIERS = 20_000
_REAL_RATES = {500: "Reddit comments", 6_000: "posts on X"}  # the paper's estimates

_log = logging.getLogger("lollipy")


def by_delete_probability(lab: TimedRuns) -> Finding:
    rows = [_measure(lab, Churn(_WINDOW, chance), epochs) for chance in _DELETE_PROBS for epochs in _EPOCHS]
    rates = {epochs: column(rows, "median_per_s", epochs=epochs) for epochs in _EPOCHS}
    headlines = [
        f"With epochs={epochs} the median rate is {medians[0]:,.0f} events/s at delete probability "
        f"{_DELETE_PROBS[0]:g}, and {medians[-1]:,.0f} at {_DELETE_PROBS[-1]:g}."
        for epochs, medians in rates.items()
    ]
    method = (
        f"{OURS} with window {_WINDOW:.0%}, over the second half of the stream, counting additions and "
        f"deletions. It is timed in {_STRETCHES} stretches, each given in one call and run until all is "
        f"quiet. per_deletion, the paper's protocol, stops after {_MOST_BARRIERS:,} deletions."
    )
    return Finding(method, rows, lambda figure: _draw(figure, rows), headlines)


def _measure(lab: TimedRuns, churn: Churn, epochs: str) -> Row:
    workload = lab.workload(churn)
    trial, stop = Trial(OURS, churn, start=len(workload) // 2), len(workload)
    _log.info("  %s, epochs=%s", trial, epochs)
    ahead = workload.deletions[workload.deletions >= trial.start]
    if epochs == "per_deletion" and len(ahead) > _MOST_BARRIERS:
        stop = int(ahead[_MOST_BARRIERS])
    rates = []
    with lab.engine(trial, epochs=epochs) as engine:
        for first, last in pairwise([trial.start, *even_marks(trial.start, stop, _STRETCHES)]):
            began = time.perf_counter()
            coordinator_of(engine).intake.apply(workload.events[first:last])
            engine.flush()
            rates.append((last - first) / (time.perf_counter() - began))
        result = engine.query()
    lab.check(trial, stop, result)
    counts = {"events": stop - trial.start, "deletions": int((ahead < stop).sum())}
    summary = {f"{name}_per_s": value for name, value in quantiles(rates).items()}
    return {"delete_prob": churn.delete_prob, "epochs": epochs} | counts | summary


def _draw(figure: Figure, rows: list[Row]) -> None:
    axes = figure.subplots()
    plots.quartile_bands(axes, rows, "epochs", "delete_prob", "per_s")
    for rate, name in _REAL_RATES.items():
        axes.axhline(rate, color=figures.GREY, linestyle=":")
        label, place = f"{name}, about {rate:,} a second", (_DELETE_PROBS[0], rate)
        axes.annotate(label, place, (0, 4), textcoords="offset points", color=figures.GREY)
    plots.tick_each(axes, _DELETE_PROBS, "delete probability")
    figures.log_axis(axes, "y", "ingestion rate (events/s)")
    axes.set_ylim(bottom=min(*_REAL_RATES, *column(rows, "p25_per_s")) / 2)
