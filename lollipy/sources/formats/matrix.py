"""Adjacency matrices as text. An entry that is empty, 0, infinite or marked as missing is no edge."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.cells.layout import Layout, listed
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.words import MISSING_MARKERS
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.declared_sizes import refuse_columns
from lollipy.sources.text.dialect import detect_delimiter, try_split

_TITLE_LINES = 10
_FEWEST_SAMPLED = 15  # rows of a matrix that is too large to be sampled whole
_NO_EDGE = re.compile(r"-?0*[.,]?0*(e[+-]0+)?|inf(inity)?|\u221e", re.IGNORECASE)


def read(file: InputFile) -> Iterator[Events]:
    """Where the rows and columns have no names, the vertices count from 0."""
    reading, delimiter = file.reading, _delimiter(file)
    refuse_columns(reading, "matrix")
    header_row, names = _find_header(file) or (0, [])
    rows = _rows(
        (line for block in file.text.blocks(header_row + 1) for line in block.lines()), file, delimiter
    )
    if not names and rows and not any(map(looks_numeric, rows[0][1])):
        names = rows.pop(0)[1][1:]
    elif not names:
        rows = [(row, [str(at), *cells]) for at, (row, cells) in enumerate(rows)]
        names = [cells[0] for _, cells in rows]
    labels = [cells[0] for _, cells in rows]
    if sorted(labels) != sorted(names):
        spelt = {label.casefold(): label for label in labels}
        names = [spelt.get(name.casefold(), name) for name in names]
    if odd := Counter(labels) - Counter(set(names)) or Counter(names) - Counter(set(labels)):
        raise InputError(
            f"a matrix has one row and one column for each vertex, but not for {listed(list(odd), 80)}"
        )
    entries: dict[tuple[str, str], tuple[int, str]] = {}  # each edge's row and text
    for row, (src, *cells) in rows:
        if len(cells) > len(names):
            raise reading.error(
                f"this row has {len(cells):,} entries, and a square matrix has {len(names):,}", row
            )
        entries |= {
            (src, dst): (row, text) for dst, text in zip(names, cells, strict=False) if _is_edge(text)
        }
    if reading.undirected or reading.is_symmetric:  # an edge that stands on both sides is mirrored once
        entries = {
            (src, dst): entry
            for (src, dst), entry in entries.items()
            if src <= dst or entries.get((dst, src), (0, ""))[1] != entry[1]
        }
    edges = [(row, [*ends, text]) for ends, (row, text) in entries.items()]
    schema = make_schema(
        reading, Layout(weight=2), [cells for _, cells in edges[: limits.SAMPLE_ROWS]], delimiter
    )
    reading.facts[:0] = [f"adjacency matrix of {len(names):,} vertices, from rows to columns"]
    vertices = reading.collect(rows, lambda cells: schema.event(cells[:1], Op.ADD_VERTEX))
    return itertools.chain(vertices, reading.collect(edges, schema.events))


def holds_a_matrix(file: InputFile) -> bool:
    options = file.reading.options
    is_free = options.format in ("auto", "csv", "tsv", "xlsx") and not (
        options.columns or options.header is False
    )
    found = _find_header(file) if is_free else None
    return options.format == "matrix" or (found is not None and len(found[1]) > 2)  # two names prove little


def _find_header(file: InputFile) -> tuple[int, list[str]] | None:
    """The number and the names of a row that names the columns as the first column names the rows."""
    if all(len(line) < len(file.sample) for _, line in file.sample[:_TITLE_LINES]):
        return None  # each is too short to name them all
    rows = _rows(file.sample, file, _delimiter(file))
    for at, (row, header) in enumerate(rows[:_TITLE_LINES]):
        below = [cells for _, cells in rows[at + 1 :]]
        # R leaves out the corner.
        names = header if {len(cells) for cells in below} == {len(header) + 1} else header[1:]
        is_whole = len(below) == len(names) > 1 or _FEWEST_SAMPLED <= len(below) < len(names)
        named_rows = {cells[0].casefold() for cells in below} & {*map(str.casefold, names)}
        if not is_whole or len(named_rows) < len(below):
            continue
        # A few rows under a line of numbers may as well be edges, with or without pandas' index.
        is_in_doubt = len(names) <= 4 and looks_numeric(names[0]) and (header[0] or names[0] == "0")
        if not is_in_doubt and any(
            all(looks_numeric(one) or not _is_edge(one) for one in cells[1:]) for cells in below
        ):
            return row, names
    return None


def _delimiter(file: InputFile) -> str:
    return file.reading.options.separator or detect_delimiter([line for _, line in file.sample])


def _rows(lines: Iterable[tuple[int, str]], file: InputFile, delimiter: str) -> list[tuple[int, list[str]]]:
    marks = file.reading.options.comment_marks
    split = ((row, try_split(line, delimiter)) for row, line in lines if not line.startswith(marks))
    return [(row, cells) for row, cells in split if cells]


def _is_edge(text: str) -> bool:
    return not (text in MISSING_MARKERS or _NO_EDGE.fullmatch(text))
