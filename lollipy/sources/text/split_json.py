"""Compiled: takes the values out of lines of JSON, and hashes what is left as the line's shape.

Only the values are checked here. Lines of one shape differ in nothing else, so one of them, decoded by a
real parser, speaks for all. Arrow's JSON reader does not serve: it refuses a whole block for one bad line
or for a key that holds both numbers and text, and cannot tell a null from an absent key.
"""

from lollipy.kernel.records import Byte
from lollipy.native.primitives import at, inlined, native, out_of_line, shift_right, wrapping_product
from lollipy.sources.text.split_records import Line, Scan
from lollipy.sources.text.split_steps import (
    BLANK,
    NEWLINE,
    QUOTE,
    copy_until,
    end_cell,
    end_line,
    is_digit,
    peek,
    put,
    skip_blanks,
    start_line,
)

_BACKSLASH, _SLASH, _COLON, _MINUS, _PLUS, _POINT, _ZERO = b"\\/:-+.0"
_A, _B, _E, _F, _N, _R, _T, _U, _Z = b"abefnrtuz"
_LOWER_CASE = 0x20
_TEXT, _INTEGER, _NUMBER, _KEY, _TRUTH, _NULL = range(256, 262)  # the kinds, as they go into a shape
_TRUE_WORD, _FALSE_WORD, _NULL_WORD = (int.from_bytes(word, "big") for word in (b"true", b"false", b"null"))
_MULTIPLIER = 0x2545F4914F6CDD1D
_MOST_DIGITS = 19  # of an integer that is sure to be a valid id, sign included
_LONGEST_NUMBER = 100


@inlined
def _stir(shape: int, part: int) -> int:
    shape = wrapping_product(shape ^ part, _MULTIPLIER)
    return shape ^ shift_right(shape, 32)


@inlined
def _take_hexadecimal(scan: Scan) -> int:
    """Four digits, or -1."""
    code = 0
    for _ in range(4):
        byte = peek(scan, 0)
        if not (is_digit(byte) or _A <= byte | _LOWER_CASE <= _F):
            return -1
        code = 16 * code + (byte - _ZERO if is_digit(byte) else (byte | _LOWER_CASE) - _A + 10)
        scan.text += 1
    return code


@inlined
def _put_character(scan: Scan, code: int) -> None:
    more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    put(scan, (0xFF80 >> more) & 0xFF | code >> 6 * more if more else code)
    for left in range(more - 1, -1, -1):
        put(scan, 0x80 | (code >> 6 * left) & 0x3F)


@out_of_line
def _take_escape(scan: Scan) -> bool:
    scan.text += 1
    if (letter := peek(scan, 0)) == _U:
        scan.text += 1
        code = _take_hexadecimal(scan)
        if code >> 10 == 0x36 and peek(scan, 0) == _BACKSLASH and peek(scan, 1) == _U:
            scan.text += 2
            low = _take_hexadecimal(scan)
            code = 0x10000 + ((code & 0x3FF) << 10 | low & 0x3FF) if low >> 10 == 0x37 else -1
        if code < 0 or code >> 11 == 0x1B:  # half of a character
            return False
        _put_character(scan, code)
        return True
    for escaped, meant in ((_B, 8), (_T, 9), (_N, 10), (_F, 12), (_R, 13)):
        if letter == escaped:
            put(scan, meant)
            break
    else:
        if letter not in (QUOTE, _BACKSLASH, _SLASH):
            return False
        put(scan, letter)
    scan.text += 1
    return True


@inlined
def _take_string(scan: Scan) -> int:
    """Like the others, it returns the kind of what it took, or 0 for a fault."""
    scan.text += 1
    while (byte := copy_until(scan, QUOTE, _BACKSLASH)) != QUOTE:
        if byte != _BACKSLASH or not _take_escape(scan):
            return 0
    scan.text += 1
    return _KEY if skip_blanks(scan, BLANK) == _COLON else _TEXT


@inlined
def _take_digits(scan: Scan, length: int) -> int:
    """The length of a number after one digit or more, or else 0."""
    if not is_digit(peek(scan, length)):
        return 0
    while is_digit(peek(scan, length)):
        length += 1
    return length


@inlined
def _take_number(scan: Scan) -> int:
    sign = int(peek(scan, 0) == _MINUS)
    length = whole = _take_digits(scan, sign)
    if whole == 0 or (peek(scan, sign) == _ZERO and whole > sign + 1):
        return 0
    if peek(scan, length) == _POINT:
        length = _take_digits(scan, length + 1)
    if length and peek(scan, length) | _LOWER_CASE == _E:
        length = _take_digits(scan, length + 1 + (peek(scan, length + 1) in (_MINUS, _PLUS)))
    if not 0 < length <= _LONGEST_NUMBER or (length == 2 and sign and peek(scan, 1) == _ZERO):
        return 0
    for index in range(length):
        put(scan, peek(scan, index))
    scan.text += length
    return _INTEGER if length == whole <= _MOST_DIGITS else _NUMBER


@inlined
def _take_word(scan: Scan) -> int:
    """A null makes an empty cell."""
    word, start = 0, scan.size
    while _A <= (byte := peek(scan, 0)) <= _Z and scan.size - start < 6:
        word = word << 8 | byte
        put(scan, byte)
        scan.text += 1
    if word == _NULL_WORD:
        scan.size = start
        return _NULL
    return _TRUTH if word in (_TRUE_WORD, _FALSE_WORD) else 0


@inlined
def _split(scan: Scan, line: Line) -> bool:
    shape = 0
    while (byte := skip_blanks(scan, BLANK)) != NEWLINE:
        start, kind = scan.size, byte
        if byte == QUOTE:
            kind = _take_string(scan)
        elif is_digit(byte) or byte == _MINUS:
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
            end_cell(scan)
        shape = _stir(shape, kind)
    line.width, line.shape = scan.cells - line.first, shape
    return line.width > 0


@native
def split_json(scan: Scan) -> int:
    """Return the number of lines that hold anything."""
    start, index, count = scan.text, 0, 0
    while scan.text < scan.end:
        line = start_line(scan, count, index, scan.text - start)
        end_line(scan, line, skip_blanks(scan, BLANK) == NEWLINE or _split(scan, line))
        index += 1
        count += line.width != 0
    return count
