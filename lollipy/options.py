"""The engine's keys, shared by `Engine` and the command line."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path, PurePosixPath
from typing import Any, Literal, get_args, get_origin

from lollipy.errors import UsageError, suggest

DEFAULT_MOST_WORKERS = 32
MOST_WORKERS = 256
_PROCESS = Path("/proc/self")


def option(default: Any, help: str) -> Any:
    """A field of a dataclass that is also a key of the command line."""
    return field(default=default, metadata={"help": help})


def usable_cores() -> list[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def core_budget() -> int:
    """How many cores this process can keep busy: the usable ones, or its cgroups' CPU quota, rounded up."""
    return min([len(usable_cores()), *(math.ceil(quota) for quota in _cpu_quotas())])


def _cpu_quotas() -> Iterator[float]:
    for folder, is_unified in _cgroup_folders():
        names = ["cpu.max"] if is_unified else ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        with suppress(OSError, ValueError):  # "max" is no quota
            quota, period = (int(word) for name in names for word in (folder / name).read_text().split())
            if quota > 0 < period:
                yield quota / period


def _cgroup_folders() -> Iterator[tuple[Path, bool]]:
    """This process's cgroups and those above them, which limit it too, and whether each is of version 2."""
    try:
        groups, mounts = (os.fsdecode((_PROCESS / name).read_bytes()) for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    for root, place, kind, flags in re.findall(
        r"(?m)^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S* (\S+)$", mounts
    ):
        root, place = (
            re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), one) for one in (root, place)
        )
        controller = "" if kind == "cgroup2" else "cpu"
        for controllers, path in re.findall(r"(?m)^\d+:([^:]*):(.*)$", groups):
            if controller in controllers.split(",") and controller in ("", *flags.split(",")):
                group = PurePosixPath(path)
                # A container may see its own group at the mount, under a path that only the host has.
                inside = group.relative_to(root) if group.is_relative_to(root) else PurePosixPath()
                if ".." not in inside.parts:
                    yield from ((Path(place, one), not controller) for one in (inside, *inside.parents))


@dataclass(frozen=True)
class EngineOptions:
    workers: int | None = option(
        None, "partitions, each in its own process (the usable cores or CPU quota, at most 32)"
    )
    pin: bool | None = option(None, "pin each worker to a core (true where each gets a free one)")
    partition: Literal["runs", "hash"] = option(
        "runs", "keep runs of neighbouring ids together, or scatter all ids"
    )
    epochs: Literal["batched", "per_deletion"] = option(
        "batched", "per_deletion is the paper's barrier at each deletion"
    )
    undirected: bool = option(False, "mirror every event")
    duplicates: Literal["keep", "replace"] = option(
        "keep", "keep parallel copies of an edge, or only the last"
    )
    isolated: Literal["keep", "drop"] = option(
        "keep", "keep a vertex that has lost its last edge, or drop it"
    )
    window: int | str | None = option(
        None, "remove copies older than this many additions, or a time such as 30d"
    )
    clock: Literal["events", "wall"] = option("events", "with wall, an event with no time takes the present")
    delete_prob: float = option(1.0, "the chance that a copy is removed when it leaves the window")
    edge_attributes: str | None = option(
        None, "attributes to keep for later views, such as amount:float,kind:str"
    )
    vertex_attributes: str | None = option(None, "the same for vertices")
    keep_copies: bool = option(False, "keep each parallel copy with its time, for later views")
    seed: int = option(0, "for the window's draws and for generated input")
    verify: bool = option(False, "check every query against the algorithm's independent reference")
    compile: bool = option(True, "false runs the handlers as plain Python, for print and the debugger")
    trace: str | None = option(
        None, "print the events and messages at these vertices; this interprets the algorithm"
    )
    transport: Literal["pipes", "mpi"] = option("pipes", "mpi runs across the ranks that mpiexec starts")
    timeout: float | None = option(None, "seconds that the algorithm may take to converge (no limit)")
    state: str | Path | None = option(None, "a folder that makes the run durable, and resumes it")  # noqa: RUF009

    history: bool | str | int | None = option(
        None, "record each query's results: true, or how long to keep them, such as 90d (as saved, or false)"
    )

    def __post_init__(self) -> None:
        for key in fields(self):
            value = getattr(self, key.name)
            if get_origin(key.type) is Literal and value not in get_args(key.type):
                raise UsageError(f"{key.name} cannot be {value!r}. {suggest(str(value), get_args(key.type))}")
            if key.type in (bool, bool | None) and value not in (True, False, key.default):
                raise UsageError(f"{key.name} must be true or false, not {value!r}")
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and 1 <= self.workers <= MOST_WORKERS
        ):
            raise UsageError(f"workers must be a whole number from 1 to {MOST_WORKERS}, not {self.workers!r}")
        if not (isinstance(self.delete_prob, Real) and 0 <= self.delete_prob <= 1):
            raise UsageError(f"delete_prob must be between 0 and 1, not {self.delete_prob!r}")
        if self.window is None and self.delete_prob != 1:
            raise UsageError("delete_prob applies to copies that leave a window, so it needs window=")
        if not isinstance(self.seed, Integral):
            raise UsageError(f"seed must be a whole number, not {self.seed!r}")
        if self.timeout is not None and not (isinstance(self.timeout, Real) and self.timeout > 0):
            raise UsageError(f"timeout must be a positive number of seconds, not {self.timeout!r}")
        if self.state is not None and not (isinstance(self.state, str | os.PathLike) and self.state):
            raise UsageError(f"state must be the path of a folder, not {self.state!r}")

    @property
    def worker_count(self) -> int:
        return int(self.workers or min(core_budget(), DEFAULT_MOST_WORKERS))


ENGINE_KEYS = [key.name for key in fields(EngineOptions)]
