"""What is written today is what the state format page describes."""

import io
import struct
import zlib

import msgpack
import numpy as np
from released.test_version_1 import FIXTURE, write_state

from lollipy import Engine
from lollipy.thresholds import THRESHOLDS


def records(path, version=3):
    """A reader that follows the state format page, and shares no code with the product."""
    data, place = path.read_bytes(), 16
    assert struct.unpack_from("<8sII", data) == (b"LOLLIPY\0", version, zlib.crc32(data[:12]))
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
    monkeypatch.setattr(THRESHOLDS, "record_rows", 4096)  # so that columns are narrowed
    edges = [(0, "far", 2.0), (0, "far", 0.5), *((vertex, vertex + 1, 0.25) for vertex in range(9000))]
    with Engine(workers=1) as graph:
        graph.ingest(edges)
        graph.save(tmp_path)
    tables = [(head["kind"], table) for head, table in records(tmp_path / "checkpoint")]
    label = {
        -(2**63) + int(number): table["text"][start:end].tobytes().decode()
        for kind, table in tables
        if kind == "labels"
        for number, start, end in zip(table["number"], [0, *table["end"]], table["end"], strict=False)
    }
    found = [
        (label.get(src, src), label.get(dst, dst), weight)
        for kind, table in tables
        if kind == "copies"
        for src, dst, weight in zip(table["src"], table["dst"], table["weight"], strict=True)
    ]
    assert sorted(found, key=lambda edge: (edge[0], str(edge[1]))) == sorted(
        edges, key=lambda edge: (edge[0], str(edge[1]))
    )


def test_what_is_written_today_is_version_1_with_the_documented_additions(tmp_path, no_checkpoints):
    """If this fails, the format has changed: give it a new version and a fixture of its own."""

    def parts(folder, version):
        return {
            f"{head['kind']}.{name}"
            for path in folder.iterdir()
            for head, table in records(path, version)
            for name in (*head, *table, *head.get("identity", {}).get("keys", ()))
        }

    write_state("objects", tmp_path)
    today, first = parts(tmp_path, 3), parts(FIXTURE / "objects", 1)
    assert first - today == {"labels.id"}
    assert today - first == {
        *("labels.number", "labels.end", "labels.text", "vertices.named"),
        *("engine.last_key", "engine.isolated", "engine.clock", "engine.receipts"),
        *("engine.views", "engine.openings", "vertices.view", "out_edges.view", "answer.view"),
        "vertices.delivered.values",
        *("engine.edge_attributes", "engine.vertex_attributes", "engine.keep_copies"),
    }
