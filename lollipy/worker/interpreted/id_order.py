"""`self.is_lower_id`, as compiler/id_order.py has it."""

import numpy as np

from lollipy.labels import FIRST_PLAIN_KEY
from lollipy.worker.buffers import contents
from lollipy.worker.store import Store


def is_lower_id(store: Store, one: int, other: int) -> bool:
    if not store.record.large_integers.size:
        return one < other
    rows = np.frombuffer(contents(store.record.large_integers), np.int64).reshape(-1, 3)
    return _place(rows, int(one)) < _place(rows, int(other))


def _place(rows: np.ndarray, key: int) -> tuple[int, int]:
    if key >= FIRST_PLAIN_KEY:
        return key >> 32, key & 0xFFFFFFFF
    found, high, low = rows[min(int(rows[:, 0].searchsorted(key)), len(rows) - 1)].tolist()
    return (high, low) if found == key else (key, 0)
