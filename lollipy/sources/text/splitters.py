"""Compiled: splits a block's lines into cells, and marks the lines that need more thought.

Delimited text is split as `dialect.split` does it. Arrow's CSV reader does not serve: it takes rows of one
length only, knows no comments or runs of blanks, and cannot tell the line of a row.

Of JSON, the values are taken out, and what is left is hashed as the line's shape. Only the values are checked
here. Lines of one shape differ in nothing else, so one of them, decoded by a real parser, speaks for all.
Arrow's JSON reader does not serve: it refuses a whole block for one bad line or for a key that holds both
numbers and text, and cannot tell a null from an absent key.
"""

import ctypes
import sys

from lollipy.kernel.records import Byte, Word
from lollipy.native.primitives import (
    at,
    bit_length,
    inlined,
    native,
    out_of_line,
    shift_right,
    wrapping_product,
)
from lollipy.native.structs import Struct, struct, u32
from lollipy.sources.text.split_records import ODD, Line, Scan

_TAB, _NEWLINE, _BLANK, _QUOTE = b'\t\n "'
_EACH_BYTE = 0x0101010101010101
_LOW_HALVES, _BIT_4, _THREE_BITS = (byte * _EACH_BYTE for byte in (0x0F, 0x10, 0x07))
_IS_LITTLE_ENDIAN = sys.byteorder == "little"
_LINE_BYTES = ctypes.sizeof(Line)

_BACKSLASH, _SLASH, _COLON, _MINUS, _PLUS, _POINT, _ZERO, _HASH, _BRACE = b"\\/:-+.0#{"
_A, _B, _E, _F, _N, _R, _T, _U, _Z = b"abefnrtuz"
_LOWER_CASE = 0x20
_TEXT, _INTEGER, _NUMBER, _KEY, _TRUTH, _NULL = range(256, 262)  # the kinds, as they go into a shape
_TRUE_WORD, _FALSE_WORD, _NULL_WORD = (int.from_bytes(word, "big") for word in (b"true", b"false", b"null"))
_MULTIPLIER = 0x2545F4914F6CDD1D
_MOST_DIGITS = 19  # of an integer that is sure to be a valid id, sign included
_LONGEST_NUMBER = 100


@struct
class _Offset(Struct):
    value: u32


@inlined
def _peek(scan: Scan, ahead: int) -> int:
    return at(Byte, scan.text + ahead).value


@inlined
def _put(scan: Scan, byte: int) -> None:
    at(Byte, scan.output + scan.size).value = byte
    scan.size += 1


@inlined
def _is_digit(byte: int) -> bool:
    return 48 <= byte <= 57


@inlined
def _skip_blanks(scan: Scan, delimiter: int) -> int:
    """Return the byte that follows them."""
    while (byte := _peek(scan, 0)) == _BLANK or (byte == _TAB and delimiter != _TAB):
        scan.text += 1
    return byte


@inlined
def _not_zero(word: int) -> int:
    """Bit 4 of each byte that is not 0. The bytes are folded in half, so that no sum overflows."""
    return ((word | shift_right(word, 4)) & _LOW_HALVES) + _LOW_HALVES


@inlined
def _copy_until(scan: Scan, one: int, other: int) -> int:
    """Copy up to one of two bytes or a control character, and return that."""
    text, output = scan.text, scan.output + scan.size
    ones, others = wrapping_product(one, _EACH_BYTE), wrapping_product(other, _EACH_BYTE)
    length, last_word = 0, scan.end - text - 8
    while _IS_LITTLE_ENDIAN and length <= last_word:
        word = at(Word, text + length).value
        at(Word, output + length).value = word
        printable = (shift_right(word, 5) & _THREE_BITS) + _LOW_HALVES
        if stops := ~(printable & _not_zero(word ^ ones) & _not_zero(word ^ others)) & _BIT_4:
            length += bit_length(stops & -stops) >> 3
            break
        length += 8
    while (byte := at(Byte, text + length).value) >= _BLANK and byte != one and byte != other:
        at(Byte, output + length).value = byte
        length += 1
    scan.text += length
    scan.size += length
    return byte


