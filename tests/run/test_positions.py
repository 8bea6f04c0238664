"""A plugin's source stores its position with the state, so that each batch counts exactly once."""

import os
import subprocess
import sys

import pytest

TOPIC = """
import os, signal

BATCHES = [
    [("a", "depot", "a", 1.0), ("q",), ("a", "a", "b", 1.0), ("q",)],
    [],
    [("d", "depot", "a"), ("q",), ("a", "depot", "c", float(os.environ.get("WEIGHT", 2))), ("q",)],
]


def lollipy_open_source(name, position):
    return batches(position["next"] if position else 0) if name == "topic:" else None


def batches(first):
    for index in range(first, len(BATCHES)):
        yield BATCHES[index], {"next": index + 1}
        if os.environ.get("DIE") == f"after batch {index}":
            os._exit(9)


def lollipy_query_answered(query):
    if os.environ.get("DIE") == f"in query {query.number}":
        os._exit(9)
    if os.environ.get("STOP") == f"in query {query.number}":
        signal.raise_signal(signal.SIGTERM)
"""
CHANGES = """query,vertex,distance,predecessor
1,a,1,depot
1,depot,0,
2,b,2,a
3,a,inf,
3,b,inf,
4,c,2,depot
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "topic.py").write_text(TOPIC)
    command = [
        "-m",
        "lollipy",
        "run",
        "plugin=topic.py",
        "input=topic:",
        "state=s",
        "changes=c.csv",
        "workers=1",
    ]
    return lambda **more: subprocess.run(
        [sys.executable, *command], cwd=tmp_path, env=os.environ | more, capture_output=True, text=True
    )


def test_no_batch_is_applied_twice_or_in_part(run, tmp_path):
    for moment in ("in query 2", "after batch 0", "in query 4"):
        assert run(DIE=moment).returncode == 9
    refused = run(WEIGHT="-1")
    assert refused.returncode == 2 and "resuming after 2 events and 2 queries" in refused.stderr
    last = run()
    assert "resuming after 2 events and 2 queries" in last.stderr and "4 in all" in last.stderr
    assert (tmp_path / "c.csv").read_text() == CHANGES


def test_a_signal_within_a_batch_saves_the_state_at_its_end(run, tmp_path):
    stopped = run(STOP="in query 1")
    assert stopped.returncode == 143 and "saved the state after 2 events and 2 queries" in stopped.stderr
    assert run().returncode == 0 and (tmp_path / "c.csv").read_text() == CHANGES
