"""Runs under limits. Each mount is in a namespace of the run's own, which nothing else can see."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import lollipy_algorithms
import psutil
import pytest

import lollipy
from lollipy.engine import coordinator_of
from lollipy.options import usable_cores


def after(commands):
    return ["sh", "-c", f'{commands} && exec "$@"', "sh"]


@functools.cache
def can_mount():
    trial = ["unshare", "-rm", "mount", "-t", "tmpfs", "tmpfs", "/dev/shm"]
    return bool(shutil.which("unshare")) and subprocess.run(trial, capture_output=True).returncode == 0


def with_mounts(commands):
    if not can_mount():
        pytest.skip("needs a private mount namespace")
    return ["unshare", "-rm", *after(commands)]


def path_of(tmp_path, edges):
    (tmp_path / "in.txt").write_text("".join(f"{vertex} {vertex + 1}\n" for vertex in range(edges)))
    return "input=in.txt"


def succeeds(process, edges):
    out, errors = process.communicate()
    assert process.returncode == 0, errors
    assert out.endswith(f"\n{edges},{edges},{edges - 1}\n")
    return errors


def fails(process):
    errors = process.communicate()[1]
    assert process.returncode == 1 and "Traceback" not in errors and "unexpected" not in errors, errors
    return errors


def test_the_shared_memory_of_a_container_is_enough(start, tmp_path):
    within = with_mounts("mount -t tmpfs -o size=64m tmpfs /dev/shm")
    succeeds(start(f"{path_of(tmp_path, 100_000)} workers=2 output=-", within), 100_000)


@pytest.mark.parametrize("free", ["nothing", "a little"])
def test_full_shared_memory_names_the_remedy(start, tmp_path, free):
    fill = " && head -c 1048576 /dev/zero > /dev/shm/filler" if free == "nothing" else ""
    within = with_mounts(f"mount -t tmpfs -o size=1m tmpfs /dev/shm{fill}")
    errors = fails(start(f"{path_of(tmp_path, 100_000)} workers=2", within))
    assert "/dev/shm has no room" in errors and "--shm-size" in errors
    if free == "nothing":
        succeeds(start("input=in.txt workers=1 output=-", within), 100_000)


@pytest.mark.parametrize(("keys", "name"), [("input=in.txt", "checkpoint"), ("input=-", "log.")])
def test_a_full_disk_is_named_and_the_state_resumes(start, tmp_path, keys, name):
    """The folder is copied off the small disk, which goes with its namespace."""
    path_of(tmp_path, 40_000)
    (tmp_path / "small").mkdir()
    within = with_mounts("mount -t tmpfs -o size=128k tmpfs small")
    within += ["sh", "-c", '"$@" < in.txt; status=$?; cp -r small/state .; exit $status', "sh"]
    errors = fails(start(f"{keys} state=small/state workers=1", within))
    assert f"state/{name}" in errors and "No space left on device" in errors
    if name == "checkpoint":
        succeeds(start(f"{keys} state=state workers=1 output=-"), 40_000)
    else:
        with lollipy.Engine.load(tmp_path / "state", workers=1) as graph:
            assert graph.stats().edges == graph.stats().events < 40_000


def test_a_full_disk_leaves_an_earlier_result_alone(start, tmp_path):
    (tmp_path / "out.csv").write_text("earlier")
    errors = fails(start(f"{path_of(tmp_path, 50_000)} workers=1 output=out.csv", after("ulimit -f 200")))
    assert "cannot write out.csv" in errors
    assert (tmp_path / "out.csv").read_text() == "earlier" and not list(tmp_path.glob(".*"))


def test_32_workers_run_under_a_low_limit_of_open_files(start, tmp_path):
    within = after("ulimit -Sn 64 && ulimit -Hn 192")
    succeeds(start(f"{path_of(tmp_path, 200)} workers=32 output=-", within), 200)


def test_too_few_open_files_names_the_limit_that_is_needed(start, tmp_path):
    assert "ulimit -n 192" in fails(start("workers=32", after("ulimit -n 32")))
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU sets")
def test_workers_stay_within_the_allowed_cores():
    allowed = usable_cores()
    os.sched_setaffinity(0, allowed[-1:])
    try:
        with lollipy.Engine() as alone, lollipy.Engine(workers=2, pin=True) as pinned:
            pinned.add_edge(0, 1)
            assert (alone.stats().workers, pinned.get(1).distance) == (1, 1)
            pids = coordinator_of(pinned).pipeline.cluster._transport.pids
            assert [psutil.Process(pid).cpu_affinity() for pid in pids] == [allowed[-1:]] * 2
    finally:
        os.sched_setaffinity(0, allowed)


def test_a_read_only_installation_and_cache_work(start, tmp_path):
    from lollipy.native.cache import cache_folder

    lollipy.Engine(workers=1).close()
    folders = [
        Path(lollipy.__file__).parent,
        Path(lollipy_algorithms.__file__).parent,
        cache_folder(),
        sys.prefix,
    ]
    within = with_mounts(" && ".join(f"mount --bind -o ro '{folder}' '{folder}'" for folder in folders))
    errors = succeeds(start(f"{path_of(tmp_path, 50)} workers=2 output=- state=state", within), 50)
    assert "warning" not in errors
