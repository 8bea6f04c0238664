"""The fastest way through a block: a rectangle of plain numbers, parsed without a look at each line."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.tables.buffers import check_declared, check_weights, require, scale_times, values
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.lines import Block
from lollipy.sources.text.plan import Plan
from lollipy.sources.text.whole_numbers import WORTH_COMPILING, read_whole_numbers

_ZERO = ord("0")


def read_block(block: Block, plan: Plan, origin: str) -> Events | None:
    """Return the block's events, or None if it must be read line by line."""
    try:
        return _read_numbers(block, plan, origin)
    except (InputError, pa.ArrowException):
        from lollipy.sources.text.tokens import read_tokens
    try:
        return read_tokens(block, plan, origin)
    except (InputError, pa.ArrowException):
        return None


def _check_spelling(data: bytes, mark: bytes, plan: Plan) -> bool:
    """Require that every integer Arrow could take is plainly spelled: not +7, 0x10 or 007.

    Return whether all cells are integers, which parse faster.
    """
    text = np.frombuffer(data, np.uint8)
    breaks = (text == ord("\n")) | (text == mark[0])
    digits = text - np.uint8(_ZERO) < 10
    whole = np.count_nonzero(digits) + np.count_nonzero(breaks) == len(text)
    if not whole:
        others = data.translate(None, b"0123456789.eE\n" + mark)
        require(plan.schema.decimal != "comma")
        require(not others or data.count(b"e-") + data.count(b"e+") == len(others))
    padded = (text[:-1] == _ZERO) & digits[1:]
    padded[1:] &= breaks[:-2]
    require(not padded.any())
    return bool(whole)


def _parse(block: Block, mark: bytes, width: int, plan: Plan) -> Sequence[np.ndarray]:
    data, layout = block.data, plan.schema.layout
    if block.row > WORTH_COMPILING and (numbers := read_whole_numbers(data, mark, width)) is not None:
        return list(numbers)
    whole = _check_spelling(data, mark, plan)
    kinds = [np.int64 if whole or at in (layout.src, layout.dst) else np.float64 for at in range(width)]
    types = {str(at): pa.from_numpy_dtype(kind) for at, kind in enumerate(kinds)}
    table = pyarrow.csv.read_csv(
        pa.py_buffer(data),
        pyarrow.csv.ReadOptions(column_names=list(types), use_threads=False, block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(delimiter=mark.decode(), quote_char=False, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(column_types=types, null_values=[]),
    )
    require(table.column(0).num_chunks == 1)
    return [values(column.chunk(0), kind) for column, kind in zip(table.columns, kinds, strict=True)]


def _floats(column: np.ndarray) -> np.ndarray:
    return column.astype(np.float64, copy=False)


def _read_numbers(block: Block, plan: Plan, origin: str) -> Events:
    schema, data = plan.schema, block.data
    layout = schema.layout
    first_line = data[: data.index(b"\n")]
    mark = b"\t" if plan.delimiter == SPACE and b"\t" in first_line else plan.delimiter.encode()
    width = first_line.count(mark) + 1
    require(layout.op is None and max(plan.fewest, layout.src + 1, layout.dst + 1) <= width <= plan.most)
    require(schema.optional or width >= layout.width)
    require(not first_line.translate(None, b"0123456789.eE+-" + mark))
    require(not any(comment in "0123456789.eE" + mark.decode() for comment in plan.comments))
    columns = _parse(block, mark, width, plan)
    src, dst = columns[layout.src], columns[layout.dst]
    check_declared(src, dst, schema)
    weight = time = None
    if schema.weights and layout.weight is not None and layout.weight < width:
        weight = check_weights(_floats(columns[layout.weight]), schema)
    if layout.time is not None and layout.time < width:
        time = scale_times(_floats(columns[layout.time]), schema)
    row = np.arange(block.row, block.row + len(src), dtype=np.int64)
    return Events(np.zeros(len(src), np.uint8), src, dst, weight, time, row, origin=origin)
