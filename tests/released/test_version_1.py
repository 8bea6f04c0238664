"""Folders that release 0.1.0 wrote, which every later release must open. Never write them again.

`paths`, `objects` and `run` hold the start of `version-1/events.txt`: some events in a checkpoint, and some
in a log. `stopped_runs.py` says how the others came about.
"""

import re
import shutil
from pathlib import Path

import pytest
from durability.examples import Reach
from released.stopped_runs import KEYS

from lollipy import Engine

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


def parse_label(text):
    return int(text) if re.fullmatch(r"0|-?[1-9]\d*", text) else text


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


def test_a_run_carries_on(command):
    """It had read a file, and was killed while it read standard input."""
    shutil.copytree(FIXTURE / "run", ".", dirs_exist_ok=True)
    Path("start.txt").write_text("".join(LINES[:CHECKPOINTED]))
    rest = "".join(LINES[LOGGED:])
    resumed = command(f"{RUN} input=start.txt input=- changes=changes.csv state=state", stdin=rest)
    assert resumed.status == 0, resumed.err
    unbroken = command(f"{RUN} changes=-", f"input={FIXTURE / 'events.txt'}")
    assert Path("changes.csv").read_text() == unbroken.out


def resume(command, name, more="", stdin=""):
    """The run must end with the files that the release wrote when nothing stopped it."""
    resumed = command(f"{KEYS[name]} state=state changes=changes.csv output=output.csv {more}", stdin=stdin)
    assert resumed.status == 0, resumed.err
    for file in ("changes.csv", "output.csv"):
        assert Path(file).read_text() == Path(f"unbroken-{file}").read_text()
    return resumed.err


@pytest.mark.parametrize("more", ["workers=1 verify=true", "workers=2"])
def test_a_run_that_was_stopped_in_the_middle_of_a_file(command, more):
    shutil.copytree(FIXTURE / "interrupted", ".", dirs_exist_ok=True)
    assert "resuming after 61 events" in resume(command, "interrupted", more)
    assert "resuming after 120 events" in resume(command, "interrupted", more)


def test_a_run_that_stopped_at_a_bad_row(command):
    shutil.copytree(FIXTURE / "bad-row", ".", dirs_exist_ok=True)
    again = command(f"{KEYS['bad-row']} state=state changes=changes.csv")
    assert again.status == 2 and "row 72" in again.err
    shutil.copy("mended.csv", "trips.csv")
    assert "resuming after 70 events" in resume(command, "bad-row")


def test_a_bad_row_that_is_mended_at_once(command):
    shutil.copytree(FIXTURE / "bad-row", ".", dirs_exist_ok=True)
    shutil.copy("mended.csv", "trips.csv")
    assert "resuming after 70 events" in resume(command, "bad-row")


def test_a_live_run_that_was_killed(command):
    shutil.copytree(FIXTURE / "live", ".", dirs_exist_ok=True)
    assert "resuming after 70 events" in resume(command, "live", stdin=Path("rest.jsonl").read_text())


@pytest.mark.parametrize(("name", "events"), [("interrupted", 61), ("bad-row", 70), ("live", 70)])
def test_the_folder_of_a_run_loads_and_is_only_read(name, events):
    folder = FIXTURE / name / "state"
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with Engine.load(folder, workers=1, verify=True) as graph:
        assert graph.parameters["source"] == "depot"
        assert graph.stats().events == events
        assert graph.query()["depot"].distance == 0
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


def test_a_folder_that_holds_half_of_a_character(command):
    """The release accepted this id, and then failed whenever it had to write it."""
    shutil.copytree(FIXTURE / "surrogate", ".", dirs_exist_ok=True)
    keys = f"{KEYS['surrogate']} state=state changes=changes.csv"
    resumed = command(keys, stdin='{"src": "a", "dst": "c"}\n')
    assert resumed.status == 0, resumed.err
    assert Path("changes.csv").read_text().splitlines()[3:] == ["2,x\\ud83d,1,a", "3,c,1,a"]
    with Engine.load("state", workers=1) as graph:
        graph.remove_vertex("x\ud83d")
        assert graph.query().ids.tolist() == ["a", "b", "c"]
