"""Another name for the class of `bfs`, which older programs may import."""

from lollipy_algorithms.bfs import Bfs as BatchedBfs

__all__ = ["BatchedBfs"]
