"""The observer behind `metrics=` and `report=`."""

import json
import logging
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from lollipy.api.version import VERSION
from lollipy.results.destination import Destination, open_destination
from lollipy.results.json_text import to_json
from lollipy.run.callbacks import Callbacks, Query, Run
from lollipy.run.metrics.figures import require_matplotlib
from lollipy.run.metrics.quantiles import quantiles
from lollipy.run.metrics.report import report_page
from lollipy.run.metrics.stability import StabilityMeter, has_tree
from lollipy.run.summary import Summary

_log = logging.getLogger("lollipy")


@contextmanager
def recording(metrics: str | None, report: str | None) -> Iterator[Callbacks]:
    """Open the files now, and replace them only if the run finishes."""
    if report:
        require_matplotlib("report=")
    with ExitStack() as stack:
        yield _Recorder(
            {
                key: stack.enter_context(closing(open_destination(os.path.expanduser(name))))
                for key, name in {"metrics": metrics, "report": report}.items()
                if name
            }
        )


class _Recorder(Callbacks):
    """Keeps a clock of its own, which stands still while it does its bookkeeping."""

    wants_results = True

    def __init__(self, destinations: Mapping[str, Destination]) -> None:
        self._destinations = destinations
        self._queries: list[dict[str, Any]] = []
        self._meter = StabilityMeter()
        self._bookkeeping = 0.0
        self._events = 0  # at the last answer
        self._seconds = 0.0

    def run_started(self, run: Run) -> None:
        if run.settings["state"]:
            self._events = run.engine.stats().events

    def query_answered(self, run: Run, query: Query) -> None:
        began = time.perf_counter()  # the workers are idle from here until the next event
        seconds = query.issued + query.latency - self._bookkeeping
        movement, stats = self._meter.measure(query.result), run.engine.stats()
        self._queries.append(
            {
                "query": query.number,
                "events": query.events,
                "seconds": seconds,
                "latency_ms": 1000 * query.latency,
                "changed": movement.changed,
                "stability_percent": movement.stability,
                "events_per_second": _rate(query.events - self._events, seconds - self._seconds),
                "vertices": stats.vertices,
                "edges": stats.edges,
                "messages": stats.messages,
                "epochs": stats.epochs,
                "memory_bytes": stats.memory_bytes,
            }
        )
        self._events, self._seconds = query.events, seconds
        self._bookkeeping += time.perf_counter() - began

    def run_finished(self, run: Run, summary: Summary) -> None:
        metrics = self._metrics(run, summary)
        for key, destination in self._destinations.items():
            if key == "metrics":
                text = json.dumps(json.loads(to_json(metrics)), indent=1) + "\n"
            else:
                text = report_page(metrics, summary.result)
            destination.write(text.encode())
            destination.seal()
        for key, destination in self._destinations.items():
            destination.commit()
            _log.info("wrote the %s to %s", key, destination.name)

    def _metrics(self, run: Run, summary: Summary) -> dict[str, Any]:
        stats, seconds = summary.stats, summary.seconds - self._bookkeeping
        rate = _rate(summary.events - summary.earlier_events, seconds)
        rates = [query["events_per_second"] for query in self._queries] or [rate]
        return {
            "version": VERSION,
            "algorithm": summary.algorithm,
            "parameters": {
                name: None if value is ... else value for name, value in summary.parameters.items()
            },
            "settings": {**run.settings, "algorithm": summary.algorithm, "workers": stats.workers},
            "stability_of": "predecessor" if has_tree(summary.result) else "row",
            "summary": {
                "latency_ms": quantiles(query["latency_ms"] for query in self._queries),
                "stability_percent": quantiles(query["stability_percent"] for query in self._queries),
                "events_per_second": quantiles(rates),
            },
            "totals": {
                "events": summary.events,
                "queries": summary.queries,
                "seconds": seconds,
                "bookkeeping_seconds": self._bookkeeping,
                "events_per_second": rate,
                "vertices": stats.vertices,
                "edges": stats.edges,
                "missing_removals": stats.missing_removals,
                "skipped_rows": summary.skipped,
                "messages": stats.messages,
                "remote_messages": stats.remote_messages,
                "epochs": stats.epochs,
                "memory_bytes": stats.memory_bytes,
                "load": stats.load,
            },
            "queries": self._queries,
        }


def _rate(events: int, seconds: float) -> float | None:
    return events / seconds if events and seconds > 0 else None
