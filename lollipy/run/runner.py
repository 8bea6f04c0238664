"""Sets a run up from its keys, and sees it through."""

from __future__ import annotations

import os
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from typing import Any, Literal

from lollipy.api.algorithm import Algorithm, keys_for
from lollipy.api.attributes import Kept, declared_by
from lollipy.api.registry import find_algorithm
from lollipy.coordinator.views.condition import Condition
from lollipy.coordinator.views.selection import Selection
from lollipy.durability.map_data import holds_roads
from lollipy.engine import Engine, coordinator_of, journal_of
from lollipy.errors import UsageError, warn
from lollipy.options import EngineOptions, option
from lollipy.results.destination import STANDARD_OUTPUT, is_stream
from lollipy.results.sink import open_sink
from lollipy.run import signals, whole_tables
from lollipy.run.callbacks import CallbackList, Callbacks, Run, RunCounts
from lollipy.run.extensions import Extensions
from lollipy.run.input_progress import saved_places
from lollipy.run.loop import Loop, OnProgress
from lollipy.run.summary import Summary
from lollipy.sources import ReadOptions, Source
from lollipy.stream.queries import QuerySchedule
from lollipy.stream.rate import Throttle


@dataclass(frozen=True)
class RunOptions:
    algorithm: str = option("sssp_del", "a name from `lollipy list`; its parameters are keys too")
    plugin: str | None = option(None, "a .py file to load algorithms from")
    input: tuple[str, ...] = option(
        ("demo",),
        "a file, - for standard input, kafka://HOST:PORT/TOPIC, rmat:SCALE or grid:SIDE; may repeat",
    )
    query_every: int | str | None = option(
        None, "query after every N input events, or span of time such as 1d"
    )
    query_within: str | None = option(
        None, "also query once an event has waited this long, such as 200ms, or never (1s for Kafka)"
    )
    sync: bool = option(False, "take each input as a whole graph, apply only the difference, and then query")
    sync_by: str | None = option(None, "the same for each run of equal values in this column")
    rate: float | None = option(None, "a limit in input events per second")
    output: str | None = option(
        None, "the final result: a .csv, .jsonl, .parquet or .geojson file, or - for CSV"
    )
    snapshots: str | None = option(None, "like output, for every query's whole result")
    changes: str | None = option(None, "like output or a Kafka topic, for the rows that each query changed")
    where: str | None = option(
        None, "keep the result files to the vertices that meet this, such as 'distance < 5'"
    )
    with_time: bool = option(
        False, "give snapshots and changes a column with the stream's time at each query"
    )
    edge_output: str | None = option(
        None, "the final edges with their results: a .csv, .jsonl or .parquet file, or -"
    )
    metrics: str | None = option(None, "a .json file for latency, stability and rate, query by query")
    report: str | None = option(None, "the same as one .html page with plots")
    spreadsheet: bool = option(False, "in CSV, put ' before ids such as =1+1, so that they stay text")
    kafka_config: str | None = option(
        None, "a file of librdkafka's properties, such as those for TLS and SASL"
    )
    kafka_start: Literal["earliest", "latest"] = option("earliest", "where to start if no offsets are stored")
    kafka_stop: Literal["never", "end"] = option("never", "with end, the input ends once it has caught up")

    @property
    def syncs(self) -> bool:
        return self.sync or self.sync_by is not None

    @property
    def destinations(self) -> dict[str, str]:
        names = {"output": self.output, "snapshots": self.snapshots, "changes": self.changes}
        return {key: os.path.expanduser(name) for key, name in names.items() if name is not None}


