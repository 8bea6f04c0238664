"""Reads a block of plain whole numbers, the commonest large input, without splitting it into cells."""

import numpy as np

from lollipy.events import Events
from lollipy.native.library import MachineCode
from lollipy.native.unit import Unit, address
from lollipy.sources.cells.layout import PLAIN_ROLES
from lollipy.sources.tables.conversion import outside_declared
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.lines import Block
from lollipy.sources.text.plan import Plan


def _compile() -> MachineCode:
    from lollipy.native.build import build
    from lollipy.sources.text.digits import read_digits

    return build({"read_digits": read_digits})


_CODE = Unit("the number reader", _compile, read_digits=6)


def read_whole_numbers(data: bytes, mark: bytes, width: int) -> np.ndarray | None:
    """Return one row of the array for each column of the text, or None if any cell is anything else."""
    if not data.endswith(b"\n") or mark.isdigit():
        return None
    text = np.frombuffer(data, np.uint8)
    most = len(data) // (2 * width)
    columns = np.empty((width, most), np.int64)
    rows = _CODE.bind().read_digits(address(text), len(data), mark[0], width, address(columns), most)
    return columns[:, :rows] if rows else None


def read_number_block(block: Block, plan: Plan, origin: str) -> Events | None:
    """Return None unless the plan and the block are that plain."""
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
