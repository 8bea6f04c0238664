"""Reads a block of delimited text at once, and says which of its lines must be read one at a time."""

import functools
import re

import numpy as np
import pyarrow.compute as pc

from lollipy.events import Events, Op
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address
from lollipy.sources.cells.layout import PLAIN_ROLES, Layout
from lollipy.sources.cells.schema import ADVANCE_LAYOUT, EVENT_LAYOUT
from lollipy.sources.cells.words import LOG_WORDS, VERTEX_OPS
from lollipy.sources.id_columns import text_array
from lollipy.sources.tables.arrays import flags, offsets_and_bytes, take
from lollipy.sources.tables.conversion import convert_columns, outside_declared
from lollipy.sources.text.dialect import DATE_AND_CLOCK, SPACE
from lollipy.sources.text.grid import DELIMITED, Grid, Sifted
from lollipy.sources.text.lines import Block
from lollipy.sources.text.plan import LEAST_GUESSED_TIME, Plan
from lollipy.thresholds import THRESHOLDS

_PLAIN = 255  # in place of an operation: the row has no letter
_CLOCK = re.compile(rb" \d\d?:\d\d")
# What Python counts as white space beyond ASCII, in UTF-8.
_WIDE_BLANK = re.compile(
    rb"\xc2[\x85\xa0]|\xe1\x9a\x80|\xe2\x80[\x80-\x8a\xa8\xa9\xaf]|\xe2\x81\x9f|\xe3\x80\x80"
)


def read_block(block: Block, plan: Plan, origin: str) -> Sifted:
    if (
        block.row > THRESHOLDS.rows_before_digit_reader
        and (events := _read_number_block(block, plan, origin)) is not None
    ):
        return Sifted(events, [])
    block = _with_clocks_quoted(block) if plan.delimiter == SPACE else block
    grid = Grid(block, DELIMITED, plan.delimiter, plan.comments)
    letters = _letters(grid, plan)
    doubted = _is_unusual(grid, letters, plan) | _has_wide_blanks(grid, block)
    plain = letters == _PLAIN
    layouts = dict.fromkeys((Op.ADD_EDGE, Op.REMOVE_EDGE), plan.event_layout) | {Op.ADVANCE: ADVANCE_LAYOUT}
    layouts |= dict.fromkeys(VERTEX_OPS, Layout()) | {Op.SET_WEIGHT: EVENT_LAYOUT}

    def positions(role: str) -> np.ndarray | int:
        table = np.full(256, -1, np.int32)
        table[_PLAIN] = plan.schema.layout.positions.get(role, -1)
        if plain.all():
            return int(table[_PLAIN])
        for op, layout in layouts.items():
            table[op] = layout.positions.get(role, -2) + 1
        return table[letters]

    converted = convert_columns(
        np.where(plain, np.uint8(Op.ADD_EDGE), letters),
        lambda role: np.asarray(positions(role)) >= 0,
        lambda role, wanted: grid.column(positions(role), wanted),
        plan.schema,
        ~plain | plan.schema.optional,
        doubted,
        grid.row,
        origin,
    )
    events, doubted = converted.events, converted.doubted
    if plan.guessed_times and not plain.all():
        doubted |= ~plain & (grid.width > 4)
        if events.time is not None:
            doubted |= ~plain & (events.time < LEAST_GUESSED_TIME)
    return Sifted(converted.without(doubted), grid.row[doubted].tolist())


def _with_clocks_quoted(block: Block) -> Block:
    """Between blanks, a date and its clock are one cell."""
    if b":" not in block.data or not _CLOCK.search(block.data):
        return block
    lines = pc.split_pattern(text_array([block.data.decode()]), "\n").values[:-1]
    quoted = pc.replace_substring_regex(lines, rf"(^|\s)({DATE_AND_CLOCK})", r'\1"\2"')
    lines = pc.if_else(pc.match_substring_regex(lines, '["{]'), lines, quoted)
    offsets, data = offsets_and_bytes(lines)
    return Block(block.row, np.insert(data[: offsets[-1]], offsets[1:], ord("\n")).tobytes())


def _has_wide_blanks(grid: Grid, block: Block) -> np.ndarray:
    found = np.zeros(len(grid), bool)
    if not block.data.isascii():
        places = [match.start() for match in _WIDE_BLANK.finditer(block.data)]
        found[np.searchsorted(grid.start, places, "right") - 1] = True
    return found


@functools.cache
def _operations_by_bytes(advances: bool) -> np.ndarray:
    table = np.full(2**16, _PLAIN, np.uint8)
    for word, op in (LOG_WORDS | ({"t": Op.ADVANCE} if advances else {})).items():
        for spelling in (word, word.upper(), word.title(), word.title().swapcase()):
            table[int.from_bytes(spelling.encode(), "little")] = op
    return table


