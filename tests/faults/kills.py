"""Kills a durable run again and again, resumes it each time, and checks every answer.

python tests/faults/kills.py KILLS [FIRST_SEED]
"""

import csv
import itertools
import json
import math
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from contextlib import suppress
from pathlib import Path

import networkx as nx

from lollipy.coordinator.graph.reference_model import Model
from lollipy.ids.labels import Labels
from lollipy.labels import parse_label
from lollipy.options import EngineOptions
from lollipy.sources import open_source

VICTIM = Path(__file__).with_name("victim.py")
MODES = ("file", "standard input", "API")
EVENTS, EVERY = 6000, 150
LATEST_CALL = {
    "checkpoint write": 60,
    "checkpoint rename": 3,
    "log trim": 3,
    "log write": 40,
    "log sync": 12,
    "result write": 25,
    "query": 10,
    "restore": 3,
    "any moment": 30,
}
NEVER_REACHED = {"file": {"log write", "log sync"}, "standard input": set(), "API": {"result write"}}


def random_stream(rng):
    """Few distinct weights, so that most vertices have several shortest paths to choose from."""
    ids, added = [*range(150), *(f"v{number}" for number in range(100))], [(0, 1)]
    yield "a 0 1 1"
    for _ in range(EVENTS - 1):
        draw, pair, weight = rng.random(), (rng.choice(ids), rng.choice(ids)), rng.randint(1, 3)
        if draw < 0.6:
            added.append(pair := (0, pair[1]) if draw < 0.01 else pair)
            yield "a {} {} {}".format(*pair, weight)
        elif draw < 0.9:
            yield "d {} {}".format(*rng.choice(added[-900:]))
        elif draw < 0.99:
            yield "u {} {} {}".format(*rng.choice(added[-900:]), weight)
        else:
            yield f"{rng.choice(['av', 'dv'])} {rng.choice(ids[1:])}"


def graphs(path, keys):
    """The graph at each query, from the plain-Python model that verify=true uses."""
    options, labels = EngineOptions(**keys), Labels()
    model = Model(options, frozenset)
    (events,) = open_source(str(path))
    events = type(events)(events.op, labels.keys(events.src), labels.keys(events.dst), events.weight)
    for start in range(0, EVENTS, EVERY):
        model.apply(events[start : start + EVERY])
        yield model.graph(labels, "min")


def check_answers(answers, graphs):
    """Each answer is {vertex: (distance, predecessor)}."""
    before = {}
    for rows, graph in zip(answers, graphs, strict=True):
        solver = nx.DiGraph([(*pair, {"weight": weight}) for pair, weight in graph.edges.items()])
        solver.add_node(0)
        reached = nx.single_source_dijkstra_path_length(solver, 0)
        distance = {vertex: reached.get(vertex, math.inf) for vertex in graph.vertices}
        assert {vertex: row[0] for vertex, row in rows.items()} == distance

        def leads_to(vertex, tail, distance=distance, graph=graph):
            return (
                distance.get(tail, math.inf) + graph.edges.get((tail, vertex), math.inf) == distance[vertex]
            )

        for vertex in reached.keys() - {0}:
            assert leads_to(vertex, rows[vertex][1])
            if vertex in before and leads_to(vertex, before[vertex][1]):
                assert rows[vertex][1] == before[vertex][1], (
                    f"{vertex} left a predecessor that was still good"
                )
        before = rows


def read_answers(path):
    """A removed vertex has the row None."""
    answers = defaultdict(dict)
    header, *rows = csv.reader(path.read_text().splitlines())
    assert header == ["query", "vertex", "distance", "predecessor"]
    assert [int(row[0]) for row in rows] == sorted(int(row[0]) for row in rows)
    for query, vertex, distance, predecessor in rows:
        assert parse_label(vertex) not in answers[int(query)], "a row is repeated"
        row = (float(distance), parse_label(predecessor) if predecessor else None) if distance else None
        answers[int(query)][parse_label(vertex)] = row
    return [answers[query] for query in range(1, max(answers) + 1)]


def check_changes(snapshots, changes):
    for before, after, delta in itertools.zip_longest([{}, *snapshots[:-1]], snapshots, changes):
        differences = {v: after.get(v) for v in before.keys() | after.keys() if before.get(v) != after.get(v)}
        assert (delta or {}) == differences


