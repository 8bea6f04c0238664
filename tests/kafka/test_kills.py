"""A run from a topic to a topic is killed again and again, while events keep coming."""

import math
import random
import time
from collections import defaultdict

import networkx as nx
from brokers import eventually

import lollipy

KILLS, EVENTS_A_ROUND = 6, 300


def random_events(rng, copies, count):
    """Edges come and go between few vertices, so rows change back and forth and vertices leave."""
    for _ in range(count):
        live = [pair for pair, weights in copies.items() if weights]
        if len(live) > 60 and rng.random() < 0.7:
            copies[pair := rng.choice(live)].pop(0)
            yield pair, {"op": "d", "src": pair[0], "dst": pair[1]}
        else:
            pair = rng.choice(["v0"] * 8 + [f"v{n}" for n in range(50)]), f"v{rng.randrange(1, 50)}"
            copies[pair].append(rng.randint(1, 3))
            yield pair, {"op": "a", "src": pair[0], "dst": pair[1], "weight": copies[pair][-1]}


def test_each_event_counts_once_and_the_results_end_right(broker, start, tmp_path):
    rng, copies, sent = random.Random(1), defaultdict(list), 0
    keys = f"input={broker.create('roads', 3)} changes={broker.create('routes', 2)} state=s"
    keys += " source=v0 isolated=drop query_every=7 query_within=30ms"

    def send(count):
        pairs, events = zip(*random_events(rng, copies, count), strict=True)
        broker.send("roads", events, ["-".join(pair) for pair in pairs])
        return count

    for kill in range(KILLS):
        process = start(f"{keys} workers={1 + kill % 2} rate={rng.choice([500, 5000])}")
        eventually(lambda process=process: "partitions" in process.said())
        for _ in range(3):
            sent += send(EVENTS_A_ROUND // 3)
            time.sleep(rng.uniform(0, 0.15))
        assert process.poll() is None, process.said()
        process.kill()
        process.wait()
    assert start(f"{keys} kafka_stop=end").wait(90) == 0

    graph = nx.DiGraph()
    graph.add_weighted_edges_from((*pair, min(weights)) for pair, weights in copies.items() if weights)
    reached = nx.single_source_dijkstra_path_length(graph, "v0")
    assert broker.distances("routes") == {vertex: reached.get(vertex) for vertex in graph}
    with lollipy.Engine.load(tmp_path / "s", workers=1) as stored:
        stats, rows = stored.stats(), stored.query()
    assert (stats.events, stats.edges, stats.missing_removals) == (sent, graph.number_of_edges(), 0)
    assert broker.compacted("routes") == {
        row.vertex: row._asdict() | {"distance": None if row.distance == math.inf else row.distance}
        for row in rows
    }
