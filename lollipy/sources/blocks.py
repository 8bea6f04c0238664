"""The fastest way through a block of text: a rectangle of plain numbers, parsed by Arrow's CSV reader."""

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.dialect import SPACE
from lollipy.sources.lines import Block
from lollipy.sources.plan import Plan
from lollipy.sources.views import check_declared, check_weights, require, scale_times, values

_ZERO = ord("0")


def read_block(block: Block, plan: Plan, origin: str) -> Events | None:
    """Return the block's events, or None if it must be read line by line."""
    try:
        return _read_numbers(block, plan, origin)
    except (InputError, pa.ArrowException):
        from lollipy.sources.tokens import read_tokens
    try:
        return read_tokens(block, plan, origin)
    except (InputError, pa.ArrowException):
        return None


def _has_padded_number(data: bytes, delimiter: int) -> bool:
    """Whether a cell starts as 007 does. Arrow would read it as 7."""
    text = np.frombuffer(data, np.uint8)
    starts = text[:-1] <= ord(",")  # a newline and most delimiters; digits and the point lie above
    if delimiter > ord(","):
        starts |= text[:-1] == delimiter
    starts &= text[1:] == _ZERO
    after = text[np.flatnonzero(starts) + 2]
    return bool((after - np.uint8(_ZERO) < 10).any()) or (data[:1] == b"0" and data[1:2].isdigit())


def _floats(column: pa.Array) -> np.ndarray:
    is_whole = pa.types.is_integer(column.type)
    return values(column, np.int64 if is_whole else np.float64).astype(np.float64, copy=False)


def _read_numbers(block: Block, plan: Plan, origin: str) -> Events:
    schema, data = plan.schema, block.data
    layout = schema.layout
    first_line = data[: data.index(b"\n")]
    mark = b"\t" if plan.delimiter == SPACE and b"\t" in first_line else plan.delimiter.encode()
    width = first_line.count(mark) + 1
    require(layout.op is None and max(plan.fewest, layout.src + 1, layout.dst + 1) <= width <= plan.most)
    require(schema.optional or width >= layout.width)
    # With no sign, blank or letter but an exponent's, every integer that Arrow takes is plainly spelled.
    plain = b"0123456789\n" + mark + (b"" if schema.decimal == "comma" else b".eE")
    require(not first_line.translate(None, plain + b"+-"))
    if others := data.translate(None, plain):
        require(data.count(b"e-") + data.count(b"e+") == len(others))
    require(not any(mark.encode() in plain for mark in plan.comments))
    require(not _has_padded_number(data, mark[0]))
    whole = not any(symbol in data for symbol in b".eE")  # integers parse faster
    ids = (layout.src, layout.dst)
    types = {str(at): pa.int64() if whole or at in ids else pa.float64() for at in range(width)}
    table = pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(delimiter=mark.decode(), quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
    )
    require(table.column(0).num_chunks == 1)
    columns = [column.chunk(0) for column in table.columns]
    src, dst = values(columns[layout.src], np.int64), values(columns[layout.dst], np.int64)
    check_declared(src, dst, schema)
    weight = time = None
    if schema.weights and layout.weight is not None and layout.weight < width:
        weight = check_weights(_floats(columns[layout.weight]), schema)
    if layout.time is not None and layout.time < width:
        time = scale_times(_floats(columns[layout.time]), schema)
    row = np.arange(block.row, block.row + len(src), dtype=np.int64)
    return Events(np.zeros(len(src), np.uint8), src, dst, weight, time, row, origin=origin)
