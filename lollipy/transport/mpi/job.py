"""This process's part in an MPI job: starting MPI, and leaving so that no other rank is left waiting."""

import atexit
import contextlib
import ctypes
import functools
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NoReturn

from lollipy.errors import EngineError, LollipyError, UsageError
from lollipy.transport.mpi.launch import a_neighbour_has_ended, launch

if TYPE_CHECKING:
    from lollipy.transport.mpi.link import MpiLink

SECONDS_TO_LEAVE = 10.0
_SECONDS_TO_GATHER = 120.0
_NO_ENGINE = "ended before it made an engine"
_link: "MpiLink | None" = None
_has_started_mpi = False
_is_expected = True
_owner = os.getpid()


def has_joined() -> bool:
    return _link is not None


def join() -> "MpiLink":
    """Start MPI, unless the script has. Every rank raises the same error, if any."""
    global _link
    if _link is None:
        from lollipy.transport.mpi.link import MpiLink

        mpi = _started_mpi() or _start_mpi()
        if mpi.COMM_WORLD.size == 1:
            raise UsageError(_why_alone(mpi))
        if mpi.Query_thread() < mpi.THREAD_SERIALIZED:
            raise UsageError(
                'transport=mpi needs MPI to be started with the thread level "serialized" or above'
            )
        _link = MpiLink(mpi)
        watch_exit()
    return _link


@functools.cache
def watch_exit() -> None:
    """See to it that the other ranks learn of this one's end."""
    atexit.register(_at_exit)


def watch_exit_if_launched() -> None:
    """A script can fail on one rank before it gets as far as an engine, and the others must hear of that."""
    if launch().size > 1:
        watch_exit()


def give_up() -> None:
    """There will be no job, so no rank waits to hear of this one's end."""
    global _is_expected
    _is_expected = False


def ignore_ctrl_c() -> None:
    """A launcher signals every rank, and acting on it is for rank 0."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.set_wakeup_fd(-1)  # or the command line's watch would take this rank to be stuck


def leave(reason: str = "") -> NoReturn:
    """End a rank other than 0, without returning to the script or running its clean-up."""
    if _link and not _link.hang_up(reason, SECONDS_TO_LEAVE if reason else math.inf):
        abort(f"rank {_link.rank} {reason}")
    _flush()
    status = 0  # the job's status is rank 0's, unless that knows of nothing wrong
    if _link and (unexplained := _link.farewells.get(0)):
        _say(f"rank {_link.rank} was given no work, because rank 0 {unexplained}")
        status = 1
    if mpi := _started_mpi():
        mpi.Finalize()
        ctypes.PyDLL(None).exit(status)  # MPICH signs off with its launcher in one of C's exit handlers
    os._exit(status)


def abort(message: str) -> NoReturn:
    """The last resort. The launcher then kills the other ranks."""
    _flush()
    _say(message)
    if mpi := _started_mpi():
        mpi.COMM_WORLD.Abort(1)
    os._exit(1)


def _say(message: str) -> None:
    os.write(2, f"lollipy: error: {message}\n".encode())


def _flush() -> None:
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()


def _started_mpi() -> Any:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def _start_mpi() -> Any:
    global _has_started_mpi
    try:
        import mpi4py

        mpi4py.rc(initialize=False)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if isinstance(error, ModuleNotFoundError):
            raise UsageError("transport=mpi needs mpi4py: pip install mpi4py") from None
        raise UsageError(
            f"transport=mpi needs an MPI library, and mpi4py found none ({str(error).splitlines()[0]}). "
            "Load the cluster's own, or: pip install mpich"
        ) from None
    if MPI.Is_finalized():
        raise UsageError("MPI has been finalised, and cannot start again")
    # Through ctypes, because mpi4py's own call keeps the GIL, and so would keep the watch from running.
    start, provided = ctypes.CDLL(MPI.__file__).MPI_Init_thread, ctypes.c_int()
    _has_started_mpi = True  # beforehand, because a Ctrl-C is raised the moment that the call returns
    watch_exit()
    with _watching_for_absentees():
        if status := start(None, None, MPI.THREAD_SERIALIZED, ctypes.byref(provided)):
            raise EngineError(f"MPI could not start (error {status})")
    MPI.COMM_WORLD.Set_errhandler(MPI.ERRORS_RETURN)
    return MPI


@contextlib.contextmanager
def _watching_for_absentees() -> Iterator[None]:
    """Starting MPI waits for every rank, even for one that has ended."""
    started = threading.Event()

    def watch() -> None:
        began, sightings = time.monotonic(), 0
        while not started.wait(0.5):
            sightings = sightings + 1 if a_neighbour_has_ended() else 0
            is_late = time.monotonic() - began > _SECONDS_TO_GATHER
            if sightings > 2 or is_late:
                # Ranks speak in turn, and the first to be killed makes the launcher end the others.
                if started.wait(min(launch().rank, 10)):
                    return
                cause = f"has not made an engine in {_SECONDS_TO_GATHER:g} s" if is_late else _NO_ENGINE
                _say(f"another rank {cause}")
                os.kill(os.getpid(), signal.SIGKILL)  # at this stage, MPICH's launcher overlooks an exit

    with contextlib.suppress(RuntimeError):  # Python 3.12 may refuse a thread at exit; other ranks watch too
        threading.Thread(target=watch, name="lollipy-mpi-start", daemon=True).start()
    try:
        yield
    finally:
        started.set()


def _why_alone(mpi: Any) -> str:
    if (size := launch().size) > 1:
        return (
            f"{size} ranks were started, but each is alone: the launcher does not match the MPI library, "
            f"which is {mpi.get_vendor()[0]}. Use that library's mpiexec, or give srun the right --mpi="
        )
    return (
        "transport=mpi needs at least 2 ranks, one to coordinate and one to work. "
        "Put a launcher in front of the command, such as: mpiexec -n 4"
    )


def _at_exit() -> None:
    if os.getpid() != _owner:  # a fork
        return
    has_failed, was_member = hasattr(sys, "last_value"), has_joined()
    # Importing lollipy is no reason to start MPI, so a script that made no engine and ended well stays out.
    if _started_mpi() if was_member else _is_expected and (has_failed or _started_mpi()):
        with contextlib.suppress(LollipyError):
            link = join()
            _flush()
            has_spoken = link.rank == 0 and (was_member or has_failed)
            patience = min(SECONDS_TO_LEAVE, link.heartbeat.timeout)
            if not link.hang_up("" if has_spoken else _NO_ENGINE, patience) and (was_member or has_failed):
                silent = sorted({*range(link.size)} - {link.rank, *link.farewells})
                abort(f"ending the job, because these ranks do not answer: {', '.join(map(str, silent))}")
    if _has_started_mpi and (mpi := _started_mpi()):  # mpi4py finalises only what it has started
        mpi.Finalize()
