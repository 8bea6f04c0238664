"""`lollipy run state=`, in this process. A crash is an exception from which nothing is saved."""

import gzip
import io
import itertools
import random
import sys
from pathlib import Path

import pyarrow.parquet
import pytest

from lollipy import Engine, EngineError
from lollipy.durability import checkpoint_schedule
from lollipy.run.loop import Loop
from lollipy.thresholds import THRESHOLDS


def stream(count, seed=0):
    """No two paths tie, so every run has the same predecessors."""
    rng, ids = random.Random(seed), [*range(12), "x", "y"]
    lines = [f"a 0 1 {rng.random()} 0\n"]
    for step in range(1, count):
        src, dst, draw = rng.choice(ids), rng.choice(ids), rng.random()
        lines.append(f"d {src} {dst}\n" if draw < 0.2 else f"a {src} {dst} {rng.random()} {step * 2}\n")
        lines[-1] += "q\n" * (draw > 0.95) + "q\n" * (draw > 0.98)
    return lines


@pytest.fixture
def run(command, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "input_batch_rows", 37)

    def call(keys, typed=None, status=0):
        if typed is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("".join(typed).encode())))
        outcome = command("run", "workers=1", *keys.split())
        assert outcome.status == status, outcome.err
        return outcome

    return call


@pytest.fixture
def crashing(monkeypatch):
    """Every fourth answer is written, and then the run fails. Checkpoints come at every fifth step."""
    answer, answers, steps = Loop._ask, itertools.count(1), itertools.count(1)

    def answer_and_fail(loop, number):
        answer(loop, number)
        if next(answers) % 4 == 0:
            raise EngineError("crash")

    def start():
        monkeypatch.setattr(Loop, "_ask", answer_and_fail)
        monkeypatch.setattr(checkpoint_schedule.Pacing, "is_due", lambda *_: next(steps) % 5 == 0)

    return start


def write(name, lines):
    Path(name).write_text("".join(lines))


def results(prefix, kind="csv"):
    return f"snapshots={prefix}-all.{kind} changes={prefix}-changes.{kind} output={prefix}-last.{kind}"


def assert_same_results(kind="csv"):
    read = pyarrow.parquet.read_table if kind == "parquet" else lambda name: Path(name).read_text()
    for name in ("all", "changes", "last"):
        assert len(expected := read(f"whole-{name}.{kind}")) > 10
        assert read(f"parts-{name}.{kind}") == expected


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ("input=one.txt query_every=25 window=30 delete_prob=0.7 seed=3", "csv"),
        ("input=one.txt input=two.txt query_every=70s window=90s", "jsonl"),
        ("input=two.txt.gz input=one.txt undirected=true", "parquet"),
    ],
)
def test_a_run_that_keeps_crashing_writes_the_files_of_one_that_does_not(run, command, crashing, keys, kind):
    lines = stream(300)
    write("one.txt", lines[:170])
    write("two.txt", lines[170:])
    Path("two.txt.gz").write_bytes(gzip.compress(Path("two.txt").read_bytes()))
    run(f"{keys} {results('whole', kind)}")
    crashing()
    words = f"run workers=1 state=state {keys} {results('parts', kind)}".split()
    outcomes = list(itertools.takewhile(lambda one: one.status, (command(*words) for _ in range(40))))
    assert 3 <= len(outcomes) < 40 and all("error: crash" in one.err for one in outcomes)
    assert_same_results(kind)


def test_generated_input_resumes(run, command, crashing):
    keys = "input=grid:8 query_every=20 seed=4"
    expected = run(f"{keys} output=-").distances
    crashing()
    run(f"{keys} state=state", status=1)
    assert "seed=4, not 5" in run(f"{keys} state=state seed=5", status=2).err
    assert (
        "reading grid:8 where this run has grid:9"
        in run("input=grid:9 query_every=20 seed=4 state=state", status=2).err
    )
    outcomes = (command(*f"run workers=1 {keys} state=state output=-".split()) for _ in range(40))
    assert next(one for one in outcomes if not one.status).distances == expected


@pytest.mark.parametrize("every", ["20", "50s"])
@pytest.mark.parametrize("name", ["in.txt", "-"])
def test_input_that_comes_in_parts_is_one_stream(run, name, every):
    lines, keys = stream(200), f"query_every={every} window=40 delete_prob=0.5"
    write("in.txt", lines)
    run(f"input=in.txt {keys} {results('whole')}")
    for start, stop in itertools.pairwise([0, 1, 60, 60, 77, 200]):
        write("in.txt", lines[:stop])
        said = run(f"input={name} state=state {keys} {results('parts')}", typed=lines[start:stop]).err
        assert f"resuming after {start} event" in said if start else "state: new" in said
    assert_same_results()


