"""Choosing the cores that workers are pinned to.

A worker claims its core with a lock on that core's folder in /sys. Every engine on the machine sees the
claim, whoever runs it, and it ends with the worker and leaves no file.
"""

import fcntl
import os
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from lollipy.options import core_budget, usable_cores

SYSTEM = Path("/sys/devices/system/cpu")
_SECONDS_TO_CHOOSE = 0.5  # to wait for another engine that is choosing


class Core(NamedTuple):
    number: int
    physical: str  # the same for the hardware threads of one core
    node: int


class Claim(NamedTuple):
    core: int
    descriptor: int | None  # the claim lasts while any process has this open

    def close(self) -> None:
        if self.descriptor is not None:
            os.close(self.descriptor)


def claim_cores(count: int, pin: bool | None) -> list[Claim]:
    """A core for each of `count` workers, or none if they are better left to the scheduler."""
    usable = usable_cores()
    # Under a quota the cores are shared with other containers, whose claims cannot be seen from here.
    if pin is False or not hasattr(os, "sched_setaffinity") or (pin is None and core_budget() < len(usable)):
        return []
    with _choosing():
        taken = [_describe(number) for number in _every_core() if _is_taken(number)]
        free = [core for core in map(_describe, usable) if core not in taken]
        if pin is None and len(free) < count:
            return []
        chosen = choose(free, taken, count)
        claims = [Claim(number, _try_lock(SYSTEM / f"cpu{number}")) for number in chosen]
    shared = [number for number in usable if number not in chosen] + chosen
    return claims + [Claim(shared[index % len(shared)], None) for index in range(count - len(claims))]


def choose(free: Sequence[Core], taken: Collection[Core], count: int) -> list[int]:
    """At most `count` of the free cores: first on physical cores of their own, and then on few NUMA nodes."""
    threads, tiers = Counter(core.physical for core in taken), dict[int, list[Core]]()
    for core in free:
        tiers.setdefault(threads[core.physical], []).append(core)
        threads[core.physical] += 1
    chosen: list[Core] = []
    for _, tier in sorted(tiers.items()):
        while tier and (wanted := count - len(chosen)):
            node = _best_node(Counter(core.node for core in tier), wanted, {core.node for core in chosen})
            chosen += [core for core in tier if core.node == node][:wanted]
            tier = [core for core in tier if core.node != node]
    return [core.number for core in chosen]


def _best_node(room: Counter[int], wanted: int, in_use: set[int]) -> int:
    """The smallest node that has room, which leaves large ones to other engines; or else the largest."""
    return min(room, key=lambda node: (node not in in_use, -min(room[node], wanted), room[node], node))


def pin_to(cores: Collection[int]) -> None:
    """Pin the calling thread. A sandbox may forbid that, and it only adds speed."""
    if hasattr(os, "sched_setaffinity"):
        with suppress(OSError):
            os.sched_setaffinity(0, cores)


def wait_for_turns() -> None:
    """For a worker that shares a core: on waking it interrupts no other, so it finds more letters waiting."""
    if hasattr(os, "SCHED_BATCH"):
        with suppress(OSError):
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def _every_core() -> list[int]:
    return [int(path.name[3:]) for path in SYSTEM.glob("cpu[0-9]*")]


def _describe(number: int) -> Core:
    folder, physical = SYSTEM / f"cpu{number}", str(number)
    with suppress(OSError):
        physical = (folder / "topology/thread_siblings_list").read_text()
    return Core(number, physical, next((int(path.name[4:]) for path in folder.glob("node[0-9]*")), 0))


def _lock(path: Path) -> int:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise
    return descriptor


def _try_lock(path: Path) -> int | None:
    try:
        return _lock(path)
    except OSError:
        return None


def _is_taken(number: int) -> bool:
    try:
        _unlock(_lock(SYSTEM / f"cpu{number}"))
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _unlock(descriptor: int) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_UN)  # another thread may have forked meanwhile
    os.close(descriptor)


@contextmanager
def _choosing() -> Iterator[None]:
    """Engines choose in turn, or two that start together would see the same cores free."""
    descriptor, deadline = None, time.monotonic() + _SECONDS_TO_CHOOSE
    while descriptor is None and time.monotonic() < deadline:
        try:
            descriptor = _lock(SYSTEM)
        except BlockingIOError:
            time.sleep(0.001)
        except OSError:
            break
    try:
        yield
    finally:
        if descriptor is not None:
            _unlock(descriptor)
