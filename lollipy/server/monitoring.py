"""The routes for whatever watches the service: its health, and its figures for Prometheus."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterator, Mapping

import psutil
from starlette.responses import Response

from lollipy.server import limits
from lollipy.server.error_responses import Refusal
from lollipy.server.request import JSON, Call, answer

_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)


class RequestCounts:
    """Counts requests by their route's pattern, so that no client can add a series."""

    def __init__(self) -> None:
        self.answers = Counter[tuple[str, str, int]]()
        self.buckets = [0] * (len(_BUCKETS) + 1)
        self.seconds = 0.0

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        self.answers[method, route, status] += 1
        self.buckets[bisect.bisect_left(_BUCKETS, seconds)] += 1
        self.seconds += seconds


async def health(call: Call) -> Response:
    return Response(b'{"status": "ok"}\n', media_type=JSON)


async def readiness(call: Call) -> Response:
    if not (snapshot := call.service.snapshot).is_ready:
        raise Refusal(503, "loading", f"the inputs are still being read; the position is {snapshot.position}")
    if (seconds := call.service.jobs.seconds_busy) > limits.BUSY_SECONDS:
        raise Refusal(503, "busy", f"the engine has not converged for {seconds:.0f} s, so writes are waiting")
    if failed := snapshot.failed_views:  # the others still serve
        return answer({"status": "degraded", "position": snapshot.position, "failed_views": failed})
    return answer({"status": "ready", "position": snapshot.position})


async def metrics(call: Call) -> Response:
    return Response("".join(_lines(call)), media_type="text/plain; version=0.0.4; charset=utf-8")


def _lines(call: Call) -> Iterator[str]:
    service, snapshot, counts = call.service, call.service.snapshot, call.request.app.state.counts
    figures = {
        "events_total": (snapshot.position, "Events in the last converged snapshot, which is its position"),
        "moments_total": (snapshot.number, "Snapshots that have been published"),
        "ready": (int(snapshot.is_ready), "Whether the finite inputs are loaded"),
        "latency_seconds": (
            snapshot.latency,
            "From taking the last snapshot's oldest new event to publishing it",
        ),
        "vertices": (snapshot.stats.vertices, "Vertices in the graph"),
        "edges": (snapshot.stats.edges, "Edges in the graph"),
        "views": (len(snapshot.views), "Views on the graph"),
        "failed_views": (len(snapshot.failed_views), "Views that have failed"),
        "messages_total": (sum(snapshot.stats.messages.values()), "Messages between vertices"),
        "graph_bytes": (snapshot.stats.memory_bytes, "Memory set aside for the graph"),
        "resident_bytes": (psutil.Process().memory_info().rss, "Resident memory, without the workers'"),
        "subscribers": (service.subscribers.used, "Open subscriptions"),
        "subscriber_resets_total": (
            service.restarts,
            "Times that a slow subscriber had to start again",
        ),
        "waiting_reads": (service.waiting_reads.used, "Reads that are waiting for a later snapshot"),
        "waiting_jobs": (service.waiting_jobs.used, "Requests that are waiting for the engine"),
    }
    for name, (value, meaning) in figures.items():
        yield from _family(name, "counter" if name.endswith("_total") else "gauge", meaning, {"": value})
    answers = {
        f'{{method="{method}",route="{route}",status="{status}"}}': count
        for (method, route, status), count in sorted(counts.answers.items())
    }
    yield from _family("requests_total", "counter", "Requests that have been answered", answers)
    totals = list(itertools.accumulate(counts.buckets))
    series = {f'_bucket{{le="{end}"}}': total for end, total in zip((*_BUCKETS, "+Inf"), totals, strict=True)}
    times = series | {"_sum": counts.seconds, "_count": totals[-1]}
    yield from _family("request_seconds", "histogram", "Time until an answer begins", times)


def _family(name: str, kind: str, meaning: str, series: Mapping[str, float]) -> Iterator[str]:
    yield f"# HELP lollipy_{name} {meaning}.\n# TYPE lollipy_{name} {kind}\n"
    yield from (f"lollipy_{name}{suffix} {value}\n" for suffix, value in series.items())
