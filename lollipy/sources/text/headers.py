"""Finds what stands above a text's rows: comments, a title, a header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lollipy.sources.cells.column_rules import names_endpoints, role_column
from lollipy.sources.cells.layout import DETECTED_ROLES, plain_name
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import column
from lollipy.sources.cells.times import is_value
from lollipy.sources.cells.words import LOG_WORDS
from lollipy.sources.options import ReadOptions
from lollipy.sources.text.dialect import CANDIDATES, SPACE, detect_delimiter, try_split, usual_width
from lollipy.sources.text.plan import is_clock_line

MATRIX_BANNER = re.compile(r"\s*%+\s*matrixmarket\s", re.IGNORECASE)
_FIELDS = re.compile(r"#\s?fields:?[\t ,]", re.IGNORECASE)
_TITLE_LINES = 10
_NOT_NUMBERS = {"nan", "inf", "-inf", "+inf", "infinity", "-infinity", "null", "none", "na", "n/a"}

Lines = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class Heading:
    """The lines above a table's rows, and where the rows start."""

    delimiter: str
    comments: tuple[str, ...]
    first_row: int = 1
    names: list[str] | None = None
    title: str = ""
    commented: bool = False  # the names come from a comment

    def is_comment(self, line: str) -> bool:
        return line.lstrip().startswith(self.comments)


def find_heading(sample: Lines, options: ReadOptions, attributes: Sequence[str] = ()) -> Heading:
    marks = options.comment_marks
    content = [(row, line) for row, line in sample if not line.lstrip().startswith(marks)]
    content = [(row, line) for row, line in content if line.strip(',;\t "')]
    usual = options.separator or detect_delimiter([line for _, line in content])
    if options.header is False or options.format == "konect":
        return Heading(usual, marks)
    return (
        _declared_fields(sample, content, usual, options)
        or _known_header(content, usual, options)
        or _commented_header(sample, content, usual, options)
        or _header_of_attributes(content, usual, options, attributes)
        or _unknown_header(content, usual, options)
    )


def _header_of_attributes(
    content: Lines, delimiter: str, options: ReadOptions, attributes: Sequence[str]
) -> Heading | None:
    """A first row that has the name of a declared attribute, and no number."""
    names = try_split(content[0][1], delimiter) if content and attributes else []
    if {*map(plain_name, attributes)}.isdisjoint(map(plain_name, names)) or any(map(is_value, names)):
        return None
    return Heading(delimiter, options.comment_marks, content[0][0] + 1, names)


def shows_a_row(lines: list[str], options: ReadOptions) -> bool:
    """Whether live input has shown a row, and not only what stands above the rows."""
    content = [line for line in lines if not line.lstrip().startswith(options.comment_marks)]
    if all(line.startswith("c ") or line == "c" for line in content):
        # Either DIMACS comments or the edges of a vertex named c.
        return bool(content) and options.format in ("edges", "events")
    if content[-1].strip().lower() == "q":
        return True
    if options.header or MATRIX_BANNER.match(lines[0]):
        return len(content) > 1
    return content[-1].lstrip()[0] == "{" or not _is_known_header(content[-1], options)


def _declared_fields(sample: Lines, content: Lines, usual: str, options: ReadOptions) -> Heading | None:
    """Zeek's logs and those of web servers name their columns in a comment that starts with `#fields`."""
    for row, line in sample[: _TITLE_LINES * 2]:
        if (match := _FIELDS.match(line)) and (not content or row < content[0][0]):
            delimiter = options.separator or ("\t" if "\t" in line else usual)
            names = try_split(line[match.end() :], delimiter)
            if len(names) >= usual_width([try_split(text, delimiter) for _, text in content]):
                return Heading(delimiter, options.comment_marks, row + 1, names, commented=True)
    return None


def _is_known_header(line: str, options: ReadOptions) -> bool:
    return any(_is_header(try_split(line, delimiter), options) for delimiter in CANDIDATES)


def _is_header(cells: list[str], options: ReadOptions) -> bool:
    if not 1 < len(cells) < 20_000 or (len(cells) > 2 and cells[0].lower() in ("a", "d", "+", "-")):
        return False
    by_name = ":" in (options.columns or "")
    return (by_name or not any(map(is_value, cells))) and names_endpoints(cells, options.columns)


def _known_header(content: Lines, usual: str, options: ReadOptions) -> Heading | None:
    """Look for the usual names. What stands above them must be unlike the rows below."""
    others = [] if options.separator else [mark for mark in CANDIDATES if mark != usual]
    for at, (row, line) in enumerate(content[:_TITLE_LINES]):
        for delimiter in (usual, *others):
            names = try_split(line, delimiter)
            if not _is_header(names, options):
                continue
            below = [try_split(text, delimiter) for _, text in content[at + 1 : at + 200]]
            width = usual_width(below) if below else len(names)
            if delimiter == SPACE and (
                usual != SPACE and at + 1 < len(content) and usual in content[at + 1][1]
            ):
                # "Trips from A to B" above a CSV file is a title.
                if usual != "\t" or len(names) != width:
                    continue
            elif delimiter == SPACE and len(names) > max(width, 5):
                continue
            if any(
                _is_header(cells, options) and cells != names for cells in below[:2] if len(names) != width
            ):
                continue
            above = [try_split(text, delimiter) for _, text in content[:at]]
            if any(_resembles(cells, below, width, delimiter) for cells in above):
                return None
            if sum(len(cells) == width for cells in above) > 1 and not _value_columns(below, width):
                return None
            if len(names) == 2 and not options.header and (_recur(names, below) or _is_series(names, below)):
                return None
            return Heading(
                delimiter, options.comment_marks, row + 1, names, content[0][1].strip() if at else ""
            )
    return None


