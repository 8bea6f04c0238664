"""Attributes and parallel copies in interpreted handlers."""

import ctypes
from collections import namedtuple
from collections.abc import Iterator
from typing import Any

from lollipy.api.attributes import Kept
from lollipy.api.graph import Copy
from lollipy.kernel.layout import Layout
from lollipy.kernel.records import DETAILS_OFFSET, WIDE_KEY, Bundle, Details, Edge, Run, Word
from lollipy.native.structs import Address


class DetailReader:
    """`kept` is what the algorithm declares."""

    def __init__(self, kept: Kept, layout: Layout) -> None:
        self.kept = kept
        self._sides = [
            (namedtuple("attributes", [one.name for one in side]), list(zip(side, words, strict=True)))
            for side, words in ((kept.edge, layout.edge_words), (kept.vertex, layout.vertex_words))
        ]

    def attributes(self, values: Address, of_vertex: bool = False) -> Any:
        row, places = self._sides[of_vertex]
        return row(
            *(self.kept.value(one.kind, Word.from_address(values + 8 * at).value) for one, at in places)
        )

    def copy(self, run: Address) -> Copy:
        return Copy(Run.from_address(run).weight, _details(run).time, self.attributes(run + DETAILS_OFFSET))

    def copies(self, edge: Address) -> Iterator[Copy]:
        weight_place = edge + ctypes.sizeof(Edge) + 4 * bool(Edge.from_address(edge).flags & WIDE_KEY)
        run: Any = Bundle.from_address(Word.from_address(weight_place).value).oldest
        while run and _details(run).is_announced:
            yield self.copy(run)
            run = Run.from_address(run).newer


def _details(run: Address) -> Details:
    return Details.from_address(run + ctypes.sizeof(Run))