class Round:
    """One stream, taken to its end by as many processes as it needs."""

    def __init__(self, seed, folder):
        self.rng, self.folder, self.mode = random.Random(seed), folder, MODES[seed % len(MODES)]
        self.lines = list(random_stream(self.rng))
        (folder / "events.txt").write_text("\n".join(self.lines) + "\n")
        self.keys = self.rng.choice(
            [
                {},
                {"window": 700, "delete_prob": 0.8},
                {"undirected": True, "window": 500},
                {"duplicates": "replace"},
            ]
        )
        self.kills = []
        self.printed = {}  # by the API, for each number of events
        self.acknowledged = 0  # events before an answer that was seen

    def play(self, kills):
        points = [point for point in LATEST_CALL if point not in NEVER_REACHED[self.mode]]
        while True:
            workers, point = (
                self.rng.choice([1, 2, 2, 3, 5]),
                self.rng.choice(points[:] if self.kills else points[:-2]),
            )
            who = self.rng.randrange(workers) if workers > 1 and self.rng.random() < 0.4 else "coordinator"
            count = self.rng.randint(1, LATEST_CALL[point])
            status, errors = self.start(point if len(self.kills) < kills else "none", count, who, workers)
            if status == 0:
                break
            assert "killing" in errors, errors
            assert (
                status == -9 if who == "coordinator" else re.search(r"worker \d .* killed by SIGKILL", errors)
            ), errors
            self.kills.append((self.mode, point, "coordinator" if who == "coordinator" else "worker"))
        self.check()
        return self.kills

    def start(self, point, count, who, workers):
        keys = self.keys | {"state": "state", "source": 0, "workers": workers}
        if self.mode == "API":
            arguments = ["api", "events.txt", EVERY, json.dumps(keys)]
        else:
            keys |= {"snapshots": "snapshots.csv", "changes": "changes.csv", "output": "tree.csv"}
            keys |= {"input": "events.txt", "query_every": EVERY} if self.mode == "file" else {"input": "-"}
            arguments = ["cli", *(f"{key}={value}" for key, value in keys.items())]
        command = [sys.executable, VICTIM, point, *map(str, [count, who, *arguments])]
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        with subprocess.Popen(command, cwd=self.folder, bufsize=0, **pipes) as process:
            try:
                said, unread = self.handshake(process) if self.mode == "standard input" else ("", "")
                out, errors = process.communicate(unread.encode(), timeout=120)  # ends once workers have gone
            finally:
                process.kill()
        self.note_answers(out.decode())
        return process.returncode, said + errors.decode()

    def handshake(self, process):
        """Do as a producer would: learn where the state is, and send the rest."""
        said = ""
        while (line := process.stderr.readline().decode()) and not line.startswith("state "):
            said += line
        found = re.search(r"after ([\d,]+) events? and (\d+) quer", line)
        events, queries = (int(found[1].replace(",", "")), int(found[2])) if found else (0, 0)
        assert not line or events >= self.acknowledged
        marked = [f"{text}\nq" if row % EVERY == 0 else text for row, text in enumerate(self.lines, 1)]
        return said, "".join(f"{text}\n" for text in "\n".join(marked).splitlines()[events + queries :])

    def note_answers(self, out):
        if self.mode == "standard input":
            with suppress(FileNotFoundError, IndexError, ValueError):
                last = (self.folder / "snapshots.csv").read_text().splitlines()[-2]
                self.acknowledged = EVERY * int(last.split(",")[0])
        elif whole_lines := out.split("\n")[:-1]:
            assert int(whole_lines[0]) >= self.acknowledged
            for self.acknowledged, rows in map(json.loads, whole_lines[1:]):
                answer = {vertex: (distance, predecessor) for vertex, distance, predecessor in rows}
                assert self.printed.setdefault(self.acknowledged, answer) == answer

    def check(self):
        if self.mode == "API":
            answers = list(self.printed.values())
        else:
            answers = read_answers(self.folder / "snapshots.csv")
            check_changes(answers, read_answers(self.folder / "changes.csv"))
            final = list(csv.reader((self.folder / "tree.csv").read_text().splitlines()))[1:]
            assert {parse_label(row[0]): float(row[1]) for row in final} == {
                v: row[0] for v, row in answers[-1].items()
            }
        check_answers(answers, graphs(self.folder / "events.txt", self.keys))
        assert not list(self.folder.rglob("*.draft")) and len(list(self.folder.glob("state/log.*"))) == 1


def main(wanted, first_seed=0):
    kills = []
    for rounds, seed in enumerate(itertools.count(first_seed), 1):
        with tempfile.TemporaryDirectory() as folder:
            kills += Round(seed, Path(folder)).play(kills=8)
        print(f"seed {seed}: right; {len(kills)} kills so far", flush=True)
        if len(kills) >= wanted:
            print(f"{len(kills)} kills in {rounds} streams, and every answer was right")
            break
    for column in zip(*kills, strict=True):
        print(", ".join(f"{name} {count}" for name, count in sorted(Counter(column).items())))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
