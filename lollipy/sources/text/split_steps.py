"""Compiled: the steps that the splitters of delimited text and of JSON have in common."""

import ctypes
import sys

from lollipy.kernel.records import Byte, Word
from lollipy.native.primitives import at, bit_length, inlined, shift_right, wrapping_product
from lollipy.native.structs import Struct, struct, u32
from lollipy.sources.text.split_records import ODD, Line, Scan

TAB, NEWLINE, BLANK, QUOTE = b'\t\n "'
_EACH_BYTE = 0x0101010101010101
_LOW_HALVES, _BIT_4, _THREE_BITS = (byte * _EACH_BYTE for byte in (0x0F, 0x10, 0x07))
_IS_LITTLE_ENDIAN = sys.byteorder == "little"
_LINE_BYTES = ctypes.sizeof(Line)


@struct
class _Offset(Struct):
    value: u32


@inlined
def peek(scan: Scan, ahead: int) -> int:
    return at(Byte, scan.text + ahead).value


@inlined
def put(scan: Scan, byte: int) -> None:
    at(Byte, scan.output + scan.size).value = byte
    scan.size += 1


@inlined
def is_digit(byte: int) -> bool:
    return 48 <= byte <= 57


@inlined
def skip_blanks(scan: Scan, delimiter: int) -> int:
    """Return the byte that follows them."""
    while (byte := peek(scan, 0)) == BLANK or (byte == TAB and delimiter != TAB):
        scan.text += 1
    return byte


@inlined
def _not_zero(word: int) -> int:
    """Bit 4 of each byte that is not 0. The bytes are folded in half, so that no sum overflows."""
    return ((word | shift_right(word, 4)) & _LOW_HALVES) + _LOW_HALVES


@inlined
def copy_until(scan: Scan, one: int, other: int) -> int:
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
    while (byte := at(Byte, text + length).value) >= BLANK and byte != one and byte != other:
        at(Byte, output + length).value = byte
        length += 1
    scan.text += length
    scan.size += length
    return byte


@inlined
def end_cell(scan: Scan) -> None:
    scan.cells += 1
    at(_Offset, scan.offsets + 4 * scan.cells).value = scan.size


@inlined
def start_line(scan: Scan, count: int, index: int, start: int) -> Line:
    line = at(Line, scan.lines + _LINE_BYTES * count)
    line.index, line.start, line.first, line.width, line.shape = index, start, scan.cells, 0, 0
    return line


@inlined
def end_line(scan: Scan, line: Line, is_plain: bool) -> None:
    if not is_plain:
        line.width, scan.cells = ODD, line.first
        scan.size = at(_Offset, scan.offsets + 4 * scan.cells).value
        while peek(scan, 0) != NEWLINE:
            scan.text += 1
    scan.text += 1
