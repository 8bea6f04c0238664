import csv
import json
from math import inf

import pytest

from lollipy.run import runner
from lollipy.stream.rate import Throttle

LOG = "a 0 1 2\na 1 2 3\nq\na 0 2 1\nq\nq\ndv 1\nq\na 2 3 1\n"

FAILING_PLUGIN = '''
from lollipy import Algorithm


class Failing(Algorithm):
    """Raises at the first edge."""

    name = "failing"
    results = ("degree",)

    def on_edge_changed(self, vertex, edge, change):
        raise RuntimeError("no edges, please")
'''


def test_the_demo_needs_no_keys(lollipy):
    status, out, err = lollipy("run", "verify=true")
    assert (status, out) == (0, ""), err
    assert "50,000 in" in err and "queries   5" in err and "verified" in err and "warning" not in err


def test_output_is_the_final_result(run):
    assert run(LOG, "output=-").out == "vertex,distance,predecessor\n0,0,\n2,1,0\n3,2,2\n"


def test_changes_have_only_the_queries_asked_for(run):
    assert run(LOG, "changes=-").out.splitlines() == [
        "query,vertex,distance,predecessor",
        *("1,0,0,", "1,1,2,0", "1,2,5,1"),
        "2,2,1,0",
        "4,1,,",
    ]


def test_replaying_changes_rebuilds_every_snapshot(lollipy, tmp_path):
    keys = (
        "input=rmat:7 window=300 delete_prob=0.7 query_every=200 snapshots=all.csv changes=new.csv workers=2"
    )
    assert lollipy("run", *keys.split()).status == 0
    snapshots, changes = (
        list(csv.reader((tmp_path / n).read_text().splitlines())) for n in ("all.csv", "new.csv")
    )
    assert {row[0] for row in snapshots[1:]} == {str(number) for number in range(1, 11)}
    assert len(changes) < len(snapshots)
    replayed = {}
    for query in map(str, range(1, 11)):
        replayed |= {row[1]: row[2:] for row in changes if row[0] == query}
        assert replayed == {row[1]: row[2:] for row in snapshots if row[0] == query}


def test_inputs_are_read_in_turn_under_one_schedule(run, tmp_path):
    (tmp_path / "more.txt").write_text("d 0 1\na 0 1 7\na 0 1 4\n")
    rows = run("a 0 1 2\n", "input=more.txt query_every=2 snapshots=-").rows
    assert [row[:3] for row in rows if row[1] == "1"] == [("1", "1", "inf"), ("2", "1", "4")]


def test_a_time_window_with_queries_by_time(run):
    rows = run(
        "a 0 1 1 0\na 0 2 1 50\na 0 3 1 100\na 0 4 1 200\n", "window=1m query_every=100s changes=-"
    ).rows
    assert [row[:3] for row in rows if row[1] == "1"] == [("1", "1", "1"), ("2", "1", "inf")]


def test_source_is_read_as_ids_are(run, tmp_path):
    assert run("007 7 2\n7 8 1\n", "source=7 output=-").distances == {"007": inf, "7": 0, "8": 1}
    assert run("007 7 2\n", "source=007 output=a.jsonl").status == 0
    assert [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()] == [
        {"vertex": 7, "distance": 2, "predecessor": "007"},
        {"vertex": "007", "distance": 0, "predecessor": None},
    ]


def test_the_summary_counts_what_was_left_out(run):
    err = run("a 0 1 1\nd 1 0\nd 5 6\na 1\n", "on_error=skip").err
    assert "2 removals of what was not there" in err and "1 bad row" in err and "row 4" in err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [("source=nowhere", "nowhere"), ("window=10s", "sort=true"), ("snapshots=a.csv", "no query was asked")],
)
def test_warnings_take_one_line(run, keys, cause):
    status, _, err = run("a 0 1 1 100\na 1 2 1 5\n", keys)
    (warning,) = [line for line in err.splitlines() if "warning" in line.lower()]
    assert status == 0 and warning.startswith("lollipy: warning: ") and cause in warning


def test_a_source_that_comes_after_the_first_query_gets_no_warning(run):
    status, _, err = run("a 0 1\nq\na 2 0\n", "source=2 snapshots=-")
    assert status == 0 and "warning" not in err


def test_a_plugin_that_raises_fails_with_its_traceback(run, tmp_path):
    (tmp_path / "failing.py").write_text(FAILING_PLUGIN)
    status, _, err = run(LOG, "plugin=failing.py algorithm=failing output=a.csv")
    assert status == 1 and "no edges, please" in err and "failing.py" in err
    assert not (tmp_path / "a.csv").exists()


def test_a_paced_run_from_python_reports_progress(monkeypatch):
    sleeps, reports = [], []
    monkeypatch.setattr(
        runner, "Throttle", lambda rate, sleep: Throttle(rate, lambda: sum(sleeps), sleeps.append)
    )
    options = runner.RunOptions(input=("grid:5", "grid:6"), rate=1000, query_every=50)
    summary = runner.run(options, engine_keys={"workers": 1}, on_progress=lambda *now: reports.append(now))
    assert (summary.events, summary.queries, len(summary.result)) == (200, 4, 36)
    assert sum(sleeps) == pytest.approx(0.2)
    assert reports == sorted(reports) and reports[0][0] < 0.1 and reports[-1] == (1, 200, 4)
