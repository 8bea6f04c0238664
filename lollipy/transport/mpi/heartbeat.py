"""Finds a worker that can no longer be reached. A cut link drops packets, and MPI may wait for ever.

A ping is a synchronous send, which completes once the other rank has taken it. Rank 0 is never pinged,
because it runs the user's script, which may leave MPI alone for any length of time.
"""

import os
import time
from typing import Any

from lollipy.errors import UsageError

_PING_TAG = 32703
_LOOKS = 20  # within the timeout


class Heartbeat:
    def __init__(self, mpi: Any) -> None:
        self._world, self._anyone, self._status = mpi.COMM_WORLD, mpi.ANY_SOURCE, mpi.Status()
        text = os.environ.get("LOLLIPY_MPI_TIMEOUT") or "60"
        if not (text.isdecimal() and int(text)):
            raise UsageError(f"LOLLIPY_MPI_TIMEOUT must be a positive whole number of seconds, not {text!r}")
        self.timeout = int(text) * (2 if self._world.rank else 1)  # so that rank 0 is the one to report
        self.interval = self.timeout / _LOOKS
        self.pings = {rank: mpi.Request() for rank in range(1, self._world.size) if rank != self._world.rank}
        self._misses: dict[int, int] = {}  # looks, and not seconds, so a pause of this rank's counts as one
        self._next_look = 0.0

    def answer(self) -> None:
        while self._world.Iprobe(self._anyone, _PING_TAG, self._status):
            self._world.Recv(bytearray(1), self._status.source, _PING_TAG)  # MPICH may hang on any source

    def silence(self) -> str:
        """Send the pings that are due, and return a complaint if one has gone unanswered for too long."""
        if (now := time.monotonic()) < self._next_look:
            return ""
        self._next_look = now + self.interval
        for rank, ping in self.pings.items():
            if ping.Test():
                self.pings[rank], self._misses[rank] = self._world.Issend(b"", rank, _PING_TAG), 0
            else:
                self._misses[rank] += 1
                if self._misses[rank] >= _LOOKS:
                    return f"rank {rank} has not answered for {self.timeout} s: check its machine and network"
        return ""
