"""A text's dialect: how a line splits into cells, and how to tell from a sample."""

import functools
import re
from collections import Counter
from collections.abc import Sequence

from lollipy.errors import InputError
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.words import LOG_WORDS

SPACE = " "  # any run of blanks
CANDIDATES = ("\t", ";", ",", "|", SPACE)
NAMES = {SPACE: "space", "\t": "tab", ",": "comma", ";": "semicolon", "|": "pipe"}
DATE_AND_CLOCK = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\d\d\S*(?: [AaPp][Mm]\b)?"
_DATE_AND_CLOCK = re.compile(rf"(?<!\S)({DATE_AND_CLOCK})")
_ATTRIBUTES = re.compile(r"\s\{(?:'.*)?\}\s*$")
_WEIGHT_ATTRIBUTE = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]+)")


class OpenQuoteError(InputError):
    """A line that ends inside quotes, and so may go on in the next."""


def has_attributes(line: str) -> bool:
    """Whether the line ends as NetworkX's write_edgelist ends it: 1 2 {'weight': 3}."""
    return line.endswith("}") and len(line) < 10_000 and _ATTRIBUTES.search(line) is not None


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    quoted = r'"((?:[^"]|"")*+)(")?'
    if delimiter == SPACE:
        return re.compile(rf"\s*+(?:{quoted}|(\S*+))(\s++|\Z)?")
    mark = re.escape(delimiter)
    blank = rf"[^\S{mark}]*+"
    return re.compile(rf"{blank}(?:{quoted}{blank}|([^{mark}]*+))({mark}|\Z)?")


def _split_quoted(line: str, delimiter: str) -> list[str]:
    cells: list[str] = []
    pattern, at = _cell_pattern(delimiter), 0
    while match := pattern.match(line, at):
        quoted, closed, bare, end = match.groups()
        if delimiter == SPACE and bare is not None and (not bare or _starts_remark(bare, cells)):
            break
        if quoted is not None and not closed:
            raise OpenQuoteError("a quote is never closed")
        if end is None:
            raise InputError('text follows a closing quote; write a quote inside quotes as ""')
        cells.append(bare.strip() if quoted is None else quoted.replace('""', '"'))
        if not end:
            break
        at = match.end()
    return cells


def _starts_remark(token: str, before: Sequence[str]) -> bool:
    """A `#` starts a remark when it stands alone, or comes after the ids."""
    if not before or not token.startswith("#"):
        return False
    return token == "#" or len(before) >= 2 + (before[0].lower() in LOG_WORDS)


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells of a line, trimmed, without the empty ones at its end."""
    if delimiter == SPACE:
        if has_attributes(line):
            weight = _WEIGHT_ATTRIBUTE.search(line)
            line = _ATTRIBUTES.sub("", line) + (f" {weight[1]}" if weight else "")
        if ":" in line and '"' not in line:
            line = _DATE_AND_CLOCK.sub(r'"\1"', line)
        if '"' not in line and "#" not in line:
            return line.split()
    if '"' in line or delimiter == SPACE:
        cells = _split_quoted(line, delimiter)
    else:
        cells = [text.strip() for text in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def try_split(line: str, delimiter: str) -> list[str]:
    """Split a sampled line, whose faults are reported later, when it is read."""
    try:
        return split(line, delimiter)
    except OpenQuoteError:
        return try_split(line + '"', delimiter)
    except InputError:
        return []


def usual_width(rows: Sequence[Sequence[object]]) -> int:
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return widths.most_common(1)[0][0] if widths else 2


def _is_spaced(lines: Sequence[str], delimiter: str) -> bool:
    """Whether blanks separate the cells although most lines hold `delimiter`."""
    rows = [try_split(line, SPACE) for line in lines]
    if delimiter == "\t":
        # Tabs that align, or that mix with spaces between numbers.
        cells = [try_split(line, "\t") for line in lines]
        if len(set(map(len, cells))) == 1 < len(set(map(len, rows))):
            return False
        aligned = 2 * sum("" in row[:2] for row in cells) > len(cells)
        plain = all(
            looks_numeric(text) or text.lower() in LOG_WORDS for row in rows[1:] or rows for text in row
        )
        return (aligned and all(" " not in text for row in cells for text in row)) or (
            plain and rows != cells
        )
    # Decimal commas, as in `x y 0,5`, or marks inside a remark or attributes.
    inside = [(at, text) for row in rows for at, text in enumerate(row) if delimiter in text]
    return min(map(len, rows)) > 1 and all(at > 1 and looks_numeric(text) for at, text in inside)


def detect_delimiter(lines: Sequence[str]) -> str:
    lines = [line for line in lines[:200] if line.strip().lower() != "q"]
    best, most = SPACE, (len(lines) - 1) // 2
    for delimiter in CANDIDATES[:-1]:
        rows = [try_split(line, delimiter) for line in lines if delimiter in line]
        if delimiter == "\t" and rows and all(row and row[0].endswith((",", ";")) for row in rows):
            continue
        if (count := sum(len(row) > 1 for row in rows)) > most:
            best, most = delimiter, count
    return SPACE if best == SPACE or _is_spaced(lines, best) else best
