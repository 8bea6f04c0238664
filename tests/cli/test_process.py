"""What needs a real process: pipes, signals and a terminal."""

import os
import pty
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress

import psutil
import pytest

PATIENCE_SECONDS = 180


@contextmanager
def started(keys, folder, **streams):
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
    command = [sys.executable, "-m", "lollipy", "run", *keys.split()]
    environment = {**os.environ, "TERM": "xterm", "PYTHONUNBUFFERED": ""}
    with subprocess.Popen(command, cwd=folder, env=environment, text=True, **streams) as process:
        watchdog = threading.Timer(PATIENCE_SECONDS, process.kill)
        watchdog.start()
        try:
            yield process
        finally:
            watchdog.cancel()
            process.kill()


def ask(process, text, lines):
    process.stdin.write(text)
    process.stdin.flush()
    return [process.stdout.readline().strip() for _ in range(lines)]


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_live_queries_are_answered_at_once_until_a_signal(tmp_path, stop, status):
    with started("input=- changes=- snapshots=all.csv output=tree.csv workers=2", tmp_path) as process:
        assert ask(process, "a 0 1 2\nq\n", 3) == ["query,vertex,distance,predecessor", "1,0,0,", "1,1,2,0"]
        assert ask(process, "d 0 1\nq\n", 1) == ["2,1,inf,"]
        assert (tmp_path / "all.csv").read_text().endswith("2,0,0,\n2,1,inf,\n")
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        assert process.wait() == status
        assert "Traceback" not in process.stderr.read()  # which ends only when every worker has gone
    assert workers and [path.name for path in tmp_path.iterdir()] == ["all.csv"]


def test_a_closed_pipe_ends_an_endless_run_quietly(tmp_path):
    with started("input=rmat:30 query_every=5000 snapshots=- workers=1", tmp_path) as process:
        assert process.stdout.readline() == "query,vertex,distance,predecessor\n"
        process.stdout.close()
        assert process.wait() == 0
        assert not re.search("pipe|error|traceback", process.stderr.read(), re.IGNORECASE)


def test_a_terminal_gets_a_progress_bar(tmp_path):
    screen, terminal = pty.openpty()
    with started("workers=1", tmp_path, stderr=terminal) as process, open(screen, "rb", 0) as reader:
        os.close(terminal)
        shown = b""
        with suppress(OSError):  # how Linux reports the end of a terminal
            while chunk := reader.read(4096):
                shown += chunk
        assert process.wait() == 0 and process.stdout.read() == ""
    assert b"100%" in shown and b"50,000 events, 5 queries" in shown
