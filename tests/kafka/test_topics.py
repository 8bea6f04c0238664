import json
import signal
import sys
from pathlib import Path

import psutil
import pytest
from brokers import Broker, eventually, kafka

from lollipy.kafka import fetcher, topic
from lollipy.kafka.access import Access


def edge(src, dst, weight=1, **more):
    return {"src": src, "dst": dst, "weight": weight, **more}


def test_events_of_every_kind_become_keyed_rows_and_tombstones(broker, run):
    keys = f"input={broker.create('roads', 2)} changes={broker.url('routes')} source=depot state=s"
    created = {"op": "c", "before": None, "after": edge("a", 7, 3), "source": {"table": "roads"}, "ts_ms": 1}
    broker.send("roads", [edge("depot", "a", 2), "a 7 b 1\na x y\n"], partition=0)
    broker.send("roads", [created, None, json.dumps(edge("depot", "é"), indent=2)], partition=1)
    status, _, notices = run(keys)
    assert status == 0 and "created as a compacted topic" in notices and "2 partitions" in notices
    assert broker.distances("routes") == {"depot": 0, "a": 2, "7": 5, "b": 6, "é": 1, "x": None, "y": None}
    assert broker.compacted("routes")["b"] == {"vertex": "b", "distance": 6, "predecessor": 7}
    assert broker.committed("roads") == [2, 3]

    broker.send("roads", ["dv b"], partition=1)
    status, _, notices = run(keys)
    assert status == 0 and "6 in all" in notices and "warning" not in notices
    written = broker.read("routes")
    assert len(written) == 8 and ("b", None) in written


def test_rows_beyond_the_stored_offsets_are_put_right_and_others_are_left(broker, run):
    keys = f"input={broker.create('roads')} source=a state=s"
    with_sink, ours = f"{keys} changes={broker.create('routes')}", [("lollipy-query", b"2")]
    broker.send("routes", [{"distance": 8}], ["theirs"])
    broker.send("roads", ["a a b 1\na a c 2"])
    assert run(with_sink)[0] == 0
    broker.send("routes", [{"distance": 9}, None, {"distance": 9}], ["b", "c", "ghost"], headers=ours)
    assert run(with_sink)[0] == 0
    assert broker.distances("routes") == {"theirs": 8, "a": 0, "b": 1, "c": 2}

    broker.send("roads", ["dv b\nu a c 4"])
    assert run(keys)[0] == run(with_sink)[0] == 0  # the first of these answers a query without the topic
    assert broker.distances("routes") == {"theirs": 8, "a": 0, "c": 4}


def test_a_bad_message_is_named_or_skipped(broker, run):
    keys = f"input={broker.create('roads', 2)} source=a window=1h state=s output=-"
    broker.send(
        "roads", [edge("a", "b", time=1), "{not json", edge("b", "d"), edge("b", "c", time=2)], partition=1
    )
    status, _, notices = run(keys)
    assert status == 2 and "/roads, partition 1, offset 1: " in notices
    status, rows, notices = run(f"{keys} on_error=skip")
    assert (status, rows.split()[1:]) == (0, ["a,0,", "b,1,a", "c,2,b"])
    assert "partition 1, offset 2: window is a span of time" in notices and "2 bad rows" in notices


def test_latest_applies_only_where_nothing_is_stored(broker, run):
    keys = f"input={broker.create('roads', 2)} source=a kafka_start=latest state=s output=-"
    broker.send("roads", [edge("a", f"old{number}") for number in range(50)], partition=0)
    assert run(keys)[1].split()[1:] == []
    broker.send("roads", [edge("a", "new")], partition=1)
    assert run(keys)[1].split()[1:] == ["a,0,", "new,1,a"]


