"""Blocks of plain whole numbers, read several times faster than by a general CSV parser."""

import numpy as np

from lollipy.native.cache import cached
from lollipy.native.library import MachineCode, load


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text.digits import read_digits

    return build({"read_digits": read_digits})


def read_whole_numbers(data: bytes, mark: bytes, width: int) -> np.ndarray | None:
    """Return one row of the array for each column of the text, or None if any cell is anything else."""
    if not data.endswith(b"\n") or mark.isdigit():
        return None
    text = np.frombuffer(data, np.uint8)
    most = len(data) // (2 * width)
    columns = np.empty((width, most), np.int64)
    read = load(cached("the number reader", "digits", _compile)).function("read_digits", 6)
    rows = read(text.ctypes.data, len(data), mark[0], width, columns.ctypes.data, most)
    return columns[:, :rows] if rows else None
