"""The example plugins and the package that `lollipy new` writes, installed with pip."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from lollipy.cli import main

PLUGINS = Path(__file__).parents[2] / "plugins"


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    shutil.copytree(PLUGINS, folder, dirs_exist_ok=True)
    assert main(["new", str(folder / "Fan-Count")]) == 0
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def site(packages, tmp_path_factory):
    target = tmp_path_factory.mktemp("site")
    succeeds(sys.executable, "-m", "pip", "install", "--no-deps", "--target", target, *packages)
    return target


@pytest.fixture
def installed(site, folder):
    sys.path.append(str(site))


def succeeds(*command, **keys):
    done = subprocess.run(command, capture_output=True, text=True, timeout=400, **keys)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_their_own_tests_pass(packages, site):
    keys = {"cwd": packages[0].parent, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert "4 passed" in succeeds(sys.executable, "-m", "pytest", "-q", **keys)


def test_they_are_listed(installed, cli):
    listing = cli("list").out
    for start in ("fan_count: The number", "independent_set: A maximal", "nearest_facilities: The k nearest"):
        assert start in listing


@pytest.mark.parametrize("keys", ["fan_count", "independent_set", "nearest_facilities facilities=0,9,55 k=2"])
def test_they_run_by_name_on_worker_processes(installed, cli, keys):
    done = cli(f"run algorithm={keys} input=grid:10 window=200 query_every=100 workers=2 verify=true")
    assert done.status == 0, done.err


def test_taint_reads_its_columns_and_resumes(installed, cli, write):
    rows = [
        "src,dst,amount,kind",
        "ann,bob,5000,wire",
        "bob,cy,2000,wire",
        "bob,di,9000,cash",
        "cy,di,5,wire",
    ]
    keys = "algorithm=taint flagged=ann input=transfers.csv output=- state=state verify=true"
    for workers, more, hops in ((1, [], ""), (2, ["cy,di,1000,wire"], "3")):
        write("transfers.csv", "\n".join([*rows, *more, ""]))
        done = cli(f"run {keys} workers={workers}")
        assert done.out.split()[1:] == ["ann,0", "bob,1", "cy,2", f"di,{hops}"], done.err


def test_lists_of_string_ids_reach_the_output(installed, cli, write):
    write("roads.log", "a north a 1\na south a 2\na east a 3\na a b 1\nd north a\n")
    keys = "algorithm=nearest_facilities facilities=north,south,east k=2 input=roads.log workers=1"
    assert cli(f"run {keys} output=out.jsonl snapshots=all.parquet changes=all.csv query_every=2").status == 0
    rows = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    assert rows[1] == {"vertex": "b", "nearest": [["south", 3.0], ["east", 4.0]]}


@pytest.mark.parametrize("name", ["message", "none", "class"])
def test_a_name_that_python_or_the_template_uses_still_works(cli, write, name):
    write("edges.txt", "1 2\n3 2\n")
    assert cli(f"new {name}").status == 0
    keys = f"plugin={name}/lollipy_{name}.py algorithm={name} compile=false workers=1"
    assert "2,2" in cli(f"run {keys} input=edges.txt output=-").out.split()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("", "one name"),
        ("2fast", "letters, digits"),
        ("bfs", "taken"),
        ("algorithms", "taken"),
        ("mine", "exists already"),
    ],
)
def test_new_refuses_and_writes_nothing(cli, write, folder, name, cause):
    notes = write("mine/README.md", "my notes")
    done = cli(f"new {name}")
    assert (done.status, cause in done.err) == (2, True)
    assert (sorted(folder.rglob("*")), notes.read_text()) == ([notes.parent, notes], "my notes")
