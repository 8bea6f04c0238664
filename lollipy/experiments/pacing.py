"""The experiments that vary when events reach the engine."""

from matplotlib.figure import Figure

from lollipy.experiments import plots
from lollipy.experiments.finding import Finding, Row, column, times
from lollipy.experiments.latency import latency_columns, speedups
from lollipy.experiments.timed_runs import ALGORITHMS, OURS, TimedRuns, Trial
from lollipy.experiments.workload import Churn, even_marks
from lollipy.run.metrics import figures

_BATCH_CHURN = Churn(0.5, 0.1)  # as in the paper's comparison with GraphBolt
_QUERY_COUNTS = (10, 100, 1000)
_STREAMING, _BATCH = "sssp_del, streaming", "batch model on this engine"

_LIMITED_CHURN = Churn(0.1, 0.5)
_LIMITS = (500, 6_000, 60_000, 600_000)
_LIMITED_QUERIES, _SECONDS_BETWEEN_QUERIES = 20, 0.1


def against_batches(lab: TimedRuns) -> Finding:
    events = len(lab.workload(_BATCH_CHURN))
    schedules = dict.fromkeys(tuple(even_marks(0, events, count)) for count in _QUERY_COUNTS)
    rows = [
        {"model": model}
        | latency_columns(lab.samples(Trial(OURS, _BATCH_CHURN, marks=marks, holds_events=model == _BATCH)))
        for marks in schedules
        for model in (_STREAMING, _BATCH)
    ]
    counts = column(rows, "queries", model=_BATCH)
    medians = zip(*(column(rows, "median_ms", model=model) for model in (_STREAMING, _BATCH)), strict=True)
    ratios = [held / streamed for streamed, held in medians]
    each = ", ".join(f"{times(ratio)} at {count:,}" for ratio, count in zip(ratios, counts, strict=True))
    headline = (
        f"The batch model's median latency is up to {times(max(ratios))} that of streaming ({each} queries). "
        "The paper reports up to 11x against GraphBolt, at its most frequent queries."
    )
    method = (
        f"Evenly spaced queries, with {_BATCH_CHURN}. The batch model holds all events and applies them at "
        "the query, as GraphBolt does. It runs sssp_del on this engine: these are not GraphBolt's times."
    )

    def draw(figure: Figure) -> None:
        _draw(figure, rows, "model", "queries", "queries over the whole stream")

    return Finding(method, rows, draw, [headline])


def under_rate_limits(lab: TimedRuns) -> Finding:
    rows = [_limited(lab, algorithm, limit) for limit in _LIMITS for algorithm in ALGORITHMS]
    each = ", ".join(
        f"{times(ratio)} at {limit:,}" for ratio, limit in zip(speedups(rows), _LIMITS, strict=True)
    )
    headline = f"Under rate limits the baseline's median latency over that of {OURS} is {each} events/s."
    method = (
        f"With {_LIMITED_CHURN}. Each run starts from the graph at the middle of the stream and stops after "
        f"{_LIMITED_QUERIES} queries, one for every {_SECONDS_BETWEEN_QUERIES:g} s of events, or closer if "
        "the stream is too short. Events come in pieces of 10 ms. They wait during a query, so the rate "
        "that is reached can be below the limit."
    )

    def draw(figure: Figure) -> None:
        _draw(figure, rows, "algorithm", "limit_per_s", "rate limit (events/s)")

    return Finding(method, rows, draw, [headline])


def _limited(lab: TimedRuns, algorithm: str, limit: int) -> Row:
    events = len(lab.workload(_LIMITED_CHURN))
    start = events // 2
    stop = min(events, start + round(limit * _SECONDS_BETWEEN_QUERIES) * _LIMITED_QUERIES)
    marks = tuple(even_marks(start, stop, _LIMITED_QUERIES))
    samples = lab.samples(Trial(algorithm, _LIMITED_CHURN, marks=marks, start=start, rate=limit))
    reached = (stop - start) / sum(sample.seconds for sample in samples)
    return {"limit_per_s": limit, "algorithm": algorithm, "reached_per_s": reached} | latency_columns(samples)


def _draw(figure: Figure, rows: list[Row], by: str, x: str, label: str) -> None:
    axes = figure.subplots()
    plots.quartile_bands(axes, rows, by, x, "ms")
    plots.tick_each(axes, sorted(set(column(rows, x))), label)
    figures.log_axis(axes, "y", plots.LATENCY)
