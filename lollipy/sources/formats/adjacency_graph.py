"""The AdjacencyGraph format of Ligra and PBBS: sizes, offsets, targets, and perhaps weights."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.batches import rows_of
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.schema import Schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.text.declared_sizes import declared_size, refuse_columns
from lollipy.sources.text.lines import Text
from lollipy.stream.spool import spooled
from lollipy.thresholds import THRESHOLDS


class _Numbers:
    """The blank-separated tokens of a text, taken in runs of a known length."""

    def __init__(self, text: Text, first_row: int, reading: Reading) -> None:
        self._blocks, self._reading = text.blocks(first_row), reading
        self._tokens: list[bytes] = []
        self.row = first_row

    def has_more(self) -> bool:
        while not self._tokens and (block := next(self._blocks, None)):
            self._tokens, self.row = block.data.split(), block.row
        return bool(self._tokens)

    def runs(self, count: int, kind: type) -> Iterator[np.ndarray]:
        while count:
            if not self.has_more():
                raise self._reading.error("it ends before its declared size; it may be truncated")
            size = min(count, THRESHOLDS.input_batch_rows)
            run, self._tokens = self._tokens[:size], self._tokens[size:]
            yield self._parse(run, kind)
            count -= len(run)
            self.row += len(run)  # exact for the usual one number a line

    def _parse(self, run: list[bytes], kind: type) -> np.ndarray:
        try:
            return np.array(list(map(kind, run)), kind)
        except (ValueError, OverflowError) as error:
            raise self._reading.error(
                f"bad number at or after this row ({str(error)[:80]})", self.row
            ) from None


def read(file: InputFile) -> Iterator[Events]:
    text, sample, reading = file.text, file.sample, file.reading
    refuse_columns(reading, file.format)
    name = sample[0][1].strip() if sample else ""
    if name not in ("AdjacencyGraph", "WeightedAdjacencyGraph"):
        raise reading.error("the first line must be AdjacencyGraph or WeightedAdjacencyGraph")
    numbers = _Numbers(text, sample[0][0] + 1, reading)
    sizes = np.concatenate(list(numbers.runs(2, int))).tolist()
    vertices = declared_size(str(sizes[0]), "vertices", sample[0][0] + 1, reading)
    edges = declared_size(str(sizes[1]), "edges", sample[0][0] + 2, reading)
    reading.facts[:0] = [name, f"{vertices:,} vertices and {edges:,} edges declared"]
    return _adjacency_events(numbers, vertices, edges, name != "AdjacencyGraph", reading)


def _adjacency_events(
    numbers: _Numbers, vertices: int, edges: int, weighted: bool, reading: Reading
) -> Iterator[Events]:
    row = numbers.row
    offsets = np.concatenate([*numbers.runs(vertices, int), [edges]])
    if offsets[0] != 0 or (np.diff(offsets) < 0).any():
        raise reading.error(f"the offsets must rise from 0 to at most {edges:,}", row)
    yield from reading.numbered_vertices(0, vertices, row)
    row = numbers.row

    def unweighted() -> Iterator[Events]:
        done = 0
        for dst in numbers.runs(edges, int):
            at, done = np.arange(done, done + len(dst)), done + len(dst)
            if len(outside := np.flatnonzero((dst < 0) | (dst >= vertices))):
                fault = f"vertex {dst[outside[0]]} is outside the declared range of 0 to {vertices - 1}"
                raise reading.error(fault, row + int(at[outside[0]]))
            src = np.searchsorted(offsets, at, "right") - 1
            yield Events(np.zeros(len(dst), np.uint8), src, dst, row=at + row, origin=reading.name)

    # The weights come after all the targets, so those have to wait.
    for events in spooled(unweighted()) if weighted else unweighted():
        if weighted:
            weight = np.concatenate(list(numbers.runs(len(events), float)))
            if reading.options.weights:
                events = _with_weights(replace(events, row=rows_of(events) + edges), weight, reading)
        yield events
    if numbers.has_more():
        raise reading.error("it goes on after its declared size", numbers.row)


def _with_weights(events: Events, weight: np.ndarray, reading: Reading) -> Events:
    assert events.row is not None
    schema = Schema(Layout(), nonnegative=reading.nonnegative)
    good = np.isfinite(weight) & ((weight >= 0) | (not reading.nonnegative))
    for at in np.flatnonzero(~good):
        try:
            schema.weight(float(weight[at]))
        except InputError as cause:
            reading.reject(int(events.row[at]), cause)
    return replace(events, weight=weight)[good]
