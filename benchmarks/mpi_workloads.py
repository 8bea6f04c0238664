"""What test_mpi.py and test_network.py start: `python mpi_workloads.py TASK TRANSPORT WORKERS`.

It prints its findings as JSON. Every workload's last result is checked against SciPy.
"""

import json
import sys
import time
from collections import Counter

import psutil
from streams import FULL, GRID_SIDE, LARGE_SCALE, MEDIUM_SCALE, check, grid, loaded, rmat, seconds, slide

import lollipy
from lollipy.engine import coordinator_of
from lollipy.transport.mpi.link import MpiLink
from lollipy.worker import protocol
from lollipy.worker.leader import Leader
from lollipy.worker.partition import Partition

BATCH = 65536 if FULL else 8192
# name: stream, its size, events between two changes(), steps, epochs
WORKLOADS = {
    "R-MAT, large batches": (rmat, MEDIUM_SCALE, BATCH, 20, "batched"),
    "R-MAT, batches of 1,024": (rmat, MEDIUM_SCALE, 1024, 200 if FULL else 20, "batched"),
    "grid, batches of 1,024": (grid, GRID_SIDE, 1024, 10 if FULL else 3, "batched"),
    "R-MAT, per_deletion": (rmat, MEDIUM_SCALE, 1024, 10 if FULL else 1, "per_deletion"),
}
ONLY_COUNTED = {"larger R-MAT, large batches": (rmat, LARGE_SCALE, BATCH, 20, "batched")}
LINK_SCALE = 16 if FULL else 13  # smaller, since each load crosses the slow link too
ACROSS_A_LINK = {
    "large batches": (rmat, LINK_SCALE, BATCH, 5, "batched"),
    "batches of 1,024": (rmat, LINK_SCALE, 1024, 10, "batched"),
    "per_deletion": (rmat, LINK_SCALE, 128 if FULL else 32, 1, "per_deletion"),
}
traffic = Counter()  # of this rank


def each_workload(keys, workloads=WORKLOADS):
    for name, (make, size, events, most, epochs) in workloads.items():
        stream = make(size)
        steps = list(stream.slides(events, most))
        with loaded(stream, epochs=epochs, **keys) as graph:
            yield name, graph, stream, steps, events * len(steps)
            check(graph, stream, steps[-1][2])


def rates_of(keys, workloads):
    """Events a second."""
    return {
        name: events / seconds(slide, graph, stream, steps)
        for name, graph, stream, steps, events in each_workload(keys, workloads)
    }


def network(keys):
    """The machines are simulated, so each would pin its worker to the same core."""
    return rates_of(keys | {"pin": False}, ACROSS_A_LINK)


def speed(keys):
    rates = rates_of(keys, WORKLOADS)
    stream, calls = rmat(MEDIUM_SCALE), 3000 if FULL else 500
    edges = zip(
        *(part.tolist() for part in stream.rows(slice(stream.window, stream.window + calls))), strict=True
    )
    with loaded(stream, **keys) as graph:
        began = time.perf_counter()
        for src, dst, weight in edges:
            graph.add_edge(src, dst, weight)
            graph.get(dst)
        rates["add_edge, then get"] = calls / (time.perf_counter() - began)
        check(graph, stream, slice(stream.window + calls))
    return rates


def idle(keys):
    """The share of a core that the busiest rank takes while an open engine has nothing to do."""
    with lollipy.Engine(source=0, **keys) as graph:
        graph.add_edge(0, 1)
        graph.flush()
        ranks = psutil.Process().parent().children()
        time.sleep(0.5)
        for rank in ranks:
            rank.cpu_percent()
        time.sleep(5 if FULL else 1)
        return max(rank.cpu_percent() for rank in ranks) / 100


def count(keys):
    """Traffic on all links, by the event, and phases by the epoch."""
    found, workloads = {}, (ONLY_COUNTED if keys["workers"] > 2 else {}) | WORKLOADS
    for name, graph, stream, steps, events in each_workload(keys, workloads):
        before = _totals(graph)
        if not found:  # the links' counts run on from one engine to the next, so only the first load is clear
            found[f"loading for {name}"] = _shares(before, stream.window)
            found["memory"] = graph.stats().memory_bytes / stream.window
        slide(graph, stream, steps)
        found[name] = _shares(_totals(graph) - before, events)
    return found


def _shares(used, events):
    shares = {key: used[key] / events for key in ("from 0", "to 0", "between", "messages", "sends")}
    return shares | {f"{key} an epoch": used[key] / used["epochs"] for key in ("rounds", "sends")}


def _totals(graph):
    stats = graph.stats()
    totals = Counter(traffic, epochs=stats.epochs, messages=stats.remote_messages)
    for counters, _ in coordinator_of(graph).pipeline.ask("counters"):
        totals.update(counters["traffic"])
    return totals


def _install_counters():
    """Every rank runs this, because it comes before the first engine."""
    leaders = []
    send, post, counters, start = MpiLink.send, MpiLink._post, Partition.counters, Leader.__init__

    def counted_send(link, peer, head, payload=b""):
        link.is_counted = not (head[0] == protocol.REPLY and isinstance(head[2], dict))  # these counts
        link.route = "to 0" if peer == protocol.COORDINATOR else "between" if link.rank else "from 0"
        send(link, peer, head, payload)

    def counted_post(link, rank, piece):
        if link.is_counted:
            traffic.update({"sends": 1, link.route: len(piece)})
        post(link, rank, piece)

    def with_traffic(partition, *arguments):
        value, records = counters(partition, *arguments)
        return value | {"traffic": dict(traffic, rounds=leaders[-1]._sequencer.serial)}, records

    def counted_start(leader, *arguments):
        start(leader, *arguments)
        leaders[:] = [leader]

    MpiLink.send, MpiLink._post = counted_send, counted_post
    Partition.counters, Leader.__init__ = with_traffic, counted_start


if __name__ == "__main__":
    task, transport, workers = sys.argv[1:]
    if task == "count":
        _install_counters()
    keys = {"transport": transport, "workers": int(workers)}
    lollipy.Engine(**keys).close()  # other ranks stop here, before any stream is generated
    print(json.dumps({"speed": speed, "network": network, "idle": idle, "count": count}[task](keys)))
