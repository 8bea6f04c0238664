"""Pinning, on made-up machines."""

import os
from collections import Counter
from contextlib import ExitStack

import psutil
import pytest

from lollipy import Engine
from lollipy.engine import coordinator_of
from lollipy.options import usable_cores
from lollipy.transport import cores

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU sets")

# For each hardware thread, by its number: its socket, and its core in that socket.
PAPER = [(number % 64 // 16, number % 16) for number in range(128)]
INTERLEAVED = [
    (number % 4, number % 64 // 4) for number in range(128)
]  # the same, as other firmware numbers it
LAPTOP = [(0, number // 2) for number in range(8)]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lay out a topology as /sys does, and return a function that claims cores until the test ends."""
    with ExitStack() as stack:

        def claim(count, pin=None):
            claims = cores.claim_cores(count, pin)
            for one in claims:
                stack.callback(one.close)
            return [one.core for one in claims]

        def build(threads, usable=None, budget=None):
            for number, place in enumerate(threads):
                (tmp_path / f"cpu{number}/node{place[0]}").mkdir(parents=True)
                (tmp_path / f"cpu{number}/topology").mkdir()
                siblings = ",".join(str(other) for other, same in enumerate(threads) if same == place)
                (tmp_path / f"cpu{number}/topology/thread_siblings_list").write_text(siblings + "\n")
            usable = list(usable or range(len(threads)))
            monkeypatch.setattr(cores, "SYSTEM", tmp_path)
            monkeypatch.setattr(cores, "usable_cores", lambda: usable)
            monkeypatch.setattr(cores, "core_budget", lambda: budget or len(usable))
            return claim

        yield build


def sockets(threads, numbers):
    return sorted(Counter(threads[number][0] for number in numbers).values())


@pytest.mark.parametrize("threads", [PAPER, INTERLEAVED])
@pytest.mark.parametrize(("count", "shares"), [(2, [2]), (16, [16]), (20, [4, 16]), (32, [16, 16])])
def test_workers_get_physical_cores_on_the_fewest_sockets(machine, threads, count, shares):
    chosen = machine(threads)(count)
    assert len({threads[number] for number in chosen}) == count
    assert sockets(threads, chosen) == shares


@pytest.mark.parametrize("threads", [PAPER, INTERLEAVED])
def test_engines_share_a_physical_core_only_when_none_is_free(machine, threads):
    claim = machine(threads)
    first, second, third = claim(32), claim(32), claim(32)
    assert len({threads[number] for number in first + second}) == 64
    assert len({*first, *second, *third}) == 96
    assert sockets(threads, second) == sockets(threads, third) == [16, 16]


def test_small_engines_leave_whole_sockets_to_large_ones(machine):
    claim = machine(PAPER)
    assert sockets(PAPER, claim(4) + claim(4) + claim(8)) == [16]
    assert sockets(PAPER, claim(48)) == [16, 16, 16]


def test_second_threads_come_last(machine):
    assert machine(LAPTOP)(6) == [0, 2, 4, 6, 1, 3]


def test_only_the_allowed_cores_are_chosen(machine):
    assert machine(LAPTOP, usable=[2, 3, 5])(2) == [2, 5]


def test_a_core_is_free_again_when_its_claim_ends(machine):
    claim = machine(LAPTOP)
    claim(7)
    (held,) = cores.claim_cores(1, None)
    assert claim(1) == []
    held.close()
    assert claim(1) == [held.core]


def test_without_enough_free_cores_workers_are_pinned_only_on_request(machine):
    claim = machine(LAPTOP)
    taken = claim(6)
    assert claim(3) == [] == claim(1, pin=False)
    forced = claim(3, pin=True)
    assert len(set(forced)) == 3 and {*taken, *forced} == set(range(8))


def test_under_a_quota_workers_are_pinned_only_on_request(machine):
    claim = machine(LAPTOP, budget=2)
    assert claim(2) == [] and claim(2, pin=True) == [0, 2]


def test_a_machine_that_hides_its_topology_is_pinned_in_order(machine, monkeypatch, tmp_path):
    claim = machine(LAPTOP)
    monkeypatch.setattr(cores, "SYSTEM", tmp_path / "absent")
    assert claim(3) == [0, 1, 2]


@pytest.mark.skipif(len(usable_cores()) < 2, reason="needs two cores")
def test_workers_hold_their_claims_until_the_engine_closes(machine):
    allowed = usable_cores()[:2]
    claim = machine([(0, number) for number in range(allowed[-1] + 1)], usable=allowed)
    with Engine(workers=2) as graph:
        pids = coordinator_of(graph).pipeline.cluster._transport.pids
        assert [psutil.Process(pid).cpu_affinity() for pid in pids] == [[core] for core in allowed]
        assert claim(1) == []
    assert claim(2) == allowed