def _letters(grid: Grid, plan: Plan) -> np.ndarray:
    """The operation that each line's first cell spells, or _PLAIN."""
    letters = np.full(len(grid), _PLAIN, np.uint8)
    if plan.letters != "never":
        filled, first = grid.places(0, ~grid.is_odd)
        lengths = grid.lengths(first)
        pairs = grid.bytes_at(first, 0) + (grid.bytes_at(first, 1) * (lengths > 1)).astype(np.uint16) * 256
        letters[filled] = np.where(lengths > 2, _PLAIN, _operations_by_bytes(plan.has_clock_lines)[pairs])
        letters[(letters == Op.ADVANCE) & (grid.width != 2)] = _PLAIN
    return letters


def _is_unusual(grid: Grid, letters: np.ndarray, plan: Plan) -> np.ndarray:
    """The lines with too few cells or too many, a doubtful operation, or the header again."""
    fewest, most = np.ones(256, np.int64), np.ones(256, np.int64)
    fewest[_PLAIN], most[_PLAIN] = max(plan.fewest, 2), plan.most
    for op in (Op.ADD_EDGE, Op.REMOVE_EDGE):
        fewest[op], most[op] = 3, plan.event_layout.width + 1
    for op in (*VERTEX_OPS, Op.ADVANCE):
        fewest[op] = most[op] = 2
    fewest[Op.SET_WEIGHT], most[Op.SET_WEIGHT] = 4, 5
    unusual = (grid.width < fewest.take(letters)) | (grid.width > most.take(letters))
    if plan.letters == "unfit" or not plan.event_layout.positions.keys() <= PLAIN_ROLES:
        unusual |= (letters != _PLAIN) & (letters != Op.QUERY)
    if plan.is_log:  # a word and then numbers may be a mistyped operation
        filled, first = grid.places(0, (letters == _PLAIN) & (grid.width > 2))
        is_integer = flags(pc.match_substring_regex(take(grid.cells, first), r"^(0|-?[1-9][0-9]{0,17})$"))
        unusual[filled] |= ~is_integer & (grid.bytes_at(first + 1, 0) <= ord("9"))
    if plan.header:  # joined files repeat it
        name = plan.header[0].encode()
        filled, first = grid.places(0, ~grid.is_odd)
        if not name:
            return unusual | ~filled
        alike = (grid.lengths(first) == len(name)) & (grid.bytes_at(first, 0) == name[0])
        alike[alike] = flags(pc.starts_with(take(grid.cells, first[alike]), plan.header[0]))
        unusual[filled] |= alike
    return unusual


def _compile_digits() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text.digits import read_digits

    return build({"read_digits": read_digits})


_DIGITS = Unit("the number reader", _compile_digits, read_digits=6)


def read_whole_numbers(data: bytes, mark: bytes, width: int) -> np.ndarray | None:
    """Return one row of the array for each column of the text, or None if any cell is anything else."""
    if not data.endswith(b"\n") or mark.isdigit():
        return None
    text = np.frombuffer(data, np.uint8)
    most = len(data) // (2 * width)
    columns = np.empty((width, most), np.int64)
    rows = _DIGITS.bind().read_digits(address(text), len(data), mark[0], width, address(columns), most)
    return columns[:, :rows] if rows else None


def _read_number_block(block: Block, plan: Plan, origin: str) -> Events | None:
    """Read plain whole numbers, the commonest large input, with no split into cells. None for any other."""
    schema, layout = plan.schema, plan.schema.layout
    first_line = block.data[: block.data.index(b"\n")]
    mark = b"\t" if plan.delimiter == SPACE and b"\t" in first_line else plan.delimiter.encode()
    width = first_line.count(mark) + 1
    if not (
        first_line.replace(mark, b"").isdigit()
        and layout.positions.keys() <= PLAIN_ROLES
        and not (
            schema.kept.names or (schema.kept.needs_time and (layout.time is None or layout.time >= width))
        )
        and max(plan.fewest, layout.src + 1, layout.dst + 1) <= width <= plan.most
        and (schema.optional or width >= layout.width)
        and (layout.time is None or layout.time >= width or schema.times.scales_numbers)
        and not any(isinstance(label, int) for label in schema.missing)
        and not any(comment.isdigit() for comment in plan.comments)
        and (columns := read_whole_numbers(block.data, mark, width)) is not None
    ):
        return None
    src, dst = columns[layout.src], columns[layout.dst]
    if schema.declared and outside_declared(src, dst, schema).any():
        return None
    weight = time = None
    if schema.weights and layout.weight is not None and layout.weight < width:
        weight = columns[layout.weight].astype(np.float64)
    if layout.time is not None and layout.time < width:
        time = schema.times.scale(columns[layout.time].astype(np.float64))
    row = np.arange(block.row, block.row + len(src), dtype=np.int64)
    return Events(np.zeros(len(src), np.uint8), src, dst, weight, time, row, origin=origin)
