"""The values of the integer ids that are not their own keys, for an algorithm that orders ids."""

import numpy as np

from lollipy.ids.labels import Labels
from lollipy.ids.records import UNSIGNED
from lollipy.ids.table import NameTable
from lollipy.labels import NO_VERTEX


class LargeIntegers:
    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._table: NameTable | None = None
        self._last_key = NO_VERTEX

    def news(self) -> list | None:
        """The argument of the request `large_integers`, if the workers lack anything."""
        table = self._labels.table
        is_whole = table is not self._table
        if not is_whole and table.last_key == self._last_key:
            return None
        keys = table.keys if is_whole else table.keys[table.keys.searchsorted(self._last_key, "right") :]
        self._table, self._last_key = table, table.last_key
        if not len(keys):
            return [b"", is_whole]
        kinds, _, numbers, _ = table.spelling(keys)
        high = (numbers >> 32) + ((kinds == UNSIGNED).astype(np.int64) << 32)
        rows = np.stack([keys, high, numbers & 0xFFFFFFFF], axis=1)[kinds <= UNSIGNED]
        return [rows.tobytes(), is_whole] if len(rows) or is_whole else None
