"""Kills and signals. Workers share standard error, so reading it to its end shows that all have gone."""

import os
import re
import signal
import stat
import time
from pathlib import Path

import psutil
import pytest
from faults.misbehaving import ECHO, SPIN

from lollipy import Engine, EngineError
from lollipy.engine import coordinator_of

ENDLESS = f"plugin={Path(__file__).with_name('misbehaving.py')} algorithm=endless"


def tell(process, text):
    process.stdin.write(text)
    process.stdin.flush()


def answering(process):
    tell(process, "av 0\nq\n")
    assert process.stdout.readline().startswith("query,") and process.stdout.readline().startswith("1,0,")
    return process


def await_work(process):
    """Until the run has used processor time, which it does not while it waits for input."""
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    enough = sum(one.cpu_times().user for one in family) + 0.15
    while sum(one.cpu_times().user for one in family) < enough:
        time.sleep(0.02)


def workers_of(graph):
    return coordinator_of(graph).pipeline.cluster._transport.pids


def test_a_killed_worker_is_named_by_every_later_call():
    with Engine(source=0, workers=2) as graph:
        graph.add_edges(range(99), range(1, 100))
        pids = workers_of(graph)
        os.kill(pids[0], signal.SIGKILL)
        for call in (graph.query, lambda: graph.add_edge(0, 1)):
            with pytest.raises(EngineError, match=rf"worker 0 \(process {pids[0]}\).*SIGKILL"):
                call()
        assert not any(map(psutil.pid_exists, pids))


def test_a_killed_worker_is_noticed_while_the_input_is_silent(start):
    process = answering(start("input=- changes=- workers=2"))
    worker = psutil.Process(process.pid).children()[1]
    worker.kill()
    assert re.search(rf"error: worker \d \(process {worker.pid}\) was killed", process.stderr.read())
    assert process.wait() == 1


def test_workers_exit_with_their_coordinator_even_from_compiled_code(start, tmp_path):
    process = answering(start(f"{ENDLESS} input=- changes=- workers=2"))
    tell(process, f"a 0 1 {SPIN}\nq\n")
    await_work(process)
    process.kill()
    assert "Traceback" not in process.stderr.read()
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize(
    ("weight", "workers", "number", "said"),
    [
        (ECHO, 1, signal.SIGINT, r"interrupted; endless had not converged\. Messages so far: Ping [\d,]+"),
        (SPIN, 1, signal.SIGTERM, "terminated inside compiled code"),
        (SPIN, 2, signal.SIGINT, "interrupted; endless had not converged"),
    ],
)
def test_a_signal_stops_an_algorithm_that_never_ends(start, tmp_path, weight, workers, number, said):
    process = answering(start(f"{ENDLESS} input=- changes=- output=out.csv workers={workers}"))
    tell(process, f"a 0 1 {weight}\nq\n")
    await_work(process)
    process.send_signal(number)
    assert re.search(said, errors := process.stderr.read()) and "Traceback" not in errors
    assert process.wait() == 128 + number
    assert [path.name for path in tmp_path.iterdir()] == ["tmp"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_state(start, tmp_path, number):
    (tmp_path / "in.txt").write_text("".join(f"a {vertex} {vertex + 1}\n" for vertex in range(50_000)))
    process = start("input=in.txt rate=200 query_every=7 changes=- state=state workers=1")
    while not process.stdout.readline().startswith("3,"):
        assert process.poll() is None
    with pytest.raises(EngineError, match="in use"):
        Engine(state=tmp_path / "state", workers=1)
    process.send_signal(number)
    saved = re.search(r"saved the state after ([\d,]+) events", process.communicate()[1])
    assert process.returncode == 128 + number
    with Engine.load(tmp_path / "state", workers=1) as graph:
        events = int(saved[1].replace(",", ""))
        assert events >= 21 and graph.query().column("distance").tolist() == list(range(events + 1))


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs /proc")
def test_segments_and_pipes_are_private_and_have_no_name():
    earlier = os.umask(0)
    try:
        graph = Engine(workers=2)
    finally:
        os.umask(earlier)
    with graph:
        links = [link for link in Path(f"/proc/{workers_of(graph)[0]}/fd").iterdir() if int(link.name) > 2]
        shared = {link: os.readlink(link) for link in links if link.is_fifo() or "/shm/" in os.readlink(link)}
        assert any("/shm/" in name for name in shared.values()) and len(shared) >= 5
        for link, name in shared.items():
            assert not stat.S_IMODE(link.stat().st_mode) & 0o077
            assert name.startswith("pipe:") or name.endswith("(deleted)")
