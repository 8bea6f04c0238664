"""The experiments that set sssp_del against the paper's baseline."""

from statistics import fmean

from matplotlib.figure import Figure

from lollipy.experiments import plots
from lollipy.experiments.finding import Finding, Row, column, times
from lollipy.experiments.timed_runs import ALGORITHMS, BASELINE, OURS, Sample, TimedRuns, Trial
from lollipy.experiments.workload import Churn
from lollipy.run.metrics import figures
from lollipy.run.metrics.page import spell
from lollipy.run.metrics.quantiles import quantiles

# The paper's windows, 0.5 M and 2 M, are these shares of its 5 M edges.
_CHURNS = [Churn(window, delete_prob) for window in (0.1, 0.4) for delete_prob in (0.1, 0.5)]
_MAIN = Churn(0.4, 0.5)
_SCHEDULE = "A query every tenth of a window."


def by_configuration(lab: TimedRuns) -> Finding:
    rows = [
        {"window": churn.window, "delete_prob": churn.delete_prob, "algorithm": algorithm}
        | latency_columns(_samples(lab, algorithm, churn))
        for churn in _CHURNS
        for algorithm in ALGORITHMS
    ]
    groups = [f"window {churn.window:.0%}\ndelete probability {churn.delete_prob:g}" for churn in _CHURNS]
    ratios = speedups(rows)
    headline = (
        f"The baseline's median latency is {times(fmean(ratios))} that of {OURS}, as the mean of four "
        f"configurations ({', '.join(map(times, ratios))}). The paper reports 14.5x."
    )
    return Finding(
        _SCHEDULE, rows, lambda figure: plots.quartile_points(figure, rows, groups, ""), [headline]
    )


def as_the_graph_grows(lab: TimedRuns) -> Finding:
    rows = _query_rows(lab, "latency_ms")
    ratios = speedups(rows, "latency_ms")
    late = sorted(ratios[-max(1, len(ratios) // 5) :])
    headline = (
        f"In the last fifth of the queries the baseline's latency is up to {times(late[-1])} that of {OURS} "
        f"(median {times(late[len(late) // 2])}). The paper reports up to 40x."
    )

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        plots.over_the_stream(axes, rows, "latency_ms")
        figures.log_axis(axes, "y", plots.LATENCY)
        plots.events_axis(axes)
        plots.legend(axes, f"{OURS} repairs its tree; {BASELINE} solves from scratch")

    return Finding(f"{_SCHEDULE} With {_MAIN}.", rows, draw, [headline])


def by_source(lab: TimedRuns) -> Finding:
    rows = [
        {"rank": rank + 1, "source": source, "algorithm": algorithm}
        | latency_columns(_samples(lab, algorithm, _MAIN, rank))
        for rank, source in enumerate(lab.data.source_ids)
        for algorithm in ALGORITHMS
    ]
    groups = [str(rank) for rank in column(rows, "rank", algorithm=OURS)]
    headline = (
        f"From the top three sources the baseline's median latency is "
        f"{', '.join(map(times, speedups(rows)))} that of {OURS}."
    )

    def draw(figure: Figure) -> None:
        plots.quartile_points(figure, rows, groups, "the source's rank by PageRank on the transpose")

    return Finding(f"{_SCHEDULE} With {_MAIN}.", rows, draw, [headline])


def stability(lab: TimedRuns) -> Finding:
    rows = _query_rows(lab, "stability_percent", "changed", "latency_ms")
    kept = [quantiles(column(rows, "stability_percent", algorithm=name))["median"] for name in ALGORITHMS]
    changed = [sum(filter(None, column(rows, "changed", algorithm=name))) for name in ALGORITHMS]
    headline = (
        f"At the median query {spell(kept[0])}% of the tree keeps its predecessor under {OURS}, and "
        f"{spell(kept[1])}% under the baseline ({changed[0]:,} changes in all, against {changed[1]:,})."
    )
    method = (
        f"{_SCHEDULE} With {_MAIN}. Stability is the share of the tree's vertices that have the same "
        "predecessor as at the previous query. The algorithms can differ only where shortest paths tie, so "
        "with random weights, as in R-MAT, their lines coincide; weights=false makes ties common."
    )

    def draw(figure: Figure) -> None:
        upper, lower = figure.subplots(2, sharex=True)
        plots.over_the_stream(upper, rows, "stability_percent")
        upper.set_ylabel("same predecessor (%)")
        plots.legend(upper)
        plots.over_the_stream(lower, rows, "latency_ms")
        figures.log_axis(lower, "y", plots.LATENCY)
        plots.events_axis(lower)
        figure.align_ylabels()

    return Finding(method, rows, draw, [headline], height=5.6)


def latency_columns(samples: list[Sample]) -> Row:
    summary = quantiles(sample.latency_ms for sample in samples)
    return {"queries": len(samples)} | {f"{name}_ms": value for name, value in summary.items()}


def speedups(rows: list[Row], name: str = "median_ms") -> list[float]:
    ours, baseline = (column(rows, name, algorithm=algorithm) for algorithm in ALGORITHMS)
    return [slow / fast for fast, slow in zip(ours, baseline, strict=True)]


def _samples(lab: TimedRuns, algorithm: str, churn: Churn, rank: int = 0) -> list[Sample]:
    """The main trial always meters stability, so that four experiments can share it."""
    return lab.samples(Trial(algorithm, churn, rank, meters_stability=churn == _MAIN and not rank))


def _query_rows(lab: TimedRuns, *names: str) -> list[Row]:
    return [
        {"algorithm": algorithm, "query": number}
        | {name: getattr(sample, name) for name in ("events", *names)}
        for algorithm in ALGORITHMS
        for number, sample in enumerate(_samples(lab, algorithm, _MAIN), 1)
    ]
