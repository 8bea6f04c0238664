import subprocess
import sys

import pytest


@pytest.mark.parametrize("more", [[], ["state=s"]])
def test_an_edge_expires_and_is_reported_while_the_input_is_silent(more, tmp_path):
    keys = [
        "input=-",
        "changes=-",
        "window=1s",
        "clock=wall",
        "query_every=50ms",
        "source=a",
        "format=events",
    ]
    command = [sys.executable, "-m", "lollipy", "run", *keys, *more]
    with subprocess.Popen(
        command, cwd=tmp_path, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as run:
        run.stdin.write("a a b 2\nq\n")
        run.stdin.flush()
        rows = [run.stdout.readline().split(",", 1)[1] for _ in range(4)]
        assert rows == ["vertex,distance,predecessor\n", "a,0,\n", "b,2,a\n", "b,inf,\n"]
    assert run.returncode == 0
