"""Compiled: splits lines into cells as `dialect.split` does, and marks those that need more thought.

Arrow's CSV reader does not serve here. It takes rows of one length only, knows no comments or runs of
blanks, and cannot tell the line of a row.
"""

from lollipy.kernel.records import Byte
from lollipy.native.primitives import at, inlined, native
from lollipy.sources.text.split_records import Line, Scan
from lollipy.sources.text.split_steps import (
    BLANK,
    NEWLINE,
    QUOTE,
    TAB,
    copy_until,
    end_cell,
    end_line,
    is_digit,
    peek,
    put,
    skip_blanks,
    start_line,
)

_SLASH, _HASH, _BRACE, _COLON = b"/#{:"


@inlined
def _may_be_comment(scan: Scan) -> bool:
    start, first = scan.text, skip_blanks(scan, BLANK)
    found = at(Byte, scan.comments + first).value != 0 or (first == _SLASH and peek(scan, 1) == _SLASH)
    scan.text = start
    return found


@inlined
def _is_special_between_blanks(scan: Scan) -> bool:
    """A remark, NetworkX's attributes, or a clock that belongs to the date before it."""
    if is_digit(first := peek(scan, 0)):
        return peek(scan, 1) == _COLON or (is_digit(peek(scan, 1)) and peek(scan, 2) == _COLON)
    return first in (_HASH, _BRACE)


@inlined
def _take_quoted(scan: Scan) -> bool:
    while True:
        scan.text += 1
        if copy_until(scan, QUOTE, QUOTE) != QUOTE:
            return False
        scan.text += 1
        if peek(scan, 0) != QUOTE:
            return True
        put(scan, QUOTE)


@inlined
def _split(scan: Scan, line: Line) -> bool:
    delimiter = scan.delimiter
    spaced = delimiter == BLANK
    while True:
        byte, start = skip_blanks(scan, delimiter), scan.size
        if byte == NEWLINE:
            return True
        if byte == QUOTE:
            if not _take_quoted(scan):
                return False
            byte = peek(scan, 0) if spaced else skip_blanks(scan, delimiter)
        elif spaced and _is_special_between_blanks(scan):
            return False
        else:
            byte = copy_until(scan, delimiter, delimiter)
            while scan.size > start and at(Byte, scan.output + scan.size - 1).value == BLANK:
                scan.size -= 1
        end_cell(scan)
        if scan.size > start:
            line.width = scan.cells - line.first
        if byte != delimiter and not (spaced and byte == TAB):
            return byte == NEWLINE
        scan.text += 1


@native
def split_delimited(scan: Scan) -> int:
    """Return the number of lines that hold anything."""
    start, index, count = scan.text, 0, 0
    while scan.text < scan.end:
        line = start_line(scan, count, index, scan.text - start)
        end_line(scan, line, not _may_be_comment(scan) and _split(scan, line))
        index += 1
        count += line.width != 0
    return count
