"""Termination detection by credit recovery (Mattern, 1989).

The leader splits one whole credit among the workers that start a phase. A worker is busy only while it
holds some, and every frame of messages carries some. So when the leader has the whole again, no worker is
busy and no message is in flight. That is exact, and needs no second wave to confirm it.

A piece of credit is an integer n that stands for 2^-n.
"""

from collections.abc import Iterable


def shares(count: int) -> list[int]:
    """Split the whole into `count` pieces."""
    return [*range(1, count), count - 1]


class Credit:
    def __init__(self) -> None:
        self.pieces: set[int] = set()

    @property
    def is_whole(self) -> bool:
        return 0 in self.pieces

    def add(self, pieces: Iterable[int]) -> None:
        for piece in pieces:
            while piece in self.pieces:
                self.pieces.remove(piece)
                piece -= 1
            self.pieces.add(piece)

    def take_some(self) -> list[int]:
        """Part with a piece, and keep at least one."""
        piece = self.pieces.pop()
        if not self.pieces:
            piece += 1
            self.pieces.add(piece)
        return [piece]

    def take_all(self) -> list[int]:
        pieces = list(self.pieces)
        self.pieces.clear()
        return pieces
