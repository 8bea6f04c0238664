"""Other names for the classes of `sssp_del`, which older programs may import."""

from lollipy_algorithms.nearest_source import NearestSource as BatchedNearestSource
from lollipy_algorithms.sssp_del import SsspDel as BatchedSsspDel

__all__ = ["BatchedNearestSource", "BatchedSsspDel"]
