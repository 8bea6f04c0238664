"""Formats that declare their size first: DIMACS, Matrix Market and AdjacencyGraph."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.columns import Layout
from lollipy.sources.delimited import DelimitedReader
from lollipy.sources.dialect import SPACE
from lollipy.sources.lines import Text
from lollipy.sources.mirroring import mirror, rename_targets
from lollipy.sources.numerals import shown
from lollipy.sources.plan import Plan
from lollipy.sources.reading import Reading
from lollipy.sources.schema import Schema, make_schema

Sample = list[tuple[int, str]]

DIMACS_PROBLEM = re.compile(r"\s*p\s+([A-Za-z]\w*)\s+([0-9]+)\s+([0-9]+)\s*")
MATRIX_BANNER = re.compile(r"\s*%+\s*matrixmarket\s", re.IGNORECASE)


def declared_size(text: str, what: str, row: int, reading: Reading) -> int:
    limit = limits.MAX_DECLARED_VERTICES if what == "vertices" else limits.MAX_DECLARED_EDGES
    if not (text.isascii() and text.isdigit()):
        raise reading.error(f"expected the number of {what}, not {shown(text)}", row)
    if len(text) > 20 or int(text) > limit:
        raise reading.error(f"it declares {text[:30]} {what}, which is over the limit of {limit:,}", row)
    return int(text)


def _schema(reading: Reading, layout: Layout, rows: int, columns: int) -> Schema:
    decimal = "comma" if reading.options.decimal == "comma" else "point"
    return replace(make_schema(reading, layout, [], SPACE), declared=(rows, columns), decimal=decimal)


def _counted(plan: Plan, text: Text, reading: Reading, allowed: tuple[int, ...]) -> Iterator[Events]:
    count = 0
    for events in DelimitedReader(plan, reading).read(text.blocks(plan.first_row)):
        count += len(events)
        yield events
    if count not in allowed and count + reading.skipped not in allowed:
        cause = "; it may be truncated" * (count < allowed[0])
        raise reading.error(f"it declares {allowed[0]:,} edges but holds {count:,}{cause}")


def read_dimacs(text: Text, sample: Sample, reading: Reading) -> Iterator[Events]:
    content = [(row, line) for row, line in sample if not line.lstrip().startswith(("c", "#", "%"))]
    if not content or not (problem := DIMACS_PROBLEM.fullmatch(content[0][1])):
        raise reading.error("a DIMACS file starts with a line such as `p sp VERTICES ARCS`")
    row, kind = content[0][0], problem[1].lower()
    vertices = declared_size(problem[2], "vertices", row, reading)
    edges = declared_size(problem[3], "edges", row, reading)
    if kind in ("sp", "max"):
        layout, tag, widths = Layout(op=0, src=1, dst=2, weight=3), "a", (4, 4)
    elif kind in ("edge", "edges", "col"):
        layout, tag, widths = Layout(op=0, src=1, dst=2, weight=3), "e", (3, 4)
    elif kind in ("tw", "td", "ds", "cep"):  # the PACE challenges
        layout, tag, widths = Layout(), "", (2, 2)
    else:
        raise reading.error(f"DIMACS problem {shown(kind)} is not a graph of the kinds sp, max or edge", row)
    reading.symmetric = tag != "a"
    schema = replace(_schema(reading, layout, vertices, vertices), operations={tag: Op.ADD_EDGE})
    plan = Plan(schema, SPACE, *widths, comments=("c", "n", "#", "%"), first_row=row + 1)
    reading.facts[:0] = [f"DIMACS {kind}", f"{vertices:,} vertices and {edges:,} edges declared"]
    reading.facts += [] if schema.weights else ["weights ignored"]
    # Colouring files count an edge once or twice, whichever way they list it.
    allowed = (edges, 2 * edges, edges // 2) if tag == "e" else (edges,)
    return chain(reading.numbered_vertices(1, vertices, row), _counted(plan, text, reading, allowed))


def read_matrix_market(text: Text, sample: Sample, reading: Reading) -> Iterator[Events]:
    banner = sample[0][1].lower().split() if sample and MATRIX_BANNER.match(sample[0][1]) else []
    content = [(row, line.split()) for row, line in sample if not line.lstrip().startswith("%")]
    if "array" in banner:
        raise reading.error("a dense `array` matrix is not read as a graph; save it in `coordinate` form")
    if not content or len(content[0][1]) != 3:
        raise reading.error("a Matrix Market file needs a size line: ROWS COLUMNS ENTRIES")
    row, sizes = content[0]
    rows, columns = (declared_size(size, "vertices", row, reading) for size in sizes[:2])
    entries = declared_size(sizes[2], "edges", row, reading)
    skew = "skew-symmetric" in banner and reading.options.weights
    if "complex" in banner and reading.options.weights:
        raise reading.error("complex values cannot be weights. To ignore them, set weights=false")
    if skew and (reading.nonnegative or reading.undirected):
        raise reading.error("a skew-symmetric matrix has negative weights. To ignore them, set weights=false")
    # Network Repository has `pattern` files with values, and files with no banner.
    usual = 4 if "complex" in banner else 2 if "pattern" in banner else 3
    width = len(content[1][1]) if len(content) > 1 and (not banner or usual == 2) else usual
    schema = _schema(reading, Layout(weight=2 if width > 2 else None), rows, columns)
    plan = Plan(schema, SPACE, max(width, 2), max(width, 2), comments=("%",), first_row=row + 1)
    symmetric = not {"symmetric", "skew-symmetric", "hermitian"}.isdisjoint(banner)
    reading.symmetric = symmetric and not skew
    reading.facts[:0] = [
        " ".join(["Matrix Market", *banner[-2:]]),
        f"{rows:,} x {columns:,}, {entries:,} entries",
    ]
    reading.facts += [] if schema.weights else ["weights ignored"]
    vertices, edges = reading.numbered_vertices(1, rows, row), _counted(plan, text, reading, (entries,))
    if rows != columns:
        reading.facts.append("bipartite, with the columns named c1, c2, ...")
        named = rename_targets(reading.numbered_vertices(1, columns, row), "c")
        return chain(vertices, (replace(batch, src=batch.dst) for batch in named), rename_targets(edges, "c"))
    if skew and reading.options.symmetric is None:
        edges = (mirror(batch, negate=True) for batch in edges)
    return chain(vertices, edges)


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
            size = min(count, limits.BATCH_ROWS)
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


def read_adjacency_graph(text: Text, sample: Sample, reading: Reading) -> Iterator[Events]:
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
    done, row = 0, numbers.row
    targets = numbers.runs(edges, int)
    # The weights come after all the targets, so those have to wait.
    for dst in _spooled(targets) if weighted else targets:
        at = np.arange(done, done + len(dst))
        if len(outside := np.flatnonzero((dst < 0) | (dst >= vertices))):
            fault = f"vertex {dst[outside[0]]} is outside the declared range of 0 to {vertices - 1}"
            raise reading.error(fault, row + done + int(outside[0]))
        src = np.searchsorted(offsets, at, "right") - 1
        events = Events(np.zeros(len(dst), np.uint8), src, dst, row=at + row, origin=reading.name)
        if weighted:
            weight = np.concatenate(list(numbers.runs(len(dst), float)))
            if reading.options.weights:
                events = _with_weights(replace(events, row=at + row + edges), weight, reading)
        yield events
        done += len(dst)
    if numbers.has_more():
        raise reading.error("it goes on after its declared size", numbers.row)


def _spooled(runs: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    import tempfile

    with tempfile.TemporaryFile() as file:
        for run in runs:
            file.write(run.tobytes())
        file.seek(0)
        while data := file.read(8 * limits.BATCH_ROWS):
            yield np.frombuffer(data, np.int64)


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
