"""Starts worker processes on this machine, joins them by pipes, and sees to it that none is left behind.

Workers are fresh interpreters, not forks or `multiprocessing` children, so a script needs no `__main__`
guard. They open the pipes between them by name, in a private folder that is gone once they have: a full
mesh made here would pass the usual limit of 1,024 open files.
"""

import errno
import os
import resource
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from lollipy import errors
from lollipy.errors import EngineError
from lollipy.options import core_budget
from lollipy.transport.cores import Claim, claim_cores
from lollipy.transport.pipes import PeerLost, PipeLink, widen
from lollipy.worker.out_of_memory import memory_limit
from lollipy.worker.protocol import FAILED, Frame, Payload
from lollipy.worker.segment import SegmentReader, create_segment
from lollipy.worker.setup import Setup

_BOOT = "import sys; sys.path[:] = sys.argv[5:]; from lollipy.transport.worker_process import main; main()"
_SPIN_SECONDS = 2e-3  # a virtual core that has gone to sleep can take as long to wake
_STANDARD_ERROR = 2
_FILES_PER_WORKER = 4


class Processes:
    shares_memory = True

    def __init__(self, setup: Setup, pin: bool | None) -> None:
        self._link = PipeLink(borrows=True)
        self._processes: list[subprocess.Popen] = []
        self._segments: list[SegmentReader] = []
        self._owner = os.getpid()
        try:
            self._start(setup, pin)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise _cannot_start(error, setup.workers) from error
            raise

    def _start(self, setup: Setup, pin: bool | None) -> None:
        _allow_files(_files_for(setup.workers))
        claims, core_each = claim_cores(setup.workers, pin), setup.workers <= core_budget()
        try:
            for worker in range(setup.workers):
                self._spawn(worker, setup.workers, claims[worker] if claims else None)
        finally:
            for claim in claims:
                claim.close()
        wire = setup.to_wire()
        with tempfile.TemporaryDirectory(prefix="lollipy-") as folder:
            for worker in range(setup.workers):
                core = claims[worker].core if claims else None
                self.send(worker, [worker, wire, folder, core, _SPIN_SECONDS if core_each else 0.0])
            self._await_everyone()  # each has its own pipes open for reading
            for _step in ("open the peers' pipes", "listen"):
                for worker in range(setup.workers):
                    self.send(worker, [])
                self._await_everyone()

    def _spawn(self, worker: int, workers: int, claim: Claim | None) -> None:
        self._segments.append(SegmentReader(create_segment()))
        inherited = []
        try:
            commands, own = os.pipe()
            inherited.append(commands)
            self._link.connect(worker, own)
            own, replies = os.pipe()
            inherited.append(replies)
            self._link.listen(worker, own)
            widen(commands, workers)
            widen(replies, 2 * workers)
            descriptors = [*inherited, self._segments[-1].descriptor]
            arguments = [
                sys.executable,
                "-c",
                _BOOT,
                f"lollipy-worker-{worker}",
                *map(str, descriptors),
                *map(str, sys.path),
            ]
            if claim and claim.descriptor is not None:
                descriptors.append(claim.descriptor)  # which the worker only has to keep open
            process = subprocess.Popen(
                arguments,
                pass_fds=descriptors,
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # standard output is for data
                start_new_session=True,  # Ctrl-C is for the coordinator to act on
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1"},
            )
            self._processes.append(process)
        finally:
            for descriptor in inherited:
                os.close(descriptor)

    def _await_everyone(self) -> None:
        waiting = len(self._processes)
        while waiting:
            for _, head, _ in self.receive(None):
                if head and head[0] == FAILED:
                    raise getattr(errors, head[1])(head[2])
                waiting -= 1

    @property
    def backlog(self) -> int:
        return self._link.backlog

    @property
    def pids(self) -> list[int]:
        return [process.pid for process in self._processes]

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        try:
            self._link.send(peer, head, payload)
        except PeerLost as lost:
            raise self._obituary(lost.peer) from None

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        try:
            yield from self._link.receive(timeout)
        except PeerLost as lost:
            raise self._obituary(lost.peer) from None

    def _obituary(self, worker: int) -> EngineError:
        process = self._processes[worker]
        status = process.wait()
        if status >= 0:
            return EngineError(f"worker {worker} (process {process.pid}) exited with status {status}")
        hint = memory_limit()  # under which a library may crash
        if -status == signal.SIGKILL:
            hint = ", which is what happens when the machine runs out of memory"
        return EngineError(
            f"worker {worker} (process {process.pid}) was killed by {signal.Signals(-status).name}{hint}"
        )

    def shared_rows(self, worker: int, size: int) -> memoryview:
        return self._segments[worker].read(size)

    def close(self) -> None:
        """Workers hold nothing that outlives them, so they are simply killed."""
        if os.getpid() == self._owner:  # and not a fork of it
            for process in self._processes:
                process.kill()
            for process in self._processes:
                process.wait()
        self._link.close()
        while self._segments:
            self._segments.pop().close()


def _files_for(workers: int) -> int:
    return _FILES_PER_WORKER * workers + 64


def _allow_files(count: int) -> None:
    """A soft limit is only a default, so raise it as far as is needed and allowed."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < count:
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (count if hard == resource.RLIM_INFINITY else min(count, hard), hard)
        )


def _cannot_start(error: OSError, workers: int) -> EngineError:
    remedy = "Use fewer workers; workers=1 needs no process, pipe or shared memory."
    if error.errno == errno.EMFILE:
        remedy = f"Raise the limit (ulimit -n {_files_for(workers)}), or use fewer workers."
    return EngineError(f"cannot start {workers} workers: {error}. {remedy}")
