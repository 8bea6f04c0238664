"""Topics that hold a table, and result topics that stay true."""

import json

import pytest
from brokers import Broker, admin, kafka

from lollipy.kafka import cursor

HEADER = b"\0\0\0\0\n"  # Schema Registry's, for schema 10


def road(dst, weight, **more):
    return {"src": "a", "dst": dst, "weight": weight, **more}


def create(broker, topic, policy):
    broker.admin.create_topics([admin.NewTopic(topic, 1, 1, config={"cleanup.policy": policy})])[
        topic
    ].result()
    return broker.url(topic)


def test_a_compacted_topic_is_a_table(broker, run):
    keys = f"input={create(broker, 'roads', 'compact')} source=a state=s output=-"
    broker.send("roads", [road("b", 5), road("c", 5)], ["1", "2"])
    assert run(keys)[1].split()[1:] == ["a,0,", "b,5,a", "c,5,a"]
    broker.send("roads", [None, {"op": "u", "before": road("b", 7), "after": road("d", 9)}], ["2", "1"])
    assert run(keys)[1].split()[1:] == ["a,0,", "b,inf,", "c,inf,", "d,9,a"]
    broker.send("roads", [road("e", 1)])
    assert "offset 4: the message has no key" in run(keys.replace(" state=s", ""))[2]


def test_tombstones_remove_by_the_messages_key_or_by_its_columns(broker, run):
    keys = f"input={broker.create('roads')} source=a output=-"
    rows = [road("b", 5, nr=1), road("c", 5, nr=2), road("b", 9, nr=1), None]
    values = [row and HEADER + json.dumps(row).encode() for row in rows]
    broker.send("roads", values[:2], [HEADER + b'{"nr":%d}' % nr for nr in (1, 2)])
    assert run(f"{keys} state=s")[0] == 0
    broker.send("roads", values[2:], [b'\0\0\0\0\1{"nr":%d}' % nr for nr in (1, 2)])
    for key in ("key=message", "key=nr"):
        _, rows, notices = run(f"{keys} {key}")
        assert rows.split()[1:] == ["a,0,", "b,9,a", "c,inf,"] and "warning" not in notices
    assert "warning" in (notices := run(f"{keys} state=s")[2]) and "key=" in notices


def test_keys_that_only_choose_a_partition_replace_nothing(broker, run):
    keys = f"input={broker.create('roads')} source=a output=-"
    broker.send("roads", [road("b", 5), road("c", 5), b"\0\0\0\0\1\2a\2d"], ["a"] * 3)
    _, rows, notices = run(f"{keys} on_error=skip")
    assert rows.split()[1:] == ["a,0,", "b,5,a", "c,5,a"] and "not Avro" in notices


def test_a_result_topic_that_deletes_old_rows_gets_a_warning(broker, run):
    keys = f"input={broker.create('roads')} source=a"
    for topic, policy in {"one": "delete", "two": "compact,delete", "three": "compact"}.items():
        notices = run(f"{keys} changes={create(broker, topic, policy)}")[2]
        assert ("cleanup.policy=compact" in notices) == (topic != "three")


@pytest.mark.parametrize("places", [[0] * 6, [0, 1, 2, 2, 1, 0]], ids=["grown", "scattered"])
def test_each_key_keeps_one_row_among_the_partitions(broker, run, places):
    keys = f"input={broker.create('roads')} changes={broker.create('routes', 3)} source=a"
    for key, partition in zip("bcdefg", places, strict=True):
        broker.send(
            "routes", [{"distance": 1}], [key], partition=partition, headers=[("lollipy-query", b"1")]
        )
    broker.send("roads", [road(name, 9) for name in "cdefg"])
    assert run(keys)[0] == 0
    rows = {(key, partition): row for partition in range(3) for key, row in broker.read("routes", partition)}
    live = sorted((key, row["distance"]) for (key, _), row in rows.items() if row)
    assert live == [("a", 0), *((name, 9) for name in "cdefg")]


def test_a_topic_that_has_lost_its_beginning_gets_a_warning(run):
    """librdkafka's own broker keeps only the last 5 MiB of a partition."""
    host = kafka.Producer({"test.mock.num.brokers": 1, "log_level": 0})
    broker = Broker("{0.host}:{0.port}".format(*host.list_topics("roads", 60).brokers.values()))
    broker.send("roads", [road("c", 1, note="x" * 100_000)] * 80, partition=0)
    status, _, notices = run(f"input={broker.url('roads')} source=a")
    assert status == 0 and "has lost its beginning" in notices


def test_a_refused_group_is_no_fault():
    """This is the report that librdkafka gives where the cluster's ACLs grant no group."""

    class Report:
        def error(self):
            return kafka.KafkaError(kafka.KafkaError.GROUP_AUTHORIZATION_FAILED)

        def partition(self):
            return None

    class Topic:
        def client(self, *_):
            return None

    reader = cursor.Cursor(Topic())
    reader._heed(Report())
    assert not reader.may_commit