def test_live_queries_that_were_cut_off_are_answered_again(run, crashing):
    lines = ["a 0 1 2\n", "q\n", "q\n", "a 1 2 3\n", "q\n", "a 2 3 1\n", "q\n", "q\n", "d 0 1\n", "q\n"]
    run(f"input=- {results('whole')}", typed=lines)
    crashing()
    run(f"input=- state=state {results('parts')}", typed=lines, status=1)
    said = run(f"input=- state=state {results('parts')}", typed=lines[8:]).err
    assert "resuming after 3 events and 5 queries" in said
    assert_same_results()


def test_a_further_input_follows_the_earlier_ones(run):
    write("one.txt", ["a 0 1 1\n"])
    write("two.txt", ["a 1 2 1\n"])
    run("input=one.txt state=state")
    assert run("input=one.txt input=two.txt state=state output=-").distances == {"0": 0, "1": 1, "2": 2}
    assert "input=one.txt input=two.txt" in run("input=two.txt state=state", status=2).err
    write("one.txt", ["a 0 1 1\n", "a 0 2 1\n"])
    assert "one.txt has grown, but two.txt" in run("input=one.txt input=two.txt state=state", status=2).err


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        ("a 0 1 1\nq\na 1 2 7", "", "its first 17 bytes are not the same"),
        ("a 0 1 9\nq\na 1 2 5\na 2 3 1\n", "", "its first 17 bytes are not the same"),
        ("a 0 1 1\n", "", "it had 17 bytes, and now has only 8"),
        (None, "source=1", "source=0, not 1"),
        (None, "query_every=5", "query_every=None, not 5"),
        (None, "weights=false", "weights=True, not False"),
        (None, "changes=late.csv", "late.csv would lack the first 1 query"),
    ],
)
def test_a_different_run_is_refused_and_changes_nothing(run, contents, text, keys, reason):
    write("in.txt", "a 0 1 1\nq\na 1 2 5")
    run("input=in.txt state=state snapshots=all.csv")
    before = contents(Path("state")), Path("all.csv").read_text()
    if text:
        write("in.txt", text)
    assert reason in run(f"input=in.txt state=state snapshots=all.csv {keys}", status=2).err
    assert (contents(Path("state")), Path("all.csv").read_text()) == before


def test_a_compressed_file_whose_last_line_has_grown_is_refused(run):
    Path("in.txt.gz").write_bytes(start := gzip.compress(b"a 0 1 1\nq\na 1 2 5"))
    run("input=in.txt.gz state=state")
    Path("in.txt.gz").write_bytes(start + gzip.compress(b"5\n"))
    assert "its first 2 events are not the same" in run("input=in.txt.gz state=state", status=2).err


def test_a_result_file_that_was_changed_is_refused(run):
    write("in.txt", "a 0 1 1\nq\n")
    run(keys := "input=in.txt state=state snapshots=all.csv")
    written = Path("all.csv").read_text()
    write("all.csv", written.replace("1,1,1", "1,1,2"))
    assert "all.csv no longer holds the answers" in run(keys, status=2).err
    Path("all.csv").unlink()
    assert "all.csv is missing" in run(keys, status=2).err
    write("all.csv", written)
    run("input=in.txt state=state output=-")  # no query is answered, so the file is still complete
    run(keys)
    assert Path("all.csv").read_text() == written


@pytest.mark.parametrize("row", ["a 1 2 heavy\n", "a 1 2 0.5\n"], ids=["weight", "no time"])
def test_a_bad_row_can_be_mended(run, row):
    lines, keys = stream(200), "input=in.txt query_every=20 window=90s"
    write("in.txt", lines)
    run(f"{keys} {results('whole')}")
    write("in.txt", [*lines[:150], row, *lines[151:]])
    assert "in.txt, row" in run(f"{keys} state=state {results('parts')}", status=2).err
    write("in.txt", lines)
    run(f"{keys} state=state {results('parts')}")
    assert_same_results()


def test_the_summary_counts_the_whole_stream(run):
    write("in.txt", "a 0 1 1\na 1 2 heavy\nd 5 6\n")
    run(keys := "input=in.txt state=state on_error=skip")
    write("in.txt", "a 0 1 1\na 1 2 heavy\nd 5 6\na 1 2 1\n")
    said = run(keys).err
    assert "after 2 events, so 3 in all" in said and "1 bad row" in said


def test_python_opens_what_a_run_saved(run):
    write("in.txt", "a depot a 2\na a 7 1\n")
    run("input=in.txt state=state")
    with Engine.load("state", workers=1) as graph:
        assert graph.path(7) == ["depot", "a", 7]
