"""A whole run: inputs through an engine to result files."""

from __future__ import annotations

import logging
import os
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from lollipy.api.registry import find_algorithm
from lollipy.errors import LollipyError, LollipyWarning, UsageError
from lollipy.events import Events
from lollipy.extensions import Extensions
from lollipy.observers import Observer, Query, Run
from lollipy.options import EngineOptions
from lollipy.results.destination import STANDARD_OUTPUT, is_stream
from lollipy.results.sink import Sink
from lollipy.sources import ReadOptions
from lollipy.stream.queries import QuerySchedule
from lollipy.stream.rate import Throttle
from lollipy.summary import Summary, counted

if TYPE_CHECKING:
    from lollipy.api.algorithm import Algorithm
    from lollipy.results.result import Result
    from lollipy.sources import Source

OnProgress = Callable[[float | None, int, int], None]
"""Takes the share of the input that has been read, if that is known, and the events and queries so far."""

_log = logging.getLogger("lollipy")


def _key(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


@dataclass(frozen=True)
class RunOptions:
    algorithm: str = _key("sssp_del", "a name from `lollipy list`; its parameters are keys too")
    plugin: str | None = _key(None, "a .py file to load algorithms from")
    input: tuple[str, ...] = _key(
        ("demo",), "a file, - for standard input, rmat:SCALE or grid:SIDE; may repeat"
    )
    query_every: int | str | None = _key(None, "query after every N input events, or span of time such as 1d")
    rate: float | None = _key(None, "a limit in input events per second")
    output: str | None = _key(None, "the final result: a .csv, .jsonl or .parquet file, or - for CSV")
    snapshots: str | None = _key(None, "like output, for every query's whole result")
    changes: str | None = _key(None, "like output, for the rows that each query changed")
    metrics: str | None = _key(None, "a .json file for latency, stability and rate, query by query")
    report: str | None = _key(None, "the same as one .html page with plots")
    spreadsheet: bool = _key(False, "in CSV, put ' before ids such as =1+1, so that they stay text")

    @property
    def destinations(self) -> dict[str, str]:
        names = {"output": self.output, "snapshots": self.snapshots, "changes": self.changes}
        return {key: os.path.expanduser(name) for key, name in names.items() if name is not None}


class OutputClosedError(LollipyError):
    """Whoever was reading the results has gone, so there is no reason to go on."""


def run(
    options: RunOptions,
    reading: ReadOptions | None = None,
    engine_keys: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    on_progress: OnProgress | None = None,
    algorithm: type[Algorithm] | None = None,
) -> Summary:
    """Run `algorithm`, or else the one that `options` names, to the end of the input.

    Inputs and output paths are checked before the engine starts.
    """
    settings = EngineOptions(**(engine_keys or {}))
    algorithm = algorithm or find_algorithm(options.algorithm, options.plugin)
    schedule = QuerySchedule(options.query_every)
    throttle = None if options.rate is None else Throttle(options.rate)
    extensions = Extensions(options.plugin)
    observers = list(extensions.observers)
    with ExitStack() as stack:
        sources = []
        for name in options.input:
            source = extensions.open_source(
                name,
                reading or ReadOptions(),
                nonnegative=algorithm.nonnegative_weights,
                undirected=settings.undirected,
                seed=settings.seed,
            )
            sources.append(stack.enter_context(closing(source)))
        _refuse_overlaps(options.destinations, sources)
        sinks = {
            key: stack.enter_context(extensions.open_sink(name, options.spreadsheet))
            for key, name in options.destinations.items()
        }
        if options.metrics or options.report:
            from lollipy.metrics.recorder import recording

            observers.append(stack.enter_context(recording(options.metrics, options.report)))

        from lollipy.engine import Engine

        engine = stack.enter_context(Engine(algorithm, **(engine_keys or {}), **(parameters or {})))
        engine._warns_at_query = False  # the source may still be to come; closing warns if it never did
        observed = Run(engine, asdict(options) | asdict(reading or ReadOptions()) | asdict(settings))
        for observer in observers:
            observer.run_started(observed)
        loop = _Loop(observed, observers, sinks, schedule, throttle, on_progress)
        loop.read(sources)
        result = engine.query()
        seconds = time.perf_counter() - loop.began
        summary = Summary(
            algorithm=algorithm.name,
            parameters=engine.parameters,
            events=loop.events,
            queries=loop.queries,
            seconds=seconds,
            stats=engine.stats(),
            result=result,
            verified=settings.verify,
            skipped=sum(source.skipped for source in sources),
            skipped_examples=[str(example) for source in sources for example in source.skipped_examples],
            written={key: sink.destination.name for key, sink in sinks.items()},
        )
        engine.close()  # free the graph before the result is sorted and spelt
        loop.finish(result)
        for observer in observers:
            observer.run_finished(observed, summary)
        return summary


class _Loop:
    def __init__(
        self,
        run: Run,
        observers: list[Observer],
        sinks: dict[str, Sink],
        schedule: QuerySchedule,
        throttle: Throttle | None,
        on_progress: OnProgress | None,
    ) -> None:
        self.events = self.queries = 0
        self._engine, self._sinks, self._schedule = run.engine, sinks, schedule
        self._run, self._observers = run, observers
        self.began = time.perf_counter()
        self._throttle, self._on_progress = throttle, on_progress

    def read(self, sources: list[Source]) -> None:
        for index, source in enumerate(sources):
            share_before = 0.0
            for batch in _announced(source):
                share_after, done = source.progress, 0
                for events in self._apply(batch, source.live):
                    done += events
                    if self._on_progress is None:
                        continue
                    # A source moves a batch at a time, which under a rate limit can take minutes.
                    step = ((share_after or 0.0) - share_before) * done / len(batch)
                    share = None if share_after is None else (index + share_before + step) / len(sources)
                    self._on_progress(share, self.events, self.queries)
                share_before = share_after or 0.0

    def finish(self, result: Result) -> None:
        if "output" in self._sinks:
            self._sinks["output"].write(result)
        for sink in self._sinks.values():
            sink.finish(result)
        for sink in self._sinks.values():
            sink.destination.commit()
        self._require_a_reader()
        if not self.queries and (idle := [key for key in self._sinks if key != "output"]):
            warnings.warn(
                f"no query was asked, so {' and '.join(idle)} got no rows. Use query_every= or q lines",
                LollipyWarning,
                stacklevel=3,
            )

    def _apply(self, batch: Events, live: bool) -> Iterator[int]:
        """Work through a batch, yielding the number of its rows that each step took."""
        for stretch in self._schedule.split(batch):
            if stretch is None:
                self._answer(live)
                yield 0
                continue
            for piece in self._throttle.pace(stretch) if self._throttle else [stretch]:
                self._engine._apply(piece)
                self.events += len(piece)
                yield len(piece)

    def _answer(self, live: bool) -> None:
        self.queries += 1
        snapshots, changes = self._sinks.get("snapshots"), self._sinks.get("changes")
        if snapshots or self._observers:
            issued = time.perf_counter()
            result = self._engine.query()
            query = Query(
                self.queries, self.events, issued - self.began, time.perf_counter() - issued, result
            )
            for observer in self._observers:
                observer.query_answered(self._run, query)
            if snapshots:
                snapshots.write(result, self.queries, live)
        if changes:
            changes.write(self._engine.changes(), self.queries, live)
        if not snapshots and not changes:
            delta = self._engine.changes()
            if live:
                changed = counted(len(delta) + len(delta.removed), "vertex", "vertices")
                hint = " (changes=- prints them)" if self.queries == 1 else ""
                _log.info("query %d: %s changed%s", self.queries, changed, hint)
        self._require_a_reader()

    def _require_a_reader(self) -> None:
        if self._sinks and all(sink.destination.abandoned for sink in self._sinks.values()):
            raise OutputClosedError("the results' reader has closed its pipe")


def _announced(source: Source) -> Iterable[Events]:
    """Say how a source is read, as soon as that is known."""
    batches = iter(source)
    first = next(batches, None) if source.live else None
    _log.info("%s", source.description)
    if first is not None:
        yield first
    yield from batches


def _refuse_overlaps(destinations: Mapping[str, str], sources: list[Source]) -> None:
    users = {os.path.realpath(source.path): "input" for source in sources if source.path}
    for key, name in destinations.items():
        if is_stream(name) and name not in STANDARD_OUTPUT:
            continue
        place = "standard output" if name in STANDARD_OUTPUT else os.path.realpath(name)
        if place in users:
            raise UsageError(f"{users[place]} and {key} are both {name}; give {key} a file of its own")
        users[place] = key
