"""Frames over pipes, whole and in parts."""

import os
import random

import msgpack
import numpy as np
import pytest

from lollipy import Engine
from lollipy.thresholds import THRESHOLDS
from lollipy.transport import pipes
from lollipy.transport.pipes import PipeLink


@pytest.mark.parametrize("borrows", [False, True])
def test_frames_of_any_size_arrive_whole_and_in_order(monkeypatch, borrows):
    monkeypatch.setattr(THRESHOLDS, "largest_part", 1000)
    draw, link = random.Random(1).randbytes, PipeLink(borrows)
    reading, writing = os.pipe()
    link.listen(7, reading)
    link.connect(7, writing)
    sizes = [(0, 0), (0, 996), (0, 997), (5000, 0), (3, 300_000), (2500, 2000), (1, 1)]
    sent, received = [([number, draw(head)], draw(body)) for number, (head, body) in enumerate(sizes)], []
    for head, payload in sent:
        link.send(7, head, payload)
    assert link.backlog
    while len(received) < len(sent):
        received += [(head, bytes(payload)) for _, head, payload in link.receive(5)]
    link.close()
    assert received == sent and not link.backlog


def test_every_part_is_msgpack_within_the_limit(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "largest_part", 1000)
    link, payload, unpacker = PipeLink(), random.Random(1).randbytes(4500), msgpack.Unpacker()
    reading, writing = os.pipe()
    link.connect(0, writing)
    link.send(0, [9], payload)
    link.close()
    with open(reading, "rb") as pipe:
        unpacker.feed(pipe.read())
    parts = [frame[-1] for frame in unpacker]
    assert max(map(len, parts)) == 1000 and b"".join(parts) == msgpack.packb([9]) + payload


def test_an_engine_whose_events_and_replies_pass_the_limit(monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "largest_part", 999)
    joined, join = [], pipes._Reader._join
    monkeypatch.setattr(pipes._Reader, "_join", lambda *args, **keys: joined.append(1) or join(*args, **keys))
    leaves = np.arange(1, 5001)
    with Engine(source=0, workers=2) as graph:
        graph.add_edges(np.zeros(5000, int), leaves, 2.0 * leaves)
        assert graph.changes().column("distance").tolist() == list(range(0, 10001, 2))
    assert len(joined) > 10
