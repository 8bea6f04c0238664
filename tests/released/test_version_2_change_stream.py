"""A run on a Debezium file that release 0.2.0 saved, when each change had the time at which it was sent.

To write the folder: `write_changes(SAVED)`, and then `lollipy RUN` with that release.
"""

import json
import random
import shutil
from pathlib import Path

import networkx as nx

from lollipy import Engine
from lollipy.cli import main

FIXTURE = Path(__file__).with_name("version-2") / "debezium"
SAVED, ALL, WINDOW, START = 40, 70, 25, 1_700_000_000
RUN = f"run input=roads.jsonl source=0 window={WINDOW}s query_every=10s workers=1 state=state"


def roads():
    """One is sent each second, some time after it was made."""
    draw = random.Random(3).random
    for second in range(ALL):
        src, dst, weight, lag = (int(draw() * most) for most in (6, 6, 1000, 9))
        yield {"id": second, "src": src, "dst": dst, "weight": weight + 1}, START + second, lag


def write_changes(stop):
    with open("roads.jsonl", "w") as file:
        for row, sent, lag in list(roads())[:stop]:
            source = {"table": "roads", "ts_ms": 1000 * (sent - 10 - lag)}
            change = {"before": None, "after": row, "source": source, "op": "c", "ts_ms": 1000 * sent}
            print(json.dumps(change), file=file)


def test_the_run_resumes_with_the_times_that_it_began_with(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FIXTURE, "state")
    for stop in (SAVED + 10, ALL):  # the second time, the folder is in the present format
        write_changes(stop)
        assert main(RUN.split()) == 0
        live = [row for row, _, _ in roads()][stop - 1 - WINDOW : stop]
        graph = nx.MultiDiGraph((row["src"], row["dst"], {"weight": row["weight"]}) for row in live)
        with Engine.load("state", workers=1) as saved:
            weights = saved.edges(copies=True)["weight"].to_pylist()
            found = {row.vertex: row.distance for row in saved.query() if row.distance < float("inf")}
        assert sorted(weights) == sorted(row["weight"] for row in live)
        assert found == nx.single_source_dijkstra_path_length(graph, 0)