@inlined
def _end_cell(scan: Scan) -> None:
    scan.cells += 1
    at(_Offset, scan.offsets + 4 * scan.cells).value = scan.size


@inlined
def _start_line(scan: Scan, count: int, index: int, start: int) -> Line:
    line = at(Line, scan.lines + _LINE_BYTES * count)
    line.index, line.start, line.first, line.width, line.shape = index, start, scan.cells, 0, 0
    return line


@inlined
def _end_line(scan: Scan, line: Line, is_plain: bool) -> None:
    if not is_plain:
        line.width, scan.cells = ODD, line.first
        scan.size = at(_Offset, scan.offsets + 4 * scan.cells).value
        while _peek(scan, 0) != _NEWLINE:
            scan.text += 1
    scan.text += 1


# Delimited text


@inlined
def _may_be_comment(scan: Scan) -> bool:
    start, first = scan.text, _skip_blanks(scan, _BLANK)
    found = at(Byte, scan.comments + first).value != 0 or (first == _SLASH and _peek(scan, 1) == _SLASH)
    scan.text = start
    return found


@inlined
def _is_special_between_blanks(scan: Scan) -> bool:
    """A remark, NetworkX's attributes, or a clock that belongs to the date before it."""
    if _is_digit(first := _peek(scan, 0)):
        return _peek(scan, 1) == _COLON or (_is_digit(_peek(scan, 1)) and _peek(scan, 2) == _COLON)
    return first in (_HASH, _BRACE)


@inlined
def _take_quoted(scan: Scan) -> bool:
    while True:
        scan.text += 1
        if _copy_until(scan, _QUOTE, _QUOTE) != _QUOTE:
            return False
        scan.text += 1
        if _peek(scan, 0) != _QUOTE:
            return True
        _put(scan, _QUOTE)


@inlined
def _split_cells(scan: Scan, line: Line) -> bool:
    delimiter = scan.delimiter
    spaced = delimiter == _BLANK
    while True:
        byte, start = _skip_blanks(scan, delimiter), scan.size
        if byte == _NEWLINE:
            return True
        if byte == _QUOTE:
            if not _take_quoted(scan):
                return False
            byte = _peek(scan, 0) if spaced else _skip_blanks(scan, delimiter)
        elif spaced and _is_special_between_blanks(scan):
            return False
        else:
            byte = _copy_until(scan, delimiter, delimiter)
            while scan.size > start and at(Byte, scan.output + scan.size - 1).value == _BLANK:
                scan.size -= 1
        _end_cell(scan)
        if scan.size > start:
            line.width = scan.cells - line.first
        if byte != delimiter and not (spaced and byte == _TAB):
            return byte == _NEWLINE
        scan.text += 1


@native
def split_delimited(scan: Scan) -> int:
    """Return the number of lines that hold anything."""
    start, index, count = scan.text, 0, 0
    while scan.text < scan.end:
        line = _start_line(scan, count, index, scan.text - start)
        _end_line(scan, line, not _may_be_comment(scan) and _split_cells(scan, line))
        index += 1
        count += line.width != 0
    return count


# JSON


@inlined
def _stir(shape: int, part: int) -> int:
    shape = wrapping_product(shape ^ part, _MULTIPLIER)
    return shape ^ shift_right(shape, 32)


@inlined
def _take_hexadecimal(scan: Scan) -> int:
    """Four digits, or -1."""
    code = 0
    for _ in range(4):
        byte = _peek(scan, 0)
        if not (_is_digit(byte) or _A <= byte | _LOWER_CASE <= _F):
            return -1
        code = 16 * code + (byte - _ZERO if _is_digit(byte) else (byte | _LOWER_CASE) - _A + 10)
        scan.text += 1
    return code


@inlined
def _put_character(scan: Scan, code: int) -> None:
    more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    _put(scan, (0xFF80 >> more) & 0xFF | code >> 6 * more if more else code)
    for left in range(more - 1, -1, -1):
        _put(scan, 0x80 | (code >> 6 * left) & 0x3F)