def run(
    options: RunOptions,
    reading: ReadOptions | None = None,
    engine_keys: Mapping[str, Any] | None = None,
    parameters: Mapping[str, Any] | None = None,
    on_progress: OnProgress | None = None,
    algorithm: type[Algorithm] | None = None,
    service: Callbacks | None = None,
) -> Summary:
    """Run `algorithm`, or else the one that `options` names, to the end of the input.

    Inputs and output paths are checked before the engine starts.
    """
    algorithm = algorithm or find_algorithm(options.algorithm, options.plugin)
    settings, reading = EngineOptions(**keys_for(algorithm, engine_keys or {})), reading or ReadOptions()
    schedule = QuerySchedule(options.query_every, settings.clock == "wall", options.query_within)
    if options.where is not None:
        Condition(options.where)  # a mistake is told before any work is done
    if settings.history and not (settings.state or service):
        warn("the history is deleted when the run ends. To keep it, give state=FOLDER")
    sleep = service.step_ended if service else signals.sleep
    throttle = None if options.rate is None else Throttle(options.rate, sleep=sleep)
    keys = asdict(options) | asdict(reading) | asdict(settings)
    if options.syncs:
        reading = whole_tables.reading_for(keys, reading)
    extensions = Extensions(options.plugin, keys)
    members, counts = [*extensions.callbacks, *([service] if service else [])], RunCounts()
    with ExitStack() as stack:

        def start_engine() -> Engine:
            return stack.enter_context(Engine(algorithm, **(engine_keys or {}), **(parameters or {})))

        # What resumes from its position cannot be opened before the state is, nor what has attributes before
        # the engine, which learns their categories.
        names = (*options.input, *options.destinations.values())
        resumes = settings.state is not None and extensions.takes_positions(names)
        keeps = (
            settings.edge_attributes
            or settings.vertex_attributes
            or declared_by(algorithm.variant(parameters or {}))
        )
        engine = start_engine() if resumes or keeps else None
        positions = {} if engine is None else _saved_positions(engine)
        context: dict[str, Any] = {
            "nonnegative": algorithm.nonnegative_weights,
            "undirected": settings.undirected,
            "seed": settings.seed,
            "kept": Kept() if engine is None else coordinator_of(engine).intake.kept,
        }
        sources: list[Source] = []
        has_roads = settings.state is not None and holds_roads(settings.state)
        for index, name in enumerate(options.input):
            context["follows_a_map"] = has_roads or any(source.is_map for source in sources)
            is_last = index == len(options.input) - 1
            context["has_later_inputs"] = not is_last
            context["may_grow"] = settings.state is not None and is_last and not options.syncs
            opened = extensions.open_source(name, reading, positions.get(index), **context)
            sources.append(stack.enter_context(closing(opened)))
        edge_file = options.edge_output and os.path.expanduser(options.edge_output)
        _refuse_overlaps(options, sources)
        if edge_file and edge_file.lower().endswith(".geojson"):
            raise UsageError(f"cannot write {edge_file}: edge_output is a .csv, .jsonl or .parquet file")
        edge_sink = stack.enter_context(open_sink(edge_file, options.spreadsheet)) if edge_file else None
        sinks = {
            key: stack.enter_context(extensions.open_sink(name, positions.get(key)))
            for key, name in options.destinations.items()
        }
        if options.metrics or options.report:
            from lollipy.run.metrics.recorder import recording

            members.append(stack.enter_context(recording(options.metrics, options.report)))

        engine = engine or start_engine()
        coordinator_of(engine).intake.expects_more = True
        observed = Run(engine, keys)
        CallbackList(members).run_started(observed)
        if journal := journal_of(engine):
            from lollipy.run.resuming import ProgressStore

            members.append(
                stack.enter_context(closing(ProgressStore(observed, journal, counts, sinks, schedule)))
            )
        loop = Loop(observed, counts, CallbackList(members), sinks, schedule, throttle, on_progress)
        loop.read(sources)
        coordinator_of(engine).pipeline.on_query = lambda: (
            None
        )  # the final result is no query of the history's
        result = engine.query()
        final = loop.for_files(result, Selection.query)
        seconds = time.perf_counter() - loop.began
        summary = Summary(
            algorithm=algorithm.name,
            parameters=engine.parameters,
            given=tuple(parameters or ()),
            events=counts.events,
            earlier_events=counts.earlier_events,
            queries=counts.queries,
            seconds=seconds,
            stats=engine.stats(),
            result=result,
            verified=settings.verify,
            skipped=counts.earlier_skipped + sum(source.skipped for source in sources),
            skipped_examples=[str(example) for source in sources for example in source.skipped_examples],
            written={
                key: sink.destination.name
                for key, sink in (sinks | {"edge_output": edge_sink}).items()
                if sink
            },
        )
        if edge_sink:
            edge_sink.write_whole(coordinator_of(engine).views.main.query_edges())
        engine.close()  # free the graph before the result is sorted and spelt
        loop.finish(final)
        if edge_sink:
            edge_sink.destination.commit()
        loop.callbacks.run_finished(observed, summary)
        return summary


def _saved_positions(engine: Engine) -> dict[int | str, object]:
    """Of each input by its index, and of each sink by its key."""
    journal = journal_of(engine)
    progress = (journal and journal.held.progress) or {}
    of_inputs = {index: place.position for index, place in enumerate(saved_places(progress))}
    return of_inputs | progress.get("sinks", {})


def _refuse_overlaps(options: RunOptions, sources: list[Source]) -> None:
    users = {os.path.realpath(source.path): "input" for source in sources if source.path}
    for key in ("plugin", "output", "snapshots", "changes", "edge_output", "metrics", "report"):
        name = os.path.expanduser(getattr(options, key) or "")
        if not name or (is_stream(name) and name not in STANDARD_OUTPUT):
            continue
        place = "standard output" if name in STANDARD_OUTPUT else os.path.realpath(name)
        if place in users:
            raise UsageError(f"{users[place]} and {key} are both {name}; give {key} a file of its own")
        users[place] = key
