"""Chooses the kind of view that an algorithm needs."""

import io
import os
import pickle
import sys
from typing import Any

from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.view import View


def open_view(store: Store, setup: Setup, worker: int, number: int) -> View:
    if setup.handlers is not None:
        return View(store, setup, worker, number)
    from lollipy.compiler.schema import Schema
    from lollipy.worker.interpreted.object_view import ObjectView
    from lollipy.worker.interpreted.view import InterpretedView

    algorithm: Any = setup.algorithm
    if isinstance(algorithm, bytes):
        algorithm = pickle.loads(algorithm)  # this run's own, straight from the coordinator
        _prepare_worker_process()
    schema = Schema(algorithm, compile=False)
    return (InterpretedView if schema.numeric else ObjectView)(store, setup, worker, number, schema)


def _prepare_worker_process() -> None:
    if "PYTHONBREAKPOINT" not in os.environ:
        sys.breakpointhook = _refuse_breakpoint
    if isinstance(sys.stdout, io.TextIOWrapper):  # so that two workers do not print into one line
        sys.stdout.reconfigure(line_buffering=True, write_through=False)


def _refuse_breakpoint(*_arguments: Any, **_keywords: Any) -> None:
    raise RuntimeError("a worker has no terminal, so breakpoint() needs workers=1")
