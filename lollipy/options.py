"""The engine's keys, shared by `Engine` and the command line."""

import os
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from lollipy.errors import UsageError, suggest

DEFAULT_MOST_WORKERS = 32
MOST_WORKERS = 256


def _key(default: Any, help: str) -> Any:
    return field(default=default, metadata={"help": help})


def usable_cores() -> list[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


@dataclass(frozen=True)
class EngineOptions:
    workers: int | None = _key(None, "partitions, each in its own process (the usable cores, at most 32)")
    pin: bool | None = _key(None, "pin each worker to a core (true where each gets its own)")
    partition: Literal["runs", "hash"] = _key(
        "runs", "keep runs of neighbouring ids together, or scatter all ids"
    )
    epochs: Literal["batched", "per_deletion"] = _key(
        "batched", "per_deletion is the paper's barrier at each deletion"
    )
    undirected: bool = _key(False, "mirror every event")
    duplicates: Literal["keep", "replace"] = _key("keep", "keep parallel copies of an edge, or only the last")
    isolated: Literal["keep", "drop"] = _key("keep", "keep a vertex that has lost its last edge, or drop it")
    window: int | str | None = _key(
        None, "remove copies older than this many additions, or a time such as 30d"
    )
    clock: Literal["events", "wall"] = _key("events", "with wall, an event with no time takes the present")
    delete_prob: float = _key(1.0, "the chance that a copy is removed when it leaves the window")
    seed: int = _key(0, "for the window's draws and for generated input")
    verify: bool = _key(False, "check every query against the algorithm's independent reference")
    compile: bool = _key(True, "false runs the handlers as plain Python, for print and the debugger")
    trace: str | None = _key(
        None, "print the events and messages at these vertices; this interprets the algorithm"
    )
    transport: Literal["pipes", "mpi"] = _key("pipes", "mpi runs across the ranks that mpiexec starts")
    timeout: float | None = _key(None, "seconds that the algorithm may take to converge (no limit)")
    state: str | Path | None = _key(None, "a folder that makes the run durable, and resumes it")  # noqa: RUF009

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
        return int(self.workers or min(len(usable_cores()), DEFAULT_MOST_WORKERS))
