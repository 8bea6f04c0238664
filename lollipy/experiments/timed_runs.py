"""Timed runs over one data set, each checked against SciPy."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse.csgraph import dijkstra

from lollipy.engine import Engine, coordinator_of
from lollipy.errors import VerificationError
from lollipy.events import Events
from lollipy.experiments.dataset import Dataset
from lollipy.experiments.workload import Churn, Workload, even_marks
from lollipy.results.result import Result
from lollipy.run.metrics.stability import StabilityMeter
from lollipy.stream.rate import Throttle
from lollipy.thresholds import THRESHOLDS

OURS, BASELINE = ALGORITHMS = "sssp_del", "remo_sssp"

# The smallest call that goes to the workers at once, and so the nearest to a stream of single events.
PIECE = THRESHOLDS.pending_events

_log = logging.getLogger("lollipy")


@dataclass(frozen=True)
class Trial:
    algorithm: str
    churn: Churn
    rank: int = 0  # of the source
    marks: Sequence[int] | None = None  # where the queries are; by default, every tenth of a window
    start: int = 0  # the graph at this position is loaded before the clock starts
    rate: float | None = None
    holds_events: bool = False  # the batch model
    meters_stability: bool = False

    def __str__(self) -> str:
        facts = [self.algorithm + " in the batch model" * self.holds_events, str(self.churn)]
        facts += [f"source {self.rank + 1}"] * bool(self.rank)
        facts += [f"{len(self.marks):,} queries"] if self.marks else []
        return ", ".join(facts + [f"at most {self.rate or 0:,} events/s"] * bool(self.rate))


@dataclass(frozen=True)
class Sample:
    """One query."""

    events: int
    latency_ms: float
    seconds: float  # from the previous answer to this one
    stability_percent: float | None
    changed: int | None


class TimedRuns:
    """Experiments that need the same trial share one run of it."""

    def __init__(self, data: Dataset, workers: int, seed: int) -> None:
        self.data, self.workers, self._seed = data, workers, seed
        self.spare_vertex = data.vertices
        self.checked = 0
        self._workload: tuple[Churn, Workload] | None = None
        self._samples: dict[Trial, list[Sample]] = {}
        self._distances: dict[tuple[Churn, int, int], np.ndarray] = {}

    def workload(self, churn: Churn) -> Workload:
        """Only the latest is kept, because each is larger than the data set."""
        if self._workload is None or self._workload[0] != churn:
            self._workload = None
            self._workload = churn, Workload(self.data, churn, self._seed)
        return self._workload[1]

    def samples(self, trial: Trial) -> list[Sample]:
        if trial not in self._samples:
            _log.info("  %s", trial)
            self._samples[trial] = self._replay(trial)
        return self._samples[trial]

    @contextmanager
    def engine(self, trial: Trial, **keys: Any) -> Iterator[Engine]:
        """Start an engine that holds the graph at the trial's start, and has answered once."""
        source = self.data.sources[trial.rank]
        with Engine(trial.algorithm, source=source, workers=self.workers, **keys) as engine:
            # remo_sssp is incremental until it sees a deletion, but the paper's baseline never is.
            engine.add_edge(self.spare_vertex, source)
            engine.flush()
            engine.remove_edge(self.spare_vertex, source)
            coordinator_of(engine).intake.apply(self.workload(trial.churn).additions_at(trial.start))
            engine.query()
            yield engine

    def check(self, trial: Trial, position: int, result: Result) -> None:
        key = trial.churn, position, trial.rank
        if key not in self._distances:
            matrix = self.workload(trial.churn).matrix_at(position)
            self._distances[key] = dijkstra(matrix, indices=self.data.sources[trial.rank])
        self.compare(result, self._distances[key], f"{trial}, after {position:,} events")

    def compare(self, result: Result, expected: np.ndarray, run: str) -> None:
        distances = np.full(self.spare_vertex + 1, np.inf)
        distances[result.ids] = result.column("distance")
        if wrong := np.count_nonzero(~np.isclose(distances[:-1], expected, rtol=1e-9, atol=0)):
            raise VerificationError(f"{run}: {wrong:,} distances differ from SciPy's")
        self.checked += 1

    def _replay(self, trial: Trial) -> list[Sample]:
        workload = self.workload(trial.churn)
        marks = trial.marks or workload.window_marks()
        throttle = Throttle(trial.rate) if trial.rate else None
        meter, samples, kept = StabilityMeter(), [], {}
        with self.engine(trial) as engine:
            for start, stop in pairwise([trial.start, *marks]):
                stretch = workload.events[start:stop]
                began = issued = time.perf_counter()
                if trial.holds_events:
                    coordinator_of(engine).intake.apply(stretch)
                else:
                    for piece in throttle.pace(stretch) if throttle else _pieces(stretch):
                        coordinator_of(engine).intake.apply(piece)
                    issued = time.perf_counter()
                result = engine.query()
                answered = time.perf_counter()
                changed, stability = meter.measure(result) if trial.meters_stability else (None, None)
                samples.append(Sample(stop, 1000 * (answered - issued), answered - began, stability, changed))
                if stop in (marks[len(marks) // 2], marks[-1]):
                    kept[stop] = result
                del result  # or freeing it would be timed with the next query
        for position, answer in kept.items():
            self.check(trial, position, answer)
        return samples


def _pieces(events: Events) -> Iterator[Events]:
    """Cut evenly, so that no query is flattered by following a short remainder."""
    for start, stop in pairwise([0, *even_marks(0, len(events), max(1, len(events) // PIECE))]):
        yield events[start:stop]
