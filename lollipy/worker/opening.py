"""Chooses the kind of partition that an algorithm needs."""

import io
import os
import pickle
import sys
from typing import Any

from lollipy.worker.partition import Partition
from lollipy.worker.setup import Setup


def open_partition(setup: Setup, worker: int, segment: int | None = None) -> Partition:
    if setup.handlers is not None:
        return Partition(setup, worker, segment)
    from lollipy.compiler.schema import Schema
    from lollipy.worker.interpreted.object_partition import ObjectPartition
    from lollipy.worker.interpreted.partition import InterpretedPartition

    algorithm: Any = setup.algorithm
    if isinstance(algorithm, bytes):
        algorithm = pickle.loads(algorithm)  # this run's own, straight from the coordinator
        _prepare_worker_process()
    schema = Schema(algorithm, compile=False)
    return (InterpretedPartition if schema.numeric else ObjectPartition)(setup, worker, segment, schema)


def _prepare_worker_process() -> None:
    if "PYTHONBREAKPOINT" not in os.environ:
        sys.breakpointhook = _refuse_breakpoint
    if isinstance(sys.stdout, io.TextIOWrapper):  # so that two workers do not print into one line
        sys.stdout.reconfigure(line_buffering=True, write_through=False)


def _refuse_breakpoint(*_arguments: Any, **_keywords: Any) -> None:
    raise RuntimeError("a worker has no terminal, so breakpoint() needs workers=1")
