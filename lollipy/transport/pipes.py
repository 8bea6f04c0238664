"""Frames over pipes. Nothing here blocks on a write, so two full pipes cannot deadlock.

On the wire a frame is one msgpack array: [bytes in the head, bytes in the payload, head, payload]. The
lengths have a fixed width, so that the payload is written and read where it lies, without a copy.
A frame too large for that travels as several, whose heads say which part of it they hold.
"""

import contextlib
import fcntl
import os
import select
import struct
import time
from collections import deque
from collections.abc import Iterator

import msgpack

from lollipy.thresholds import THRESHOLDS
from lollipy.worker.protocol import Frame, Payload

_PREFIX = struct.Struct(">BBIBI")  # array of 4, uint32, uint32
_BINARY = struct.Struct(">BI")
_ARRAY_OF_4, _UINT32, _BIN32 = 0x94, 0xCE, 0xC6
_FIRST_BUFFER = 1 << 16
_PIPE_MEMORY = 8 << 20  # for each kind of pipe; Linux gives a user 64 MB before it shrinks new pipes
_LARGEST_PIPE = 1 << 20


class PeerLost(BaseException):
    """The other end of a pipe has gone."""

    def __init__(self, peer: int) -> None:
        self.peer = peer


def widen(descriptor: int, count: int) -> None:
    """Let one of `count` such pipes hold more, so that a sender seldom keeps what it could not write."""
    size = min(_PIPE_MEMORY // count, _LARGEST_PIPE)
    if hasattr(fcntl, "F_SETPIPE_SZ"):
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << (size.bit_length() - 1))


class _Reader:
    def __init__(self, peer: int, descriptor: int) -> None:
        self.peer, self.descriptor = peer, descriptor
        self._buffer = memoryview(bytearray(_FIRST_BUFFER))
        self._start = self._end = 0
        self._parts = bytearray()

    def frames(self) -> Iterator[Frame]:
        """Read once, and yield the frames that are now whole."""
        buffer = self._buffer
        got = os.readv(self.descriptor, [buffer[self._end :]])
        if not got:
            raise PeerLost(self.peer)
        self._end += got
        needed = _PREFIX.size
        while self._end - self._start >= _PREFIX.size:
            _, _, head_size, _, payload_size = _PREFIX.unpack_from(buffer, self._start)
            head, size = self._start + _PREFIX.size, _PREFIX.size + head_size + _BINARY.size + payload_size
            if self._start + size > self._end:
                needed = size
                break
            self._start = stop = self._start + size
            fields, payload = (
                msgpack.unpackb(buffer[head : head + head_size]),
                buffer[stop - payload_size : stop],
            )
            if type(fields) is list:
                yield self.peer, fields, payload
            else:
                yield from self._join(payload, **fields)
        if self._start == self._end:
            self._start = self._end = 0
        elif self._start + needed > len(buffer):
            rest = buffer[self._start : self._end]
            if needed > len(buffer):
                self._buffer = memoryview(bytearray(needed + needed // 2))
            self._buffer[: len(rest)] = rest
            self._start, self._end = 0, len(rest)

    def _join(self, part: memoryview, head: int, size: int) -> Iterator[Frame]:
        """Yield the frame of `size` bytes, `head` of them its head, if this part is its last."""
        self._parts += part
        if len(self._parts) == size:
            whole, self._parts = memoryview(self._parts), bytearray()
            yield self.peer, msgpack.unpackb(whole[:head]), whole[head:]


class PipeLink:
    """Sends and receives frames over pipes, without blocking on a write.

    With `borrows`, a payload is not copied, and must stay as it is for as long as there is a backlog.
    """

    def __init__(self, borrows: bool = False) -> None:
        self.backlog = 0
        self.spin = 0.0  # seconds to poll before sleeping: waking up costs more than most phases
        self._borrows = borrows
        self._poller = select.poll()
        self._readers: dict[int, _Reader] = {}
        self._writers: dict[int, int] = {}
        self._unsent: dict[int, deque[memoryview]] = {}
        self._pack = msgpack.Packer().pack

    def listen(self, peer: int, descriptor: int) -> None:
        self._readers[descriptor] = _Reader(peer, descriptor)
        self._poller.register(descriptor, select.POLLIN)

    def connect(self, peer: int, descriptor: int) -> None:
        self._writers[peer] = descriptor
        os.set_blocking(descriptor, False)

    def awaited(self, *peers: int) -> list[tuple[int, int]]:
        """What to poll for, in place of a `receive` that expects frames only from these peers."""
        readers = [(one.descriptor, select.POLLIN) for one in self._readers.values() if one.peer in peers]
        return readers + [(descriptor, select.POLLOUT) for descriptor in self._unsent]

    def close(self) -> None:
        for descriptor in (*self._readers, *self._writers.values()):
            os.close(descriptor)
        self._readers, self._writers = {}, {}

    def send(self, peer: int, head: list, payload: Payload = b"") -> None:
        descriptor, packed = self._writers[peer], self._pack(head)
        if len(packed) + len(payload) <= THRESHOLDS.largest_part:
            self._send(descriptor, packed, payload)
            return
        label = self._pack({"head": len(packed), "size": len(packed) + len(payload)})
        for section in (memoryview(packed), memoryview(payload)):
            for start in range(0, len(section), THRESHOLDS.largest_part):
                self._send(descriptor, label, section[start : start + THRESHOLDS.largest_part])

    def _send(self, descriptor: int, packed: bytes, payload: Payload) -> None:
        size = len(payload)
        lead = (
            _PREFIX.pack(_ARRAY_OF_4, _UINT32, len(packed), _UINT32, size)
            + packed
            + _BINARY.pack(_BIN32, size)
        )
        written = 0 if descriptor in self._unsent else self._write(descriptor, [lead, payload])
        if written < len(lead) + size:
            rest = memoryview(payload)[max(written - len(lead), 0) :]
            parts = (lead[written:], rest if self._borrows else bytes(rest))
            self._unsent.setdefault(descriptor, deque()).extend(memoryview(part) for part in parts if part)
            self._poller.register(descriptor, select.POLLOUT)
            self.backlog += len(lead) + size - written

    def receive(self, timeout: float | None) -> Iterator[Frame]:
        poll = self._poller.poll
        ready = poll(0) if self.spin or timeout == 0 else None
        if not ready and timeout != 0:
            until = time.perf_counter() + self.spin
            while self.spin and not ready and time.perf_counter() < until:
                os.sched_yield()
                ready = poll(0)
            ready = ready or poll(timeout and 1000 * timeout)
        for descriptor, _ in ready or ():
            if descriptor in self._readers:
                yield from self._readers[descriptor].frames()
            else:
                self._drain(descriptor)

    def _write(self, descriptor: int, parts: list[Payload]) -> int:
        try:
            return os.writev(descriptor, parts)
        except BlockingIOError:
            return 0
        except BrokenPipeError:
            raise PeerLost(next(peer for peer, own in self._writers.items() if own == descriptor)) from None

    def _drain(self, descriptor: int) -> None:
        unsent = self._unsent[descriptor]
        while unsent:
            written = self._write(descriptor, [unsent[0]])
            self.backlog -= written
            if written < len(unsent[0]):
                unsent[0] = unsent[0][written:]
                return
            unsent.popleft()
        del self._unsent[descriptor]
        self._poller.unregister(descriptor)
