"""Starting jobs with the mpiexec that belongs to this environment."""

import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or shutil.which("mpiexec")
LOLLIPY = [sys.executable, "-m", "lollipy", "run"]
PLUGIN = Path(__file__).with_name("plugins.py")
PATIENCE = 180
needs_mpi = pytest.mark.skipif(
    not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="needs mpi4py and mpiexec: the dev extra"
)


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def require(self, status, message=None):
        """Require the status, and that the message is there just once, with no other."""
        assert self.status == status, self.out + self.err
        assert message is None or self.err.count(message) == 1, self.err
        assert self.err.count("lollipy: ") <= 1, self.err
        return self


def python(script):
    """-P keeps the script's neighbours from being imported in place of other modules."""
    return [sys.executable, "-P", script]


def start(*words, env=None):
    paths = [str(Path(__file__).parent.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    return subprocess.Popen(
        [MPIEXEC, *map(str, words)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)} | (env or {}),
    )


def finish(job, text=None):
    try:
        out, err = job.communicate(text, timeout=PATIENCE)
    except subprocess.TimeoutExpired:
        for process in psutil.Process(job.pid).children(recursive=True):
            process.kill()
        job.kill()
        pytest.fail(f"the job did not end: {job.communicate()}")
    return Outcome(job.returncode, out, err)


def mpiexec(*words, env=None, text=None):
    return finish(start(*words, env=env), text)


@contextmanager
def clearing_shared_memory(job):
    """MPICH leaves a file behind when a rank is killed. Wait for the job's to appear, and remove it after."""
    paths = set()
    while not paths and job.poll() is None and sys.platform == "linux":
        time.sleep(0.1)
        with suppress(psutil.Error):
            for process in psutil.Process(job.pid).children(recursive=True):
                paths |= {one.path for one in process.memory_maps() if "/mpich_shm" in one.path}
    try:
        yield
    finally:
        for path in paths:
            Path(path).unlink(missing_ok=True)
