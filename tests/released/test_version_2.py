"""Folders in format 2, which every later release must open. Once released, never write them again.

`write_folders` made them. Each holds some events in a checkpoint, and `engine` has more in a log.
"""

import math
import random
import shutil
from pathlib import Path

import networkx as nx

from lollipy import Algorithm, Change, Engine
from lollipy.cli import main

FIXTURE = Path(__file__).with_name("version-2")
CHECKPOINTED, LOGGED, ALL, WINDOW = 50, 80, 110, 45
RUN = f"run input=calls.csv source=p0 window={WINDOW}s isolated=drop query_every=20s workers=1"


class Wired(Algorithm):
    """What each vertex has sent by wire, and whether it is watched."""

    class EdgeAttributes:
        amount: int
        kind: str

    class VertexAttributes:
        watched: bool = False

    class VertexState:
        sent: int = 0
        watched: bool = False

    def on_vertex_changed(self, vertex, change):
        vertex.state.watched = vertex.attributes.watched

    def on_copy_changed(self, vertex, edge, copy, change):
        if copy.attributes.kind == "wire":
            vertex.state.sent += copy.attributes.amount * (1 if change == Change.ADDED else -1)


def calls():
    """One a second: two names, a weight and a kind. Only `random()` is the same in every Python."""
    draw = random.Random(2).random
    for second in range(ALL):
        src, dst = (f"p{int(draw() * 12)}" for _ in range(2))
        yield src, dst, 1 + int(draw() * 9), second, ("wire", "cash")[draw() < 0.4]


CALLS = list(calls())


def feed(graph, start, stop):
    for src, dst, weight, second, kind in CALLS[start:stop]:
        graph.add_edge(src, dst, weight, time=second, amount=100 * weight, kind=kind)


def write_calls(stop):
    rows = [",".join(map(str, call[:4])) for call in CALLS[:stop]]
    Path("calls.csv").write_text("\n".join(["src,dst,weight,time", *rows, ""]))


def write_folders():
    """Into the current folder."""
    with Engine(Wired, state="engine", window=f"{WINDOW}s", isolated="drop", workers=1) as graph:
        feed(graph, 0, CHECKPOINTED)
        graph.add_vertex("p3", watched=True)
        graph.add_view("back", "sssp_del", source="p1", reverse=True, cutoff=9)
        graph.add_view("paths", "sssp_del", source="p5").set_parameters(source="p0")
        feed(graph, CHECKPOINTED, LOGGED)
        graph.views["paths"].changes()
        graph.flush()
        shutil.copytree("engine", "killed", ignore=shutil.ignore_patterns("lock"))
    shutil.rmtree("engine")
    Path("killed").rename("engine")
    write_calls(LOGGED)
    assert main([*RUN.split(), "state=run", "changes=changes.csv"]) == 0
    Path("calls.csv").unlink()


def live(stop):
    return CALLS[stop - WINDOW - 1 : stop]


def distances(stop, source, reverse=False, cutoff=None):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(call[:3] for call in live(stop))
    return nx.single_source_dijkstra_path_length(graph.reverse() if reverse else graph, source, cutoff)


def reached(rows):
    return {row.vertex: row.distance for row in rows if row.distance < math.inf}


def test_an_engine_with_views_and_attributes_carries_on():
    with Engine.load(FIXTURE / "engine", Wired, workers=2) as graph:
        assert graph.stats().events == LOGGED + 1
        assert reached(graph.views["paths"].query()) == distances(LOGGED, "p0")
        assert not len(graph.views["paths"].changes())
        feed(graph, LOGGED, ALL)
        assert reached(graph.views["paths"].query()) == distances(ALL, "p0")
        assert reached(graph.views["back"].query()) == distances(ALL, "p1", reverse=True, cutoff=9)
        for row in graph.query():
            wires = [call[2] for call in live(ALL) if (call[0], call[4]) == (row.vertex, "wire")]
            assert (row.sent, row.watched) == (100 * sum(wires), row.vertex == "p3")


def test_a_run_carries_on_when_its_file_has_grown(command):
    shutil.copytree(FIXTURE, ".", dirs_exist_ok=True)
    write_calls(ALL)
    resumed = command(f"{RUN} state=run changes=changes.csv output=-")
    assert resumed.status == 0 and f"resuming after {LOGGED} events" in resumed.err
    rows = [line.split(",") for line in resumed.out.splitlines()[1:]]
    assert {row[0]: float(row[1]) for row in rows if row[1] not in ("", "inf")} == distances(ALL, "p0")