def test_a_quiet_topic_is_answered_a_lost_broker_awaited_and_a_new_topic_refused(broker, start, run):
    keys = f"input={broker.create('roads')} changes={broker.create('routes')} source=a state=s"
    process = start(f"{keys} query_within=100ms")
    broker.send("roads", [edge("a", "b")])
    eventually(lambda: broker.distances("routes") == {"a": 0, "b": 1})

    broker.process.send_signal(signal.SIGSTOP)
    eventually(lambda: "does not answer; retrying" in process.said())
    broker.process.send_signal(signal.SIGCONT)
    eventually(lambda: "answers again" in process.said())
    psutil.Process(process.pid).children()[0].kill()  # the fetcher
    broker.send("roads", [edge("b", "c")])
    eventually(lambda: broker.distances("routes") == {"a": 0, "b": 1, "c": 2})
    eventually(lambda: broker.committed("roads") == [2])

    broker.delete("roads")
    broker.create("roads")
    broker.send("roads", [edge("a", "z")] * 5)
    assert process.wait(90) == 2 and "made anew" in process.said()
    status, _, notices = run(keys)
    assert status == 2 and "made anew" in notices and "after 2 events" in notices


def test_offsets_that_retention_has_removed_are_an_error(run):
    """librdkafka's own broker keeps only the last 5 MiB of a partition."""
    host = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
    broker = Broker("{0.host}:{0.port}".format(*host.list_topics("roads", 60).brokers.values()))
    keys = f"input={broker.url('roads')} changes={broker.url('routes')} source=a state=s"
    broker.send("roads", [edge("a", "b")], partition=0)
    assert run(keys)[0] == 0 and broker.distances("routes") == {"a": 0, "b": 1}
    broker.send("roads", [edge("a", "c", note="x" * 100_000)] * 80, partition=0)
    status, _, notices = run(keys)
    assert status == 2 and "partition 0: retention has removed offsets 1 to " in notices


def test_an_added_partition_is_read_from_its_start(broker, monkeypatch):
    """The test broker cannot add a partition, so its second is hidden at first."""
    broker.create("roads", 2)
    broker.send("roads", ["a a b"], partition=1)
    look_up, frames, shown = topic.Topic._look_up, [], [1]
    monkeypatch.setattr(topic.Topic, "_look_up", lambda *given: look_up(*given)._replace(partitions=shown[0]))

    class Line:
        def send(self, _kind, position, values, *_):
            frames.append((position["offsets"], values))
            shown[0] = 2
            if values:
                raise EOFError

    with pytest.raises(EOFError):
        fetcher._Fetcher(Line(), Access.of(broker.url("roads"), None), None).fetch("latest", "never")
    assert (frames[0], frames[-1]) == (([0], []), ([0, 1], [b"a a b"]))


def test_mistakes_are_named(broker, run):
    roads = broker.create("roads")
    assert run(f"input={roads} source=a state=s")[0] == 0
    for keys, cause in {
        f"input={broker.url('raods')}": "there is no such topic",
        f"input={broker.create('other')} source=a state=s": "was reading the topic roads",
        f"input={roads} changes={roads}": "a topic of their own",
        f"snapshots={roads}": "write changes=",
        f"input={roads} query_within=5": "query_within must be a time",
        "input=kafka://roads": "kafka://HOST:PORT/TOPIC",
    }.items():
        status, _, notices = run(keys)
        assert status == 2 and cause in notices


def test_the_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "confluent_kafka", None)
    status, _, notices = run("input=kafka://127.0.0.1:1/roads")
    assert status == 2 and 'pip install ".[kafka]"' in notices


def test_messages_bring_attributes(broker, run):
    plugin = Path(__file__).parents[1] / "cli" / "spending.py"
    keys = f"input={broker.create('money')} plugin={plugin} algorithm=spending compile=false output=-"
    changed = {"op": "c", "before": None, "after": edge("a", "c", amount=4, kind="wire")}
    broker.send("money", [edge("a", "b", amount=2.5, kind="wire"), edge("a", "b", kind="wire"), changed])
    status, _, notices = run(keys)
    assert status == 2 and "offset 1: the attribute amount is missing" in notices
    assert "\na,6.5\n" in run(f"{keys} on_error=skip")[1]
