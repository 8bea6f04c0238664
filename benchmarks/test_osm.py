"""Reading an OpenStreetMap extract, beside OSMnx on the same XML. `OSM_XML=FILE` takes a real extract."""

import os
import random
import socket
import time

import pytest

import lollipy

SIDE, ROUNDS = 50, 3
MOST_OF_OSMNX = 0.2


def _town(path):
    """A grid of streets with two bends a block and a house in each, with a real extract's metadata."""
    draw, nodes, ways = random.Random(1), [], []
    edit = 'version="3" timestamp="2024-05-01T10:00:00Z" uid="1" user="mapper" changeset="1"'

    def node(row, column):
        place = f'lat="{43 + row / 1000:.7f}" lon="{7 + column / 1000:.7f}"'
        nodes.append(f'<node id="{len(nodes) + 1}" {edit} {place}/>')
        return len(nodes)

    def way(members, **tags):
        inside = [
            *(f'<nd ref="{one}"/>' for one in members),
            *(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items()),
        ]
        ways.append(f'<way id="{len(ways) + 1}" {edit}>{"".join(inside)}</way>')

    crossings = {(row, column): node(row, column) for row in range(SIDE) for column in range(SIDE)}
    for (row, column), start in crossings.items():
        for down, right in ((1, 0), (0, 1)):
            if end := crossings.get((row + down, column + right)):
                bends = [node(row + down * part, column + right * part) for part in (0.3, 0.7)]
                kind, oneway = draw.choice(["residential", "tertiary"]), draw.choice(["yes", "no", "no"])
                way([start, *bends, end], highway=kind, oneway=oneway, maxspeed=30, name=f"Street {row}")
        corners = [
            node(row + down, column + right)
            for down, right in ((0.2, 0.2), (0.2, 0.4), (0.4, 0.4), (0.4, 0.2))
        ]
        way([*corners, corners[0]], building="house")
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))
    return path


def test_reading_an_extract(benchmark, figure, tmp_path, monkeypatch):
    osmnx = pytest.importorskip("osmnx", reason="OSMnx is in the extra `peers`")
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("OSMnx reached for the network"))
    path, engines = os.environ.get("OSM_XML") or _town(tmp_path / "town.osm"), []

    def start():
        engines.append(lollipy.Engine("sssp_del", workers=1))
        return (engines[-1],), {}

    def load(graph):
        graph.ingest(path)
        graph.flush()

    benchmark.pedantic(load, setup=start, rounds=ROUNDS, warmup_rounds=1)
    edges, theirs = engines[-1].stats().edges, []
    for graph in engines:
        graph.close()
    for _ in range(ROUNDS):
        began = time.perf_counter()
        osmnx.graph_from_xml(path, simplify=False, retain_all=True)  # its quickest way
        theirs.append(time.perf_counter() - began)
    ours, share = benchmark.stats["min"], benchmark.stats["min"] / min(theirs)
    figure(f"{edges:,} edges read and solved in {ours:.2f} s, {share:.2f} of OSMnx's {min(theirs):.2f} s")
    assert share <= MOST_OF_OSMNX
