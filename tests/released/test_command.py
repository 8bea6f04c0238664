"""The released commands, keys, files, hooks and exit statuses."""

import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pyarrow.parquet
import pytest

PLUGIN = f"plugin={Path(__file__).with_name('plugin.py')}"
UNSET = "query_every rate output snapshots changes metrics report pin window trace timeout state"
UNSET += " columns symmetric header delimiter encoding"
READING = {"format": "auto", "on_error": "stop", "sort": False, "weights": True, "comments": "#%"}
READING |= {"decimal": "auto", "date_order": "auto", "time_unit": "auto"}
DEFAULTS = dict.fromkeys(UNSET.split()) | READING
DEFAULTS |= {"algorithm": "sssp_del", "input": ["demo"], "spreadsheet": False, "workers": None}
DEFAULTS |= {"partition": "runs", "epochs": "batched", "undirected": False, "duplicates": "keep", "seed": 0}
DEFAULTS |= {"delete_prob": 1.0, "verify": False, "compile": True, "transport": "pipes"}
CHOICES = {
    "format": "auto events edges csv tsv snap konect ldbc vertices adjacency adjacency_graph dimacs mtx jsonl"
    " parquet arrow",
    "on_error": "stop skip",
    "delimiter": "space tab comma semicolon pipe",
    "decimal": "auto point comma",
    "date_order": "auto dmy mdy ymd",
    "time_unit": "auto s ms us ns excel",
    "partition": "runs hash",
    "epochs": "batched per_deletion",
    "duplicates": "keep replace",
    "transport": "pipes mpi",
}
LOG = "a 0 1 2\na 1 2 3\nq\ndv 1\nq\n"
RUN = "run workers=1 input=-"


def notes():
    return json.loads(Path("notes.json").read_text())


def help_of(command, name):
    """The text beside each key."""
    return dict(re.findall(r"^  (\w+)(.*(?:\n {4}.*)*)", command(f"{name} --help").out, re.MULTILINE))


def test_keys_and_their_defaults(command):
    assert command("run", PLUGIN).status == 0
    assert {key: notes()["settings"][key] for key in DEFAULTS} == DEFAULTS


def test_the_values_of_keys(command):
    described = help_of(command, "run")
    assert {*DEFAULTS, "plugin", "debug"} <= set(described)
    for key, values in CHOICES.items():
        assert set(values.split()) <= set(re.findall(r"\w+", described[key]))


def test_the_other_commands(command):
    assert {"run", "list", "inspect", "new", "experiment"} <= set(help_of(command, ""))
    assert re.fullmatch(r"lollipy \d+\.\d+\S*\n", command("--version").out)
    assert {"cheapest:", "offered:", "sssp_del:"} <= set(command("list", PLUGIN).out.split())
    assert command("inspect - format=events", stdin=LOG).status == 0
    assert command("new my_rank").status == 0
    files = {"pyproject.toml", "lollipy_my_rank.py", "test_my_rank.py", "README.md"}
    assert files <= {path.name for path in Path("my_rank").iterdir()}

    described = help_of(command, "experiment")
    names = "all latency growth sources stability ingestion batch static rate_limit events workers"
    assert {*names.split(), *READING} <= set(described)
    for key, default in {"input": "rmat:17", "out": "experiments", "seed": 0}.items():
        assert described[key].endswith(f"({default})")


@pytest.mark.parametrize("keys", ["query_every=1", "--query-every 1", "--query_every=1 --verify"])
def test_spellings_of_a_key(command, keys):
    assert command(f"{RUN} changes=- {keys}", stdin="5 6\n").out.splitlines()[1:] == ["1,5,0,", "1,6,1,5"]


def test_result_files(command):
    done = command(f"{RUN} changes=- snapshots=all.jsonl output=last.parquet", stdin=LOG)
    assert done.out == "query,vertex,distance,predecessor\n1,0,0,\n1,1,2,0\n1,2,5,1\n2,2,inf,\n2,1,,\n"
    last = json.loads(Path("all.jsonl").read_text().splitlines()[-1])
    assert last == {"query": 2, "vertex": 2, "distance": None, "predecessor": None}
    table = pyarrow.parquet.read_table("last.parquet")
    assert table.to_pydict() == {"vertex": [0, 2], "distance": [0, float("inf")], "predecessor": [None, None]}
    assert list(map(str, table.schema.types)) == ["int64", "double", "int64"]

    command(f"{RUN} changes=changes.jsonl", stdin=LOG)
    last = json.loads(Path("changes.jsonl").read_text().splitlines()[-1])
    assert last == {"query": 2, "vertex": 1, "distance": None, "predecessor": None, "removed": True}


def test_metrics(command):
    command(f"{RUN} metrics=run.json", stdin=LOG)
    run = json.loads(Path("run.json").read_text())
    measures = {"latency_ms", "stability_percent", "events_per_second"}
    assert {"algorithm", "parameters", "settings", "version", "stability_of"} <= set(run)
    assert all({"p25", "median", "p75", "p99"} <= set(run["summary"][name]) for name in measures)
    counts = {"changed", "memory_bytes", "events", "seconds", "messages", "epochs"}
    assert measures | counts <= set(run["queries"][1])
    assert {"remote_messages", "load", "bookkeeping_seconds"} <= set(run["totals"])


def test_hooks(command):
    assert command("run workers=1 input=lists: changes=sink:", PLUGIN).status == 0
    assert notes()["columns"] == ["distance", "predecessor"]
    assert notes()["query"] == [1, 1, True, True, [["x", 0, None], ["y", 2, "x"]]]
    assert notes()["summary"] == ["sssp_del", "x", True, 2, 1, 0, 2, 3]
    assert notes()["sink"] == [[1, ["x", "y"]], "commit"]


@pytest.mark.parametrize("compile", ["true", "false"])
def test_an_algorithm_of_the_release(command, compile):
    keys = f"{RUN} algorithm=cheapest markup=2 banned=thief verify=true output=- compile={compile}"
    log = "a farm shop 3\na mill shop 5\na thief shop 1\nq\nd farm shop\n"
    assert "shop,10,mill,2" in command(keys, PLUGIN, stdin=log).out.splitlines()


def test_a_subclass_of_a_built_in_algorithm(command):
    done = command(f"{RUN} algorithm=doubled compile=false output=-", PLUGIN, stdin="0 1 2\n1 2 3\n")
    assert done.out.splitlines()[1:] == ["0,0,", "1,4,0", "2,10,1"]


@pytest.mark.parametrize(
    ("words", "stdin", "status"),
    [
        (RUN, LOG, 0),
        (f"{RUN} on_error=skip", "0 1 2\n1 2 -3\n", 0),
        (f"{RUN} algorithm=raises", LOG, 1),
        (f"{RUN} algorithm=doubled compile=false verify=true", LOG, 1),
        (RUN, "0 1 2\n1 2 -3\n", 2),
        (f"{RUN} no_such=1", LOG, 2),
        (f"{RUN} algorithm=no_such", LOG, 2),
        ("run input=no_such.txt", "", 2),
        ("no_such", "", 2),
    ],
)
def test_exit_statuses(command, words, stdin, status):
    done = command(words, PLUGIN, stdin=stdin)
    assert (done.status, done.out) == (status, "")
    assert ("lollipy: error:" in done.err) == bool(status)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_exit_statuses_of_signals(tmp_path, number, status):
    words = [sys.executable, "-m", "lollipy", "run", "workers=1", f"input=signal:{number:d}", PLUGIN]
    assert subprocess.run(words, cwd=tmp_path, capture_output=True, timeout=100).returncode == status