@out_of_line
def _take_escape(scan: Scan) -> bool:
    scan.text += 1
    if (letter := _peek(scan, 0)) == _U:
        scan.text += 1
        code = _take_hexadecimal(scan)
        if code >> 10 == 0x36 and _peek(scan, 0) == _BACKSLASH and _peek(scan, 1) == _U:
            scan.text += 2
            low = _take_hexadecimal(scan)
            code = 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF) if low >> 10 == 0x37 else -1
        if code < 0 or code >> 11 == 0x1B:  # half of a character
            return False
        _put_character(scan, code)
        return True
    for escaped, meant in ((_B, 8), (_T, 9), (_N, 10), (_F, 12), (_R, 13)):
        if letter == escaped:
            _put(scan, meant)
            break
    else:
        if letter not in (_QUOTE, _BACKSLASH, _SLASH):
            return False
        _put(scan, letter)
    scan.text += 1
    return True


@inlined
def _take_string(scan: Scan) -> int:
    """Like the others, it returns the kind of what it took, or 0 for a fault."""
    scan.text += 1
    while (byte := _copy_until(scan, _QUOTE, _BACKSLASH)) != _QUOTE:
        if byte != _BACKSLASH or not _take_escape(scan):
            return 0
    scan.text += 1
    return _KEY if _skip_blanks(scan, _BLANK) == _COLON else _TEXT


@inlined
def _take_digits(scan: Scan, length: int) -> int:
    """The length of a number after one digit or more, or else 0."""
    if not _is_digit(_peek(scan, length)):
        return 0
    while _is_digit(_peek(scan, length)):
        length += 1
    return length


@inlined
def _take_number(scan: Scan) -> int:
    sign = int(_peek(scan, 0) == _MINUS)
    length = whole = _take_digits(scan, sign)
    if whole == 0 or (_peek(scan, sign) == _ZERO and whole > sign + 1):
        return 0
    if _peek(scan, length) == _POINT:
        length = _take_digits(scan, length + 1)
    if length and _peek(scan, length) | _LOWER_CASE == _E:
        length = _take_digits(scan, length + 1 + (_peek(scan, length + 1) in (_MINUS, _PLUS)))
    if not 0 < length <= _LONGEST_NUMBER or (length == 2 and sign and _peek(scan, 1) == _ZERO):
        return 0
    for index in range(length):
        _put(scan, _peek(scan, index))
    scan.text += length
    return _INTEGER if length == whole <= _MOST_DIGITS else _NUMBER


@inlined
def _take_word(scan: Scan) -> int:
    """A null makes an empty cell."""
    word, start = 0, scan.size
    while _A <= (byte := _peek(scan, 0)) <= _Z and scan.size - start < 6:
        word = word << 8 | byte
        _put(scan, byte)
        scan.text += 1
    if word == _NULL_WORD:
        scan.size = start
        return _NULL
    return _TRUTH if word in (_TRUE_WORD, _FALSE_WORD) else 0


@inlined
def _split_values(scan: Scan, line: Line) -> bool:
    shape = 0
    while (byte := _skip_blanks(scan, _BLANK)) != _NEWLINE:
        start, kind = scan.size, byte
        if byte == _QUOTE:
            kind = _take_string(scan)
        elif _is_digit(byte) or byte == _MINUS:
            kind = _take_number(scan)
        elif _A <= byte <= _Z:
            kind = _take_word(scan)
        else:
            scan.text += 1
        if kind == 0:
            return False
        if kind == _KEY:
            for index in range(start, scan.size):
                shape = _stir(shape, 512 + at(Byte, scan.output + index).value)
            scan.size = start
        elif kind >= _TEXT:
            _end_cell(scan)
        shape = _stir(shape, kind)
    line.width, line.shape = scan.cells - line.first, shape
    return line.width > 0


@native
def split_json(scan: Scan) -> int:
    """Return the number of lines that hold anything."""
    start, index, count = scan.text, 0, 0
    while scan.text < scan.end:
        line = _start_line(scan, count, index, scan.text - start)
        _end_line(scan, line, _skip_blanks(scan, _BLANK) == _NEWLINE or _split_values(scan, line))
        index += 1
        count += line.width != 0
    return count
