"""Folders that release 0.1.0 wrote, which every later release must open. Never write them again.

Each holds the start of `version-1/events.txt`: some events in its checkpoint, and some in its log.
"""

import io
import shutil
import struct
import sys
import zlib
from pathlib import Path

import msgpack
import numpy as np
import pytest
from durability.examples import Reach

from lollipy import Engine
from lollipy.labels import parse_label

FIXTURE = Path(__file__).with_name("version-1")
LINES = (FIXTURE / "events.txt").read_text().splitlines(keepends=True)
CHECKPOINTED, LOGGED = 60, 90  # lines
METHODS = {"a": "add_edge", "d": "remove_edge", "u": "set_weight", "av": "add_vertex", "dv": "remove_vertex"}
ENGINES = {
    "paths": ("sssp_del", {"window": "50s", "delete_prob": 0.7, "seed": 5}),
    "objects": (Reach, {"epochs": "per_deletion", "undirected": True}),
}
RUN = "run workers=1 query_every=15 window=20 source=0"

pytestmark = pytest.mark.filterwarnings("ignore:.*saved by another version")


def feed(graph, lines):
    """Return the answer of changes() at each query."""
    answers = []
    for word, *cells in map(str.split, lines):
        if word == "q":
            answers.append((list(delta := graph.changes()), delta.removed.tolist()))
        else:
            getattr(graph, METHODS[word])(*map(parse_label, cells[:2]), *map(float, cells[2:]))
    return answers


def write_state(name, folder):
    algorithm, keys = ENGINES[name]
    with Engine(algorithm, state=folder, workers=1, **keys) as graph:
        feed(graph, LINES[:CHECKPOINTED])
        graph.save(folder)
        feed(graph, LINES[CHECKPOINTED:LOGGED])


@pytest.mark.parametrize("name", ENGINES)
def test_an_engine_carries_on(name):
    algorithm, keys = ENGINES[name]
    with Engine(algorithm, workers=1, **keys) as unbroken:
        feed(unbroken, LINES[:LOGGED])
        with Engine.load(FIXTURE / name, algorithm, workers=1, epochs="per_deletion") as loaded:
            assert loaded.stats().events == unbroken.stats().events
            expected = feed(unbroken, LINES[LOGGED:])
            assert len(expected) > 3 and feed(loaded, LINES[LOGGED:]) == expected
            assert list(loaded.query()) == list(unbroken.query())


def test_a_run_carries_on(command, monkeypatch):
    """It had read a file, and was killed while it read standard input."""
    shutil.copytree(FIXTURE / "run", ".", dirs_exist_ok=True)
    Path("start.txt").write_text("".join(LINES[:CHECKPOINTED]))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("".join(LINES[LOGGED:]).encode())))
    resumed = command(*f"{RUN} input=start.txt input=- changes=changes.csv state=state".split())
    assert resumed.status == 0, resumed.err
    unbroken = command(*RUN.split(), f"input={FIXTURE / 'events.txt'}", "changes=-")
    assert Path("changes.csv").read_text() == unbroken.out


def records(path):
    """A reader that follows the state format page, and shares no code with the product."""
    data, place = path.read_bytes(), 16
    assert struct.unpack_from("<8sII", data) == (b"LOLLIPY\0", 1, zlib.crc32(data[:12]))
    while place < len(data):
        head_size, body_size, checksum, of_header = struct.unpack_from("<IQII", data, place)
        rest = data[place + 20 : place + 20 + head_size + body_size]
        assert (zlib.crc32(data[place : place + 16]), zlib.crc32(rest)) == (of_header, checksum)
        head, body, table = msgpack.unpackb(rest[:head_size]), io.BytesIO(rest[head_size:]), {}
        for name, kind, stored, size in head.pop("columns", []):
            raw = body.read(size)
            table[name] = (
                msgpack.unpackb(raw) if kind == "values" else np.frombuffer(raw, stored).astype(kind)
            )
        yield head, table
        place += 20 + len(rest)


def test_the_documented_reader_finds_the_graph(tmp_path, monkeypatch):
    monkeypatch.setattr("lollipy.durability.saving.CHUNK_ROWS", 4096)  # so that columns are narrowed
    edges = [(0, "far", 2.0), (0, "far", 0.5), *((vertex, vertex + 1, 0.25) for vertex in range(9000))]
    with Engine(workers=1) as graph:
        graph.ingest(edges)
        graph.save(tmp_path)
    tables = [(head["kind"], table) for head, table in records(tmp_path / "checkpoint")]
    ids = [label for kind, table in tables if kind == "labels" for label in table["id"]]
    label = {-(2**63) + number: label for number, label in enumerate(ids, 1)}
    found = [
        (label.get(src, src), label.get(dst, dst), weight)
        for kind, table in tables
        if kind == "copies"
        for src, dst, weight in zip(table["src"], table["dst"], table["weight"], strict=True)
    ]
    assert sorted(found, key=lambda edge: (edge[0], str(edge[1]))) == sorted(
        edges, key=lambda edge: (edge[0], str(edge[1]))
    )


def test_what_is_written_today_has_the_parts_of_version_1(tmp_path, no_checkpoints):
    """If this fails, the format has changed: give it a new version and a fixture of its own."""

    def parts(folder):
        return {
            (head["kind"], *sorted(head), *sorted(table), *sorted(head.get("identity", ())))
            for path in folder.iterdir()
            for head, table in records(path)
        }

    write_state("objects", tmp_path)
    assert parts(tmp_path) == parts(FIXTURE / "objects")
