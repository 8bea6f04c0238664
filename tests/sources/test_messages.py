"""Events that arrive as bytes: the body of a request, or a broker's messages."""

import io
import json

import pyarrow as pa
import pytest

from lollipy.errors import InputError
from lollipy.sources import Body, MessageReader, Reading, ReadOptions, open_source

EDGES = [{"src": f"v{n}", "dst": "x}, {y" if n == 7 else n, "weight": 2} for n in range(3000)]


def arrow_stream(table):
    file = io.BytesIO()
    with pa.ipc.new_stream(file, table.schema) as writer:
        writer.write_table(table)
    return file.getvalue()


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("events", b"a x 2 3"),
        ("csv", b"to,from,cost\r\n2,x,3\r\n"),
        ("jsonl", b'{"src": "x", "dst": 2, "weight": 3}'),
        ("json", b'{"src": "x",\n"dst": 2, "weight": 3}'),
        ("json", b'[\n{"src": "x", "dst": "2", "weight": 3}\n]'),
        ("json", b'[["x", 2, 3]]'),
        ("json", b'[{"op": "c", "before": null, "after": {"src": "x", "dst": 2, "weight": 3}}]'),
        ("arrow", arrow_stream(pa.table({"src": ["x"], "dst": [2], "weight": [3]}))),
    ],
)
def test_bodies(read, kind, body):
    assert read.spell(open_source(Body(body, kind))) == [("a", "x", 2, 3)]


@pytest.mark.parametrize("edges", [EDGES, EDGES[8:], []])
def test_a_long_list_is_read_like_a_short_one(read, edges):
    batches = open_source(Body(json.dumps(edges, indent=1).encode(), "json"))
    assert read.spell(batches) == [("a", *edge.values()) for edge in edges]


@pytest.mark.parametrize(
    ("kind", "body", "message"),
    [
        ("json", b"[{", "body: this is not JSON"),
        ("json", json.dumps([*EDGES[8:], {"src": 1}]).encode(), "body, row 2993: the dst is missing"),
        ("events", b"a 1 2\nu 1 2\n", "body, row 2"),
    ],
    ids=["cut", "list", "log"],
)
def test_a_bad_body_is_refused(kind, body, message):
    with pytest.raises(InputError, match=message):
        list(open_source(Body(body, kind)))


def test_a_bad_message_is_skipped_whole_and_decides_nothing(read):
    reading = Reading("topic", ReadOptions(on_error="skip"))
    reader = MessageReader(reading)
    assert not list(reader.read([b'{"a": 1, "b": 2, "c": 3}'], 1))
    values = [
        b'{\n "src": 1,\n "dst": 2\n}',
        None,
        b"a 2 3\nd 1 2\n",
        b"a 4 5\nu 4\n",
        b"\xff",
        b'[{"src": 5, "dst": 6}, {"src": 6, "dst": 7}]',
        b'{"before": {"src": 5, "dst": 6}, "after": null, "op": "d"}',
    ]
    batches = list(reader.read(values, 2))
    assert read.spell(batches) == [
        ("a", 1, 2),
        ("a", 2, 3),
        ("d", 1, 2),
        ("a", 5, 6),
        ("a", 6, 7),
        ("d", 5, 6),
    ]
    assert [row for batch in batches for row in batch.row] == [2, 4, 4, 7, 7, 8]
    assert [text.split(":")[0] for text in reading.skipped_examples] == [f"topic, row {n}" for n in (1, 5, 6)]


def test_the_messages_before_a_bad_one_still_come_out(read):
    values = [json.dumps(edge).encode() for edge in (*EDGES, {"src": 1}, *EDGES)]
    batches = MessageReader(Reading("topic", ReadOptions())).read(values, 10)
    assert read.spell([next(batches)]) == [("a", *edge.values()) for edge in EDGES]
    with pytest.raises(InputError, match="row 3010: the dst is missing"):
        next(batches)
