import subprocess
import sys
from contextlib import ExitStack

import pytest

from lollipy.cli import main


@pytest.fixture
def broker():
    from brokers import running

    with running() as started:
        yield started


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Read a topic to its end, in this process. Return the exit status, the data and the notices."""
    monkeypatch.chdir(tmp_path)
    return lambda keys: (main(["run", "workers=1", "kafka_stop=end", *keys.split()]), *capsys.readouterr())


@pytest.fixture
def start(tmp_path):
    """Follow a topic in a process of its own, whose `said()` gives its notices so far."""
    with ExitStack() as stack:

        def call(keys):
            notices = tmp_path / "notices.txt"
            with notices.open("w") as file:
                command = [sys.executable, "-m", "lollipy", "run", *keys.split()]
                process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=file))
            stack.callback(process.kill)
            process.said = notices.read_text
            return process

        yield call
