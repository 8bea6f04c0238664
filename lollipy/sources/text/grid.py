"""A block of text as cells in one Arrow array, with no Python object for a line or a cell."""

import ctypes
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from lollipy.events import Events
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address
from lollipy.sources.tables.arrays import selection
from lollipy.sources.text.lines import Block, count_lines
from lollipy.sources.text.split_records import ODD, Line, Scan

_LINE = np.dtype([(name, np.dtype(stored)) for name, stored, *_ in Line._fields_])


def _compile(splitter: str) -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text import splitters

    return build({"split": getattr(splitters, splitter)})


# Each is compiled only when an input needs it.
DELIMITED = Unit("the reader of tables", partial(_compile, "split_delimited"), split=1)
JSON = Unit("the reader of JSON", partial(_compile, "split_json"), split=1)


class Sifted(NamedTuple):
    """A block that has been read at once, but for the lines that must be read alone."""

    events: Events  # of the lines that are plainly right
    doubted: list[int]  # the numbers of the others


class Grid:
    """The cells of a block, with an entry for each line that holds anything.

    An odd line is one that the compiled splitter leaves to the line-by-line reader. It has no cells.
    """

    def __init__(
        self, block: Block, splitter: Unit, delimiter: str = ",", comments: Iterable[str] = ()
    ) -> None:
        text, count = np.frombuffer(block.data, np.uint8), block.most_lines or count_lines(block.data)
        self._output = np.empty(len(text) + 8, np.uint8)
        offsets = np.empty(len(text) + 2, np.int32)
        lines = np.empty(min(count, len(text) // 2) + 1, _LINE)
        marks = np.zeros(256, np.uint8)
        marks[[mark.encode()[0] for mark in comments if len(mark) == 1]] = 1
        offsets[0] = 0
        scan = Scan(
            text=address(text),
            end=address(text) + len(text),
            output=address(self._output),
            offsets=address(offsets),
            lines=address(lines),
            delimiter=ord(delimiter),
            comments=address(marks),
        )
        lines = lines[: splitter.bind().split(ctypes.addressof(scan))]
        self._offsets = offsets[: scan.cells + 1].copy()
        buffers = [None, pa.py_buffer(self._offsets), pa.py_buffer(self._output)]
        self.cells = pa.Array.from_buffers(pa.string(), scan.cells, buffers)
        self._lengths = np.diff(self._offsets)
        self.row = lines["index"].astype(np.int64) + block.row
        self.is_odd = lines["width"] == ODD
        self.width = np.where(self.is_odd, 0, lines["width"]).astype(np.int32)
        self.first = lines["first"].astype(np.int32)
        self.start, self.shape = lines["start"], lines["shape"]

    def __len__(self) -> int:
        return len(self.row)

    def lengths(self, places: np.ndarray) -> np.ndarray:
        return self._lengths.take(places)

    def bytes_at(self, places: np.ndarray, index: int) -> np.ndarray:
        """Of cells that are longer than `index`; the others give anything."""
        return self._output.take(self._offsets.take(places) + index)

    def places(self, at: np.ndarray | int, wanted: np.ndarray, lines: np.ndarray | None = None) -> tuple:
        """Return which `wanted` lines have something at position `at`, and the numbers of those cells."""
        first, width = (self.first, self.width) if lines is None else (self.first[lines], self.width[lines])
        filled = wanted & (at >= 0) & (at < width)
        places = (first + at).astype(np.int32, copy=False)
        places = places if filled.all() else places[filled]
        if not (has_text := self.lengths(places) > 0).all():
            filled[filled], places = has_text, places[has_text]
        return filled, places

    def column(self, at: np.ndarray | int, wanted: np.ndarray, lines: np.ndarray | None = None) -> tuple:
        """Like `places`, with the cells themselves."""
        filled, places = self.places(at, wanted, lines)
        return filled, selection(self.cells, places)
