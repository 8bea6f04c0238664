"""The paper's sliding window, worked out ahead so that making the events is never timed."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from lollipy.events import Events, Op
from lollipy.experiments.dataset import Dataset

QUERIES_PER_WINDOW = 10


@dataclass(frozen=True)
class Churn:
    window: float  # as a share of the data set's span of time
    delete_prob: float

    def __str__(self) -> str:
        return f"window {self.window:.0%}, delete probability {self.delete_prob:g}"


class Workload:
    """Additions and deletions in one stream. A position in it is the number of events before that point."""

    def __init__(self, data: Dataset, churn: Churn, seed: int) -> None:
        self._data, self._churn = data, churn
        count = len(data.src)
        is_doomed = np.random.default_rng(seed % 2**64).random(count) < churn.delete_prob
        pusher = np.searchsorted(data.time - churn.window, data.time, side="right")  # the first T > time + W
        deleted = np.flatnonzero(is_doomed & (pusher < count))
        self._added_at = np.arange(count) + np.searchsorted(pusher[deleted], np.arange(count))
        self.deletions = pusher[deleted] + np.arange(1, len(deleted) + 1)  # their indexes among the events
        self._deleted_at = np.full(count, count + len(deleted))
        self._deleted_at[deleted] = self.deletions
        edge = np.empty(count + len(deleted), np.int64)
        edge[self._added_at], edge[self.deletions] = np.arange(count), deleted
        op = np.full(len(edge), Op.ADD_EDGE, np.uint8)
        op[self.deletions] = Op.REMOVE_EDGE
        self.events = Events(op, data.src[edge], data.dst[edge], data.weight[edge])

    def __len__(self) -> int:
        return len(self.events)

    def window_marks(self) -> list[int]:
        """Return a position every tenth of a window, leaving out the tenths in which nothing happens."""
        steps = round(QUERIES_PER_WINDOW / self._churn.window)
        following = np.searchsorted(self._data.time, np.arange(1, steps) / steps, side="right")
        return np.unique([*self._added_at[following], len(self)]).tolist()

    def additions_at(self, position: int) -> Events:
        """Return the graph at `position` as additions alone."""
        return self.events[self._added_at[(self._added_at < position) & (self._deleted_at >= position)]]

    def matrix_at(self, position: int) -> csr_array:
        live = self.additions_at(position)
        return to_matrix(live.src, live.dst, live.weight, self._data.vertices)


def even_marks(start: int, stop: int, count: int) -> list[int]:
    """Return the ends of `count` equal stretches, or of fewer if there are too few events."""
    return np.linspace(start, stop, min(count, stop - start) + 1).round().astype(int)[1:].tolist()


def to_matrix(src: np.ndarray, dst: np.ndarray, weight: np.ndarray | None, vertices: int) -> csr_array:
    """SciPy's graph routines take 32-bit indexes."""
    return csr_array((weight, (src.astype(np.int32), dst.astype(np.int32))), (vertices, vertices))