def _value_columns(rows: Sequence[list[str]], width: int) -> list[int]:
    columns = (column(rows, at) for at in range(min(width, 100)))
    return [at for at, cells in enumerate(columns) if cells and sum(map(is_value, cells)) >= 0.9 * len(cells)]


def _resembles(cells: list[str], rows: Sequence[list[str]], width: int, delimiter: str) -> bool:
    if cells and cells[0].lower() in LOG_WORDS and len(cells) <= 5 and delimiter == SPACE:
        return True
    if len(cells) != width:
        return False
    values = _value_columns(rows, width)
    return all(is_value(cells[at]) for at in values) if values else _recur(cells, rows)


def _is_series(names: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether `node1 node2` is followed by more of its kind, or by nothing that says otherwise."""
    stem = names[0].rstrip("0123456789")
    ids = [cells[0] for cells in rows if len(cells) > 1]
    return stem != names[0] and (not ids or any(text.startswith(stem) for text in ids))


def _recur(names: list[str], rows: Sequence[list[str]]) -> bool:
    """Whether the would-be names turn up as vertices further down."""
    return any(text in names[:2] for cells in rows if cells != names for text in cells[:2])


def _commented_header(sample: Lines, content: Lines, delimiter: str, options: ReadOptions) -> Heading | None:
    """SNAP and numpy.savetxt put the names in the last comment above the rows."""
    above = [line for row, line in sample if content and row < content[0][0]]
    if not above or (options.columns and ":" not in options.columns):
        return None
    rows = [try_split(line, delimiter) for _, line in content]
    rows = [cells for cells in rows if cells and cells[0].lower() not in LOG_WORDS]
    for mark in (delimiter, SPACE, ","):
        names = try_split(above[-1].lstrip("#% \t"), mark)
        prose = mark == SPACE and not options.columns and not names_endpoints(names[:2])
        prose &= "to" in names or "from" in names
        if len(names) != usual_width(rows) or not _is_header(names, options) or prose or not rows:
            continue
        # A name that is not known says nothing, and the column is then judged by its values.
        if options.columns or _all_known(names):
            return Heading(delimiter, options.comment_marks, content[0][0], names, commented=True)
    return None


def _all_known(names: list[str]) -> bool:
    return len(names) > 4 or len({role_column(role, names) for role in DETECTED_ROLES} - {None}) == len(names)


def _unknown_header(content: Lines, delimiter: str, options: ReadOptions) -> Heading:
    """Words above a column of numbers are a header or a title, whatever they say."""
    rows = [try_split(line, delimiter) for _, line in content]
    heading = Heading(delimiter, options.comment_marks)
    for at, cells in enumerate(rows[:_TITLE_LINES]):
        below = rows[at + 1 :]
        width = usual_width(below)
        title = heading.title or content[at][1].strip()
        is_words = not any(is_value(text) or text.lower() in _NOT_NUMBERS for text in cells)
        values = _value_columns(below, width)
        if (options.header or options.columns_by_name) and len(cells) > 1:
            return Heading(delimiter, heading.comments, content[at][0] + 1, cells, heading.title)
        if not cells or is_clock_line(cells) or _recur(cells, below) or _is_logged(cells, below):
            break
        # Five columns or more need names anyway, so there the rows may be longer or shorter.
        is_wide = delimiter != SPACE and min(len(cells), max(map(len, below), default=0)) >= 5
        if (
            is_words
            and values
            and (len(cells) == width or is_wide or _lacks_row_names(content[at:], rows[at:]))
        ):
            return Heading(delimiter, heading.comments, content[at][0] + 1, cells, heading.title)
        unlike = not any(map(looks_numeric, cells[:1])) and (len(cells) != width or not is_value(cells[-1]))
        if not unlike or not ({0, 1} <= set(values) or (len(cells) == 1 and " " in cells[0] and below)):
            break
        heading = Heading(delimiter, heading.comments, content[at][0] + 1, None, title)
    return heading


def with_row_names(heading: Heading, sample: Lines, options: ReadOptions) -> Heading:
    """R leaves the column of row names out of the header."""
    content = [
        (row, line) for row, line in sample if row >= heading.first_row - 1 and not heading.is_comment(line)
    ]
    rows = [try_split(line, heading.delimiter) for _, line in content]
    if not heading.names or heading.commented or usual_width(rows[1:]) != len(heading.names) + 1:
        return heading
    chosen = options.columns_by_position
    is_skipped = chosen and chosen.width > len(heading.names) and 0 not in chosen.positions.values()
    if is_skipped or _lacks_row_names(content, rows):
        return replace(heading, names=["", *heading.names])
    return heading


def _lacks_row_names(content: Lines, rows: Sequence[list[str]]) -> bool:
    """Of a header and the rows below it. R quotes the names of both columns and rows."""
    if len(rows) < 2 or usual_width(rows[1:]) != len(rows[0]) + 1:
        return False
    is_quoted = all(line.startswith('"') for _, line in content)
    has_bare_cells = any(not line.endswith('"') for _, line in content[1:])
    names = column(rows[1:], 0)
    is_counted = names == [str(number) for number in range(1, len(rows))]
    return is_quoted and len(set(names)) == len(names) and (has_bare_cells or is_counted)


def _is_logged(cells: list[str], below: Sequence[list[str]]) -> bool:
    """Whether a row that starts with an operation letter is an event, unlike the header `u v w`."""
    if cells[0].lower() not in LOG_WORDS:
        return False
    if len(cells) != usual_width(below):
        return True
    return [text.lower() for text in cells[:2]] not in (["u", "v"], ["a", "b"]) or any(
        row and row[0].lower() in LOG_WORDS for row in below
    )
