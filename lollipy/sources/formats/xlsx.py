"""Excel workbooks, opened by openpyxl. A sheet is read as the text that saving it would give."""

import datetime
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

from lollipy.dates import clock_seconds
from lollipy.errors import InputError, suggest
from lollipy.events import Events
from lollipy.sources.archives import zipped_chunks
from lollipy.sources.cells.column_rules import names_endpoints
from lollipy.sources.documents import library, refusing_damage
from lollipy.sources.formats import edge_list
from lollipy.sources.input_file import InputFile
from lollipy.sources.options import ReadOptions
from lollipy.sources.positions import take_any_positions
from lollipy.sources.reading import Reading

_ROWS_FOR_A_HEADER = 20
_MOST_ROWS = 2**20  # Excel's own limit. A damaged row number would otherwise be filled up to with blank rows
_DAY_0 = datetime.datetime(1899, 12, 31)

Cells = list[str]


def read(file: InputFile) -> Iterator[Events]:
    reading, openpyxl = file.reading, library("openpyxl", "a workbook")
    library("defusedxml", "a workbook")  # with which openpyxl refuses entities
    data = file.seekable(in_memory=True)
    with refusing_damage("workbook"), warnings.catch_warnings():
        # It warns of styles and extensions that it would not save.
        warnings.filterwarnings("ignore", module="openpyxl")
        archive = zipfile.ZipFile(data)
        file.look_over(zipped_chunks(archive, archive.infolist()))
        with closing(openpyxl.load_workbook(data, read_only=True, data_only=True, keep_links=False)) as book:
            sheets = {sheet.title: rows for sheet in book.worksheets if any(rows := _rows(sheet))}
    name = _choose(sheets, reading.options)
    reading.options = replace(reading.options, delimiter="tab", encoding="utf-8")
    batches = list(edge_list.read(_as_text(sheets.pop(name), file, reading)))
    others = (fact for fact in reading.facts if not fact.startswith("delimiter="))
    reading.facts[:] = [f"Excel workbook, sheet={name}", *others]
    for title, rows in sheets.items():
        take_any_positions(_as_text(rows, file, Reading(f"sheet {title}", ReadOptions())), reading)
    return iter(batches)


def _rows(sheet: Any) -> list[Cells]:
    """Without the empty columns on the left, and the empty cells on the right."""
    sheet.reset_dimensions()  # some writers state them wrongly
    rows = [
        ["" if cell.data_type == "e" else _spelt(cell.value) for cell in row]
        for row in itertools.islice(sheet.iter_rows(), _MOST_ROWS + 1)
    ]
    if len(rows) > _MOST_ROWS:
        raise InputError(f"the sheet {sheet.title!r} has more rows than Excel allows")
    for row in rows:
        while row and not row[-1]:
            row.pop()
    margin = min((next(at for at, cell in enumerate(row) if cell) for row in rows if row), default=0)
    return [row[margin:] for row in rows]


def _spelt(value: object) -> str:
    if isinstance(value, datetime.datetime) and _DAY_0 < value < _DAY_0 + datetime.timedelta(7):
        value -= _DAY_0  # 24:10 in a cell that is formatted as a time of day
    if isinstance(value, datetime.time | datetime.timedelta):
        value = clock_seconds(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        value = int(value)
    return "" if value is None else " ".join(str(value).splitlines()).strip()


def _choose(sheets: dict[str, list[Cells]], options: ReadOptions) -> str:
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise InputError(f"it has no sheet {options.sheet!r} with data. {suggest(options.sheet, sheets)}")
        return options.sheet
    if not sheets:
        raise InputError("the workbook is empty")
    names = [
        name
        for name, rows in sheets.items()
        if any(names_endpoints(row, options.columns) for row in rows[:_ROWS_FOR_A_HEADER])
    ] or list(sheets)
    if len(names) > 1:
        raise InputError(
            f"the edges could be in any of the sheets {', '.join(names)[:200]}; choose with sheet="
        )
    return names[0]


def _as_text(rows: list[Cells], file: InputFile, reading: Reading) -> InputFile:
    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if '"' in cell or "\t" in cell else cell

    data = "".join("\t".join(map(quoted, row)) + "\n" for row in rows).encode(errors="replace")
    return replace(
        file,
        reading=reading,
        path=None,
        head=data,
        chunks=iter([data]),
        live=False,
        plain_file=None,
        format="auto",
    )
