"""What a rank other than 0 runs: the worker loop for one engine after another, until rank 0 ends.

The workers run in a second thread, so that the first can end the rank even while a handler never returns.
"""

import contextlib
import functools
import logging
import os
import pickle
import signal
import socket
import sys
import threading
import time
import traceback
from pathlib import Path
from typing import NoReturn

from lollipy.compiler.schema import Schema
from lollipy.errors import PluginError
from lollipy.native.cache import _toolchain
from lollipy.options import EngineOptions, usable_cores
from lollipy.transport.cores import claim_cores, pin_to
from lollipy.transport.mpi import job
from lollipy.transport.mpi.identity import Source, release, require_same
from lollipy.transport.mpi.link import HungUp, MpiLink
from lollipy.worker.loop import Worker, report_failure
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import COORDINATOR, STOP
from lollipy.worker.setup import Setup

# Frames of this transport's own. Those of the protocol are numbered from 0.
IDLE = -1  # to the coordinator: release, compiler's target, machine, usable cores
START = -2  # to a worker: setup, sources, pin, whether to compile for itself
READY = -3
_SECONDS_BETWEEN_LOOKS = 0.05
_SECONDS_OF_GRACE = 30.0  # after SIGTERM; as long as Slurm waits by default


def serve(link: MpiLink, plugin: str | Path | None) -> NoReturn:
    """`plugin` is the file that this rank was given for the first engine."""
    if sys.stdout:
        sys.stdout.flush()
    os.dup2(2, 1)  # standard output is for data
    logging.getLogger("lollipy").setLevel(logging.WARNING)
    reasons: list[str] = []

    def leave_later(*_: object) -> None:
        """A scheduler signals every rank, and rank 0 needs its workers while it saves its state."""
        threading.Timer(_SECONDS_OF_GRACE, reasons.append, ["was terminated"]).start()

    job.ignore_ctrl_c()
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, leave_later)
    threading.Thread(target=_serve_engines, args=(link, plugin, reasons), daemon=True).start()
    while not (reasons or link.is_told_to_end()):
        if silence := link.silence():
            job.abort(f"rank {link.rank} gives up, because {silence}")
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    job.leave(reasons[0] if reasons else "")


def _serve_engines(link: MpiLink, plugin: str | Path | None, reasons: list[str]) -> None:
    try:
        cores = usable_cores()
        greeting = [IDLE, release(), _toolchain(), socket.gethostname(), cores]
        link.send(COORDINATOR, greeting)
        while True:
            link.engine += 1
            if (head := _await(link, START, STOP))[0] == START:
                link.has_begun = True
                _serve_engine(link, plugin, cores, *head[1:])
            plugin = None
            link.send(COORDINATOR, greeting)
    except HungUp:
        pass
    except BaseException:
        reasons.append(f"failed:\n{traceback.format_exc(limit=-20)}")


def _serve_engine(
    link: MpiLink,
    plugin: str | Path | None,
    cores: list[int],
    wire: list,
    sources: list[Source],
    pin: bool | None,
    compiles: bool,
) -> None:
    """Return once the coordinator has said STOP."""
    with contextlib.ExitStack() as stack:
        try:
            localise = functools.partial(_localised, plugin=plugin, rank=link.rank, compiles=compiles)
            partition = Partition(localise(Setup.from_wire(wire), sources), link.rank - 1)
            partition.localise = localise
            stack.callback(partition.close)
            for claim in claim_cores(1, pin):
                stack.callback(claim.close)
                stack.callback(pin_to, cores)
                pin_to([claim.core])
            link.send(COORDINATOR, [READY])
            Worker(partition, link).serve()
            return
        except SystemExit as error:
            report_failure(link, link.rank - 1, PluginError(f"the algorithm called exit({error.code!r})"))
        except Exception as error:
            report_failure(link, link.rank - 1, error)
        _await(link, STOP)


def _localised(
    setup: Setup, sources: list[Source], plugin: str | Path | None, rank: int, compiles: bool
) -> Setup:
    require_same(sources, plugin, rank)
    if isinstance(setup.algorithm, bytes):
        try:
            algorithm = pickle.loads(setup.algorithm)  # this job's own, straight from rank 0
        except ImportError as error:
            raise PluginError(f"rank {rank} cannot load the algorithm: {error}") from None
        setup = setup._replace(algorithm=algorithm)
        if compiles:
            own = Setup.prepare(
                Schema(algorithm, compile=bool(setup.handlers), apart=setup.layout.apart),
                EngineOptions(),
                setup.workers,
            )
            setup = setup._replace(kernel=own.kernel, handlers=own.handlers)
    return setup


def _await(link: MpiLink, *kinds: int) -> list:
    while True:
        for _, head, _ in link.receive(None):
            if head[0] in kinds:
                return head
