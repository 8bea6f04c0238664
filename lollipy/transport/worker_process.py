"""A worker process's entry point: its half of the start-up in `processes`, then the worker loop."""

import contextlib
import os
import select
import shutil
import sys
import threading

from lollipy.transport.cores import pin_to, wait_for_turns
from lollipy.transport.peer_pipes import PeerPipeEnds
from lollipy.transport.pipes import PeerLost, PipeLink, widen
from lollipy.worker.loop import Worker, report_failure
from lollipy.worker.partition import Partition
from lollipy.worker.protocol import COORDINATOR
from lollipy.worker.setup import Setup


def main() -> None:
    commands, replies, segment = map(int, sys.argv[2:5])
    link, folders = PipeLink(), list[str]()
    link.listen(COORDINATOR, commands)
    link.connect(COORDINATOR, replies)
    watchdog = threading.Thread(
        target=_exit_with_coordinator, args=(commands, os.getppid(), folders), daemon=True
    )
    try:
        watchdog.start()
    except RuntimeError as error:
        report_failure(link, 0, error)
        _exit_with_coordinator(commands, os.getppid(), folders)
    # If a peer has gone, the coordinator sees that too. Staying alive lets it name the right worker.
    with contextlib.suppress(PeerLost):
        me, wire, folder, core, link.spin = _next_head(link)
        folders.append(folder)
        try:
            if core is not None:
                pin_to([core])
            if not link.spin:
                wait_for_turns()
            setup = Setup.from_wire(wire)
            partition = Partition(setup, me, segment)
            peer_pipes = PeerPipeEnds(setup.kernel, link, *_join_peers(link, me, setup.workers, folder))
        except Exception as error:
            report_failure(link, me, error)
        else:
            Worker(partition, link, peer_pipes).serve()
    watchdog.join()


def _exit_with_coordinator(commands: int, parent: int, folders: list[str]) -> None:
    """This is a thread, so that it works even while a compiled handler never returns."""
    poller = select.poll()
    poller.register(commands, select.POLLHUP)
    while not poller.poll(1000) and os.getppid() == parent:  # a fork of it may keep the pipe open
        pass
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


def _next_head(link: PipeLink) -> list:
    while True:
        if heads := [head for _, head, _ in link.receive(None)]:
            return heads[0]


def _join_peers(link: PipeLink, me: int, workers: int, folder: str) -> tuple[int, dict[int, int]]:
    """Connect the link. Return the descriptors of this worker's peer_pipes, and of each peer's."""
    peers = [peer for peer in range(workers) if peer != me]
    inbound = {peer: _make_pipe(f"{folder}/{peer}-{me}", workers**2) for peer in peers}
    peer_pipes, outlets = _make_pipe(f"{folder}/{me}", workers), {}
    link.send(COORDINATOR, [])
    _next_head(link)
    for peer in peers:
        link.connect(peer, os.open(f"{folder}/{me}-{peer}", os.O_WRONLY))
        outlets[peer] = os.open(f"{folder}/{peer}", os.O_WRONLY | os.O_NONBLOCK)
    link.send(COORDINATOR, [])
    _next_head(link)
    for peer in peers:  # only now: a pipe whose writer is still opening it can look as if it had hung up
        link.listen(peer, inbound[peer])
    link.send(COORDINATOR, [])
    return peer_pipes, outlets


def _make_pipe(path: str, count: int) -> int:
    os.mkfifo(path, 0o600)
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    widen(descriptor, count)
    return descriptor
