"""JSON events from a topic that is already full, beside a loop that only fetches them. Runs are checked."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import pytest
from brokers import running
from commands import RUN, command_seconds, peak_memory
from streams import FULL, addresses, json_lines, require_exact, rmat

from lollipy.kafka.cursor import FETCHING, GATHERING_SECONDS, MOST_MESSAGES

PARTITIONS = 4


@pytest.fixture(scope="module")
def stream():
    return rmat(17 if FULL else 13)


@pytest.fixture(scope="module")
def broker(stream):
    names = addresses(stream.vertices)
    table = pa.table({"src": names.take(stream.src), "dst": names.take(stream.dst), "weight": stream.weight})
    with running() as started:
        for topic, rows in {"one": 1, "quarter": len(table) // 4, "all": len(table)}.items():
            started.create(topic, PARTITIONS)
            for batch in table.slice(0, rows).to_batches(1 << 16):
                started.send(topic, json_lines(batch), batch["src"].to_pylist())
        yield started


def fetching_seconds(broker, count):
    """With lollipy's settings, which are faster than the defaults. The time starts with the first message."""
    with broker.consumer(**FETCHING) as consumer:
        consumer.assign(broker.partitions("all", 0))
        count, began = count - len(consumer.consume(1, 60)), time.perf_counter()
        while count:
            count -= len([one.value() for one in consumer.consume(MOST_MESSAGES, GATHERING_SECONDS)])
        return time.perf_counter() - began


@pytest.mark.parametrize("into", ["a file", "a file, with state", "a topic, with state"])
def test_rate(into, broker, stream, tmp_path, once, figure):
    names, total = addresses(stream.vertices), len(stream.src)

    def follow(topic):
        changes = broker.url(f"from-{topic}") if "topic" in into else tmp_path / f"{topic}.csv"
        keys = [f"input={broker.url(topic)}", f"source={names[stream.source]}", f"changes={changes}"]
        keys += [f"state={tmp_path / topic}"] * ("state" in into)
        return command_seconds(*keys, "kafka_stop=end", f"output={tmp_path}/out.parquet")

    start_up, bare = follow("one"), fetching_seconds(broker, total)
    took = once(follow, "all") - start_up
    result = pa.parquet.read_table(tmp_path / "out.parquet")
    ids = pc.index_in(result["vertex"], names).to_numpy()
    require_exact(ids, result["distance"].to_numpy(), stream, slice(None))
    if "topic" in into:
        rows = zip(result["vertex"].to_pylist(), result["distance"].to_pylist(), strict=True)
        assert broker.distances("from-all") == {name: far if np.isfinite(far) else None for name, far in rows}
    figure(f"{total / took:,.0f} events/s: {bare / took:.2f} of the bare loop's {total / bare:,.0f}")


def test_memory_when_far_behind(broker, stream, tmp_path, once, figure):
    def peak(topic):
        keys = [f"input={broker.url(topic)}", "kafka_stop=end", "window=50000", "isolated=drop", "workers=1"]
        return peak_memory([*RUN, *keys, f"changes={tmp_path}/changes.csv"])

    once(lambda: figure(f"{peak('all') / peak('quarter'):.2f}x the memory when 4x as far behind"))
