import dataclasses
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from lollipy.cli.keys import keys_of
from lollipy.options import EngineOptions
from lollipy.run.runner import RunOptions
from lollipy.sources import ReadOptions

KEYS = [
    field.name for group in (RunOptions, ReadOptions, EngineOptions) for field in dataclasses.fields(group)
]
LOG = "a 0 1 2\na 1 2 3\n"


def test_version_and_overview(lollipy):
    assert lollipy("--version") == (0, f"lollipy {version('lollipy')}\n", "")
    assert lollipy() == lollipy("--help")
    assert all(f"  {command} " in lollipy("--help").out for command in ("run", "list", "inspect"))


def test_help_and_the_manual_cover_every_key(lollipy):
    assert len(set(KEYS)) == len(KEYS)
    text = lollipy("run", "--help").out
    assert [key for key in [*KEYS, "source"] if not re.search(rf"^  {key}\b", text, re.MULTILINE)] == []
    docs = Path(__file__).parents[2] / "docs" / "reference"
    pages = {key: "input.md" if key in keys_of(ReadOptions) else "command-line.md" for key in KEYS}
    assert [key for key, page in pages.items() if f"`{key}`" not in (docs / page).read_text()] == []


def test_list_shows_algorithms_and_parameters(lollipy):
    listing = lollipy("list").out
    assert "sssp_del: " in listing and "remo_sssp: " in listing and "source=" in listing
    assert "vertex, distance, predecessor" in listing


def test_inspect_counts_a_file(lollipy, tmp_path):
    (tmp_path / "a.txt").write_text("".join(f"{n} {n + 1}\n" for n in range(123)))
    status, out, _ = lollipy("inspect", "a.txt", "--on-error", "skip")
    assert status == 0 and "123" in out and "124" in out


def test_help_imports_nothing_heavy():
    code = (
        "import sys, lollipy.cli; lollipy.cli.main(['run', '--help']); print(*sys.modules, file=sys.stderr)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
    assert "lollipy.run" in loaded.split()
    assert not {"rich", "pandas", "scipy", "numba"} & set(loaded.split())


@pytest.mark.parametrize(
    "keys",
    [
        "source=2 undirected=true output=-",
        "--source 2 --undirected --output -",
        "--undirected true --source=2 --output=- --query-every 5",
        "source=1 --undirected source=2 output=-",
    ],
)
def test_spellings_of_keys(run, keys):
    assert run(LOG, keys).distances == {"0": 5, "1": 3, "2": 0}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("rnu", "Did you mean 'run'"),
        ("algorithm=sssp_del", "lollipy run algorithm=sssp_del"),
        ("run wrokers=2", "Did you mean 'workers'"),
        ("run --sorce 2", "Did you mean 'source'"),
        ("run algorithm=ssp_del", "Did you mean 'sssp_del'"),
        ("run graph.txt", "input=graph.txt"),
        ("run input=absent.txt", "absent.txt"),
        ("run plugin=absent.py", "absent.py"),
        ("run input=rmat:99", "rmat:SCALE"),
        ("run workers=two", "workers must be a whole number"),
        ("run workers=0", "workers"),
        ("run verify=maybe", "verify must be true or false"),
        ("run epochs=batch", "'batched'"),
        ("run --output", "output needs a value"),
        ("run source=", "source needs a value"),
        ("run window=soon", "window must be"),
        ("run window=1h workers=1", "row 1: window is a span of time"),
        ("run query_every=0", "query_every must be"),
        ("run rate=-1", "rate must be"),
        ("run output=no/such.csv", "no folder"),
        ("run output=a.csv changes=./a.csv", "output and changes are both"),
        ("run output=- changes=-", "output and changes are both"),
        ("list plugn=a.py", "'plugin'"),
        ("inspect", "lollipy inspect FILE"),
        ("inspect absent.txt", "absent.txt"),
    ],
)
def test_bad_usage_gets_one_message(lollipy, tmp_path, words, cause):
    status, out, err = lollipy(*words.split())
    assert (status, out) == (2, "")
    assert err.count("error:") == 1 and cause in err.splitlines()[-1] and "Traceback" not in err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("row", ["a 1", "a 1 2 -1", "a 1 2 nan", "a 1 2 inf", "a 1 2 heavy"])
def test_a_bad_row_is_named_and_replaces_no_result(run, tmp_path, row):
    (tmp_path / "tree.csv").write_text("good")
    status, _, err = run(f"{LOG}q\n{row}\n", "output=tree.csv snapshots=all.jsonl")
    assert status == 2 and "row 4" in err.splitlines()[-1] and "Traceback" not in err
    assert (tmp_path / "tree.csv").read_text() == "good"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.txt", "tree.csv"]


def test_debug_shows_the_traceback(lollipy):
    status, _, err = lollipy("run", "input=absent.txt", "--debug")
    assert status == 2 and "Traceback" in err


def test_the_input_is_never_overwritten(lollipy, tmp_path):
    (tmp_path / "a.csv").write_text("1,2\n")
    status, _, err = lollipy("run", "input=a.csv", "output=a.csv")
    assert status == 2 and "input and output are both" in err
    assert (tmp_path / "a.csv").read_text() == "1,2\n"
