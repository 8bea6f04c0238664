"""Chooses the kind of view that an algorithm needs."""

import io
import os
import pickle
import sys
from collections.abc import Mapping
from typing import Any

from lollipy.worker.setup import Setup
from lollipy.worker.store import Store
from lollipy.worker.view import View


def open_view(store: Store, setup: Setup, worker: int, number: int) -> View:
    if setup.handlers is not None and "use_heap" in setup.handlers.symbols:
        from lollipy.worker.container_view import ContainerView

        return ContainerView(store, setup, worker, number)
    if setup.handlers is not None:
        return View(store, setup, worker, number)
    from lollipy.compiler.schema import Schema
    from lollipy.worker.interpreted.view import InterpretedView

    algorithm: Any = setup.algorithm
    if isinstance(algorithm, bytes):
        algorithm = pickle.loads(algorithm)  # this run's own, straight from the coordinator
        _prepare_worker_process()
    return InterpretedView(store, setup, worker, number, Schema(algorithm, compile=False))


def open_transfer(view: View, views: Mapping[int, View]) -> Any:
    from lollipy.worker import container_transfer, transfer  # a compiled worker starts without NumPy

    if isinstance(view, container_transfer.ContainerView):
        return container_transfer.ContainerTransfer(view, views)
    return (transfer.Transfer if view.can_share_rows else transfer.ObjectTransfer)(view, views)


def _prepare_worker_process() -> None:
    if "PYTHONBREAKPOINT" not in os.environ:
        sys.breakpointhook = _refuse_breakpoint
    if isinstance(sys.stdout, io.TextIOWrapper):  # so that two workers do not print into one line
        sys.stdout.reconfigure(line_buffering=True, write_through=False)


def _refuse_breakpoint(*_arguments: Any, **_keywords: Any) -> None:
    raise RuntimeError("a worker has no terminal, so breakpoint() needs workers=1")
