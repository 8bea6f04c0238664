"""The general way through a block of text: Arrow splits it into cells, in rows of any length."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lollipy.events import Events, Op
from lollipy.sources.cells.columns import Layout
from lollipy.sources.rows.schema import LOG_WORDS, VERTEX_OPS
from lollipy.sources.tables.buffers import flags, require, take, values
from lollipy.sources.tables.conversion import convert_columns, operations
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.lines import Block
from lollipy.sources.text.plan import LEAST_GUESSED_TIME, Plan

_PLAIN = 255  # in place of an operation: the row has no letter


class _Rows:
    """The non-empty rows of a block, as runs in one flat array of cells."""

    def __init__(self, block: Block, plan: Plan) -> None:
        lines, row = _content(block, plan)
        if plan.delimiter == SPACE:
            require(b'"' not in block.data and b"}" not in block.data)
            if b"#" in block.data or b":" in block.data:
                require(not flags(pc.match_substring_regex(lines, r"#|\d \d\d?:\d\d")).any())
            split = pc.utf8_split_whitespace(pc.utf8_trim_whitespace(lines))
            self.cells = split.values
        else:
            split = pc.split_pattern(lines, plan.delimiter)
            self.cells = pc.utf8_trim_whitespace(split.values)
            if b'"' in block.data:
                require(flags(pc.match_substring_regex(self.cells, r'^("[^"]*"|[^"]*)$')).all())
                self.cells = pc.utf8_trim(self.cells, '"')
        start = values(split.offsets, np.int32)[:-1]
        self.filled = values(pc.binary_length(self.cells), np.int32) > 0
        ends = np.where(self.filled, np.arange(1, len(self.filled) + 1, dtype=np.int32), 0)
        width = np.maximum.reduceat(ends, start) - start
        kept = width > 0
        require(kept.any())
        self.start, self.width, self.row = start[kept], width[kept], row[kept]

    def column(self, at: np.ndarray | int, rows: np.ndarray) -> tuple[np.ndarray, pa.Array]:
        """Return which of `rows` have something at position `at`, and those cells."""
        rows = rows & (at >= 0) & (at < self.width)
        positions = self.start + at
        rows[rows] = self.filled[positions[rows]]
        return rows, take(self.cells, positions[rows])


def _content(block: Block, plan: Plan) -> tuple[pa.Array, np.ndarray]:
    """The lines that are not comments, each with its newline, and their numbers."""
    ends = np.flatnonzero(np.frombuffer(block.data, np.uint8) == ord("\n")) + 1
    offsets = pa.py_buffer(np.concatenate(([0], ends)).astype(np.int32))
    lines = pa.Array.from_buffers(pa.string(), len(ends), [None, offsets, pa.py_buffer(block.data)])
    kept = np.ones(len(ends), bool)
    for mark in plan.comments:
        if mark.encode() in block.data:
            kept &= ~flags(pc.starts_with(pc.utf8_ltrim_whitespace(lines), mark))
    at = np.flatnonzero(kept)
    require(len(at) == len(kept) or (len(at) and not plan.marks_start_names))
    return lines if kept.all() else take(lines, at), at + block.row


def _letters(rows: _Rows, plan: Plan) -> np.ndarray:
    letters = np.full(len(rows.row), _PLAIN, np.uint8)
    first = take(rows.cells, rows.start)
    if plan.header:
        # Joined files repeat their header.
        _, ids = rows.column(plan.schema.layout.src, np.ones(len(letters), bool))
        name = plan.header[plan.schema.layout.src]
        like = flags(pc.starts_with(ids, name)) & (values(pc.utf8_length(ids), np.int32) == len(name))
        require(not like.any())
    if plan.letters != "never":
        at = np.flatnonzero(flags(pc.match_substring_regex(first, r"^(?i)([ad+-]v?|u|q)$")))
        letters[at] = operations(take(first, at), lambda word: LOG_WORDS.get(word.lower(), _PLAIN))
        require(plan.letters == "always" or (rows.width[at] == 1).all())
    return letters


def _check_widths(letters: np.ndarray, width: np.ndarray, plan: Plan) -> None:
    fewest, most = np.ones(256, np.int64), np.ones(256, np.int64)
    fewest[_PLAIN], most[_PLAIN] = plan.fewest, plan.most
    for op in (Op.ADD_EDGE, Op.REMOVE_EDGE):
        fewest[op], most[op] = 3, plan.event_layout.width + 1
    for op in VERTEX_OPS:
        fewest[op] = most[op] = 2
    fewest[Op.SET_WEIGHT], most[Op.SET_WEIGHT] = 4, 5
    require(((fewest[letters] <= width) & (width <= most[letters])).all())


def _position(layout: Layout, role: str, shift: int) -> int:
    at = getattr(layout, role)
    return -1 if at is None else at + shift


def read_tokens(block: Block, plan: Plan, origin: str) -> Events:
    schema, rows = plan.schema, _Rows(block, plan)
    letters = _letters(rows, plan)
    _check_widths(letters, rows.width, plan)
    plain = letters == _PLAIN
    op = np.where(plain, np.uint8(Op.ADD_EDGE), letters)
    if schema.layout.op is not None:
        filled, words = rows.column(schema.layout.op, plain)
        require(filled.all())
        op = operations(words, schema.operation)

    def cells(role: str, wanted: np.ndarray) -> tuple[np.ndarray, pa.Array]:
        at = np.full(256, ("src", "dst", "weight", "time").index(role) + 1, np.int32)
        at[[Op.ADD_EDGE, Op.REMOVE_EDGE]] = _position(plan.event_layout, role, 1)
        at[_PLAIN] = _position(schema.layout, role, 0)
        return rows.column(at[letters], wanted)

    events = convert_columns(op, cells, schema, ~plain | schema.optional, rows.row, origin)
    require(not (plan.is_log and plain.any() and events.src.dtype == object))
    if plan.guessed_times and events.time is not None:
        require(not (events.time[~plain] < LEAST_GUESSED_TIME).any())
    return events
