"""Views come, move and go while the process is killed again and again."""

import json
import math
import random
import subprocess
import sys

import networkx as nx
from faults.kills import VICTIM, random_stream
from faults.victim import plan

from lollipy.labels import parse_label

EVENTS, EVERY = 2400, 150
KILLS = [
    ("checkpoint write", 25),
    ("checkpoint rename", 3),
    ("log write", 9),
    ("log trim", 3),
    ("query", 5),
    ("restore", 2),
]


def graph_after(lines):
    """Each copy's key is its time."""
    graph = nx.MultiDiGraph()
    for time, (op, *cells) in enumerate(map(str.split, lines)):
        ends = [*map(parse_label, cells[:2])]
        if op == "av":
            graph.add_node(*ends)
        elif op == "dv":
            graph.remove_nodes_from(ends)
        elif op != "a":
            ages = sorted(graph.get_edge_data(*ends) or ())
            graph.remove_edges_from((*ends, age) for age in (ages if op == "u" else ages[:1]))
        if op in ("a", "u"):
            graph.add_edge(*ends, time, weight=float(cells[2]))
    return graph


def solve(graph, name, source):
    reached = {source: 0} if source in graph else {}
    if name != "trips":
        return reached and nx.single_source_dijkstra_path_length(graph, source)
    for tail, head, time, weight in sorted(graph.edges(keys=True, data="weight"), key=lambda trip: trip[2]):
        if reached.get(tail, math.inf) <= time:
            reached[head] = min(reached.get(head, math.inf), time + weight)
    return reached


def test_views_survive_kills(tmp_path):
    lines = list(random_stream(random.Random(0)))[:EVENTS]
    (tmp_path / "events.txt").write_text("\n".join(lines))
    answered, answers = 0, {}
    for turn, (point, count) in enumerate([*KILLS, ("none", 0)]):
        keys = json.dumps({"state": "state", "source": 0, "workers": 1 + turn % 2})
        command = [
            sys.executable,
            VICTIM,
            point,
            str(count),
            "coordinator",
            "views",
            "events.txt",
            str(EVERY),
            keys,
        ]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert done.returncode == (0 if point == "none" else -9), done.stderr
        if printed := [*map(json.loads, done.stdout.splitlines())]:
            resumed, found = printed[0]
            assert resumed >= answered and found in (plan(answered // EVERY), plan(answered // EVERY + 1))
        for answered, rows in printed[1:]:
            answers[answered] = rows
    assert len(answers) == EVENTS // EVERY + 1
    for events, rows in answers.items():
        graph = graph_after(lines[:events])
        assert rows.keys() == plan(events // EVERY).keys()
        for name, source in plan(events // EVERY).items():
            expected = dict.fromkeys(graph, math.inf) | solve(graph, name, source)
            assert {vertex: value for vertex, value, _ in rows[name]} == expected
