import os
import subprocess
import sys
import threading
from contextlib import ExitStack

import pytest

PATIENCE_SECONDS = 180


@pytest.fixture
def start(tmp_path):
    """Start `lollipy run` in `tmp_path`, behind the command `within` if one is given."""
    (tmp_path / "tmp").mkdir()
    with ExitStack() as stack:

        def call(keys, within=(), **environment):
            process = subprocess.Popen(
                [*within, sys.executable, "-m", "lollipy", "run", *keys.split()],
                cwd=tmp_path,
                env=os.environ | {"TMPDIR": str(tmp_path / "tmp")} | environment,
                text=True,
                **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
            )
            stack.enter_context(process)
            watchdog = threading.Timer(PATIENCE_SECONDS, process.kill)
            watchdog.start()
            stack.callback(watchdog.cancel)
            stack.callback(process.kill)
            return process

        yield call
