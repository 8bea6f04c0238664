"""Edge lists, event logs, CSV and TSV: one event a line, with the details detected."""

import ast
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.formats import matrix
from lollipy.sources.input_file import InputFile
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.dialect import has_attributes
from lollipy.sources.text.lines import finished_lines
from lollipy.sources.text.plan import Plan
from lollipy.sources.text.planning import plan_edge_list

_ATTRIBUTE = re.compile(r"'([^']+)': (?:np\.\w+\()?([^,)}]+)")
_NUMPY_SCALAR = re.compile(r"(?<=': )np\.\w+\(([^()]*)\)")


def read(file: InputFile) -> Iterator[Events]:
    if file.format == "auto" and (kind := _foreign_kind(file)):
        raise InputError(f"this looks like {kind}, which is not read; write one row for each edge")
    dictionaries = [dict(_ATTRIBUTE.findall(line)) for _, line in file.sample if has_attributes(line)]
    has_others = not file.reading.options.columns and any(one.keys() - {"weight"} for one in dictionaries)
    if has_others or (dictionaries and file.reading.kept.carried):
        return _read_with_dictionaries(file)
    if matrix.holds_a_matrix(file):
        return matrix.read(file)
    return read_by_plan(file, plan_edge_list(file.sample, file.reading, file.format))


def read_by_plan(file: InputFile, plan: Plan) -> Iterator[Events]:
    blocks = finished_lines(file.text.blocks(plan.first_row), file.reading)
    return DelimitedReader(plan, file.reading).read(blocks)


def _read_with_dictionaries(file: InputFile) -> Iterator[Events]:
    """NetworkX's `1 2 {'amount': 3}`, where the dictionaries hold more than a weight."""
    reading = file.reading
    reading.facts.insert(0, "NetworkX edge list")

    def edges(lines: Iterable[tuple[int, str]]) -> dict[int, object]:
        return {row: _edge(line) for row, line in lines if not line.startswith(reading.options.comment_marks)}

    reader = ItemReader(list(edges(file.sample).values()), reading, textual=True)
    blocks = (edges(block.filled_lines()) for block in finished_lines(file.text.blocks(), reading))
    return (events for items in blocks for events in reader.read(list(items.values()), list(items)))


def _edge(line: str) -> object:
    """A row with no dictionary is read as a tuple of its cells."""
    if len(cells := line.split(None, 2)) < 3 or not cells[2].startswith("{"):
        return line.split()
    src, dst, rest = cells
    with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        if isinstance(attributes := ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", rest.strip())), dict):
            return src, dst, attributes
    if has_attributes(line.rstrip()):  # some value is an object, such as a road's geometry
        return src, dst, {name: text.strip("'") for name, text in _ATTRIBUTE.findall(rest)}
    return InputError("this row is not two ids and a dictionary")


def _foreign_kind(file: InputFile) -> str | None:
    """Of the formats whose rows would pass for edges."""
    name, lines = file.plain_name, [line for _, line in file.sample]
    if (
        name.endswith((".graph", ".metis"))
        and len({len(one.split()) for one in lines if one[0] not in "#%"}) > 1
    ):
        return "a METIS graph"
    if name.endswith(".lgl") and any(line.startswith("# ") for line in lines):
        return "an LGL graph"
    return "Trivial Graph Format" if name.endswith(".tgf") and "#" in lines else None
