"""What test_link.py starts as two ranks: frames through a link, with a watch on what it gives to MPI."""

import random
from types import SimpleNamespace

from mpi4py import MPI

from lollipy.transport.mpi.link import PIECE_BYTES, PIECES_IN_FLIGHT, MpiLink

MOST_BYTES = PIECE_BYTES + 32
# Bytes in the head and in the payload, around each point at which a frame gets one more piece
SHAPES = [
    (0, 0),
    *((0, pieces * PIECE_BYTES + more) for pieces in (1, 2) for more in range(-6, 2)),
    (PIECE_BYTES + 9, 0),
    (2 * PIECE_BYTES, 3 * PIECE_BYTES),
    (5, 40 * PIECE_BYTES),
    *((3, size) for size in range(300)),
]


class WatchedWorld:
    def __init__(self):
        self.sends = []

    def __getattr__(self, name):
        return getattr(MPI.COMM_WORLD, name)

    def Isend(self, piece, rank, tag):
        assert len(piece) <= MOST_BYTES
        assert sum(map(bool, self.sends)) < PIECES_IN_FLIGHT + 2  # a request is false once it is complete
        self.sends.append(MPI.COMM_WORLD.Isend(piece, rank, tag))
        return self.sends[-1]


def frames_of(rank):
    rng = random.Random(rank)
    return [([rng.randbytes(head)], rng.randbytes(payload)) for head, payload in SHAPES]


def main():
    world = WatchedWorld()
    link = MpiLink(SimpleNamespace(**vars(MPI) | {"COMM_WORLD": world}))
    other = 1 - link.rank
    for head, payload in frames_of(link.rank):
        reused = bytearray(payload)
        link.send(other - 1, head, memoryview(reused))
        reused[:] = bytes(len(reused))
    world.Barrier()  # both have sent everything, and neither has read
    assert link.backlog > 40 * PIECE_BYTES

    frames = []
    while len(frames) < len(SHAPES) or link.backlog:
        frames += [(sender, head, bytes(payload)) for sender, head, payload in link.receive(None)]
    assert frames == [(other - 1, *frame) for frame in frames_of(other)]
    assert not list(link.receive(0.01))
    world.Barrier()
    assert link.hang_up("", 60)
    print("exchanged")


if __name__ == "__main__":
    main()
