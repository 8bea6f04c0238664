"""A run that checkpoints very often, and that SIGKILLs itself or a worker at a chosen point.

victim.py POINT COUNT WHO cli KEY=VALUE...
victim.py POINT COUNT WHO api EVENTS QUERY_EVERY ENGINE_KEYS_AS_JSON
victim.py POINT COUNT WHO views EVENTS QUERY_EVERY ENGINE_KEYS_AS_JSON
"""

import itertools
import json
import os
import signal
import sys
import threading
import time
from pathlib import Path

import psutil

import lollipy
from lollipy.cli import main
from lollipy.coordinator.graph.pipeline import Pipeline
from lollipy.durability import checkpoint_schedule, folder, log, view_restoring
from lollipy.labels import parse_label
from lollipy.results.destination import Destination
from lollipy.thresholds import THRESHOLDS

METHODS = {"a": "add_edge", "d": "remove_edge", "u": "set_weight", "av": "add_vertex", "dv": "remove_vertex"}


def kill(who):
    os.write(2, b"killing\n")
    if who == "coordinator":
        os.kill(os.getpid(), signal.SIGKILL)
    workers = psutil.Process().children()
    workers[int(who) % len(workers)].kill()


def arm(point, count, who):
    calls = itertools.count(1)

    def before(owner, name, tear=lambda *arguments: None):
        original = getattr(owner, name)

        def replacement(*arguments):
            if next(calls) == count:
                if who == "coordinator":
                    tear(*arguments)
                kill(who)
            return original(*arguments)

        setattr(owner, name, replacement)

    def half_a_record(descriptor, parts):
        data = b"".join(parts)
        os.write(descriptor, data[: len(data) // 2])

    def half_a_row(destination, data):
        destination._file.write(data[: len(data) // 2])
        destination.flush()

    if point == "checkpoint write":
        before(folder, "write", half_a_record)
    elif point == "checkpoint rename":
        before(Path, "replace")
    elif point == "log trim":
        before(folder.Folder, "reorder")
    elif point == "log write":
        before(log, "write", half_a_record)
    elif point == "log sync":
        before(log, "_sync")
    elif point == "result write":
        before(Destination, "write", half_a_row)
    elif point == "query":
        before(Pipeline, "remember")
    elif point == "restore":
        before(view_restoring.ViewRestorer, "scatter")
    elif point == "any moment":
        attach = Pipeline.attach

        def attach_and_time(pipeline, journal):
            attach(pipeline, journal)
            threading.Thread(target=lambda: (time.sleep(count / 200), kill(who)), daemon=True).start()

        Pipeline.attach = attach_and_time


def call_the_api(events, every, keys):
    """Print each answer, with the number of events before it, as one line."""
    lines = Path(events).read_text().splitlines()
    with lollipy.Engine(**json.loads(keys)) as graph:
        resumed = graph.stats().events
        print(resumed, flush=True)
        for done in range(resumed, len(lines) + 1):
            if done and done % int(every) == 0:
                os.write(1, json.dumps([done, list(graph.query())]).encode() + b"\n")
            if done < len(lines):
                op, *cells = lines[done].split()
                getattr(graph, METHODS[op])(*map(parse_label, cells[:2]), *map(float, cells[2:]))


def plan(query):
    """The source of each view at a query. One comes, goes or moves at a time."""
    turn = query % 8
    sources = {"main": (query + 1) // 8 % 3, "north": 1 + (turn >= 3), "trips": 2}
    stays = {"main": True, "north": 1 <= turn < 5, "trips": 2 <= turn < 6}
    return {name: source for name, source in sources.items() if stays[name]}


def change_the_views(events, every, keys):
    """Print the views as they were found, and then each query's views with their rows."""
    lines, algorithms = Path(events).read_text().splitlines(), {"trips": "earliest_arrival"}
    with lollipy.Engine(**json.loads(keys), edge_attributes="time") as graph:
        resumed = graph.stats().events
        print(
            json.dumps([resumed, {name: view.parameters["source"] for name, view in graph.views.items()}]),
            flush=True,
        )
        for done in range(resumed, len(lines) + 1):
            if done % int(every) == 0:
                wanted = plan(done // int(every))
                for name in graph.views.keys() - wanted.keys():
                    graph.remove_view(name)
                for name, source in wanted.items():
                    if name in graph.views:
                        graph.views[name].set_parameters(source=source)
                    else:
                        graph.add_view(name, algorithms.get(name, "sssp_del"), source=source)
                rows = {name: list(view.query()) for name, view in graph.views.items()}
                os.write(1, json.dumps([done, rows]).encode() + b"\n")
            if done < len(lines):
                op, *cells = lines[done].split()
                time = {"time": done} if op in ("a", "u") else {}
                getattr(graph, METHODS[op])(*map(parse_label, cells[:2]), *map(float, cells[2:]), **time)


if __name__ == "__main__":
    point, count, who, mode, *arguments = sys.argv[1:]
    looks = itertools.count(1)
    checkpoint_schedule.Pacing.is_due = lambda *_: next(looks) % 7 == 0
    THRESHOLDS.record_rows = 256
    arm(point, int(count), who)
    if mode == "cli":
        sys.exit(main(["run", *arguments]))
    (change_the_views if mode == "views" else call_the_api)(*arguments)
