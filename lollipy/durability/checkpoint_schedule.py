"""The schedule of checkpoints: often enough to bound recovery, and seldom enough to cost little."""

import time
from collections.abc import Callable

from lollipy.thresholds import THRESHOLDS

_LONGEST_QUIET_SECONDS = 600.0


class Pacing:
    """The cost of the next checkpoint is the graph's size now, at the speed of the last one."""

    def __init__(self, count_rows: Callable[[], int]) -> None:
        self._count_rows = count_rows
        self._seconds_per_row, self._bytes_per_row = 60e-9, 16.0
        self._rows = 0
        self._seconds = 0.0  # that the last one took
        self._last = time.monotonic()

    def is_due(self, log_bytes: int | None) -> bool:
        """`log_bytes` is None where the events are not logged."""
        if not self._seems_due(log_bytes):
            return False
        self._rows = self._count_rows()  # this waits for quiet, so it is asked only now
        return self._seems_due(log_bytes)

    def taken(self, seconds: float, size: int) -> None:
        self._rows, self._seconds, self._last = self._count_rows(), seconds, time.monotonic()
        if self._rows >= THRESHOLDS.fewest_timed_rows:
            self._seconds_per_row, self._bytes_per_row = seconds / self._rows, size / self._rows

    def _seems_due(self, log_bytes: int | None) -> bool:
        elapsed, size = time.monotonic() - self._last, self._rows * self._bytes_per_row
        cost = max(self._rows * self._seconds_per_row, self._seconds)
        is_affordable = elapsed >= max(THRESHOLDS.checkpoint_seconds, THRESHOLDS.work_per_checkpoint * cost)
        if log_bytes is None:
            return is_affordable
        if log_bytes >= max(THRESHOLDS.large_log_bytes, 8 * size):
            return True
        return is_affordable and (
            log_bytes >= max(THRESHOLDS.smallest_log_bytes, size / 4) or elapsed >= _LONGEST_QUIET_SECONDS
        )
