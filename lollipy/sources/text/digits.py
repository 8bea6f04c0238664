"""Compiled: reads lines of plain whole numbers into columns."""

import sys

from lollipy.kernel.records import Byte, Word
from lollipy.native.primitives import at, bit_length, inlined, native, shift_right, wrapping_product
from lollipy.native.structs import Address

_ZERO, _NEWLINE = ord("0"), ord("\n")
_MOST_DIGITS = 18  # so that no number overflows
_EACH_BYTE = 0x0101010101010101
_ZEROS, _BIT_6, _BELOW_BIT_6 = (byte * _EACH_BYTE for byte in (_ZERO, 0x40, 0x3F))
_CARRIES_FROM_FIVE = (0x40 - 5) * _EACH_BYTE
_IS_LITTLE_ENDIAN = sys.byteorder == "little"


@inlined
def _short_length(text: Address) -> int:
    """The number of digits that start eight bytes of text, or 0 if all are digits."""
    halves = shift_right(at(Word, text).value ^ _ZEROS, 1)  # halved, so that no sum overflows
    others = (halves | (halves & _BELOW_BIT_6) + _CARRIES_FROM_FIVE) & _BIT_6
    return bit_length(others & -others) >> 3


@inlined
def _short_number(text: Address, length: int) -> int:
    """Join neighbouring digits, then pairs, then fours. A loop would mispredict the end of most numbers."""
    number = (at(Word, text).value ^ _ZEROS) << 64 - 8 * length
    number = shift_right(wrapping_product(number, 10 << 8 | 1), 8) & 0x00FF00FF00FF00FF
    number = shift_right(wrapping_product(number, 100 << 16 | 1), 16) & 0x0000FFFF0000FFFF
    return shift_right(wrapping_product(number, 10_000 << 32 | 1), 32)


@native
def read_digits(text: Address, size: int, mark: int, width: int, columns: Address, most: int) -> int:
    """Fill `width` columns that have room for `most` words each, and return the number of rows.

    Return 0 unless the text is exactly such rows, plainly spelled. It must end in a newline.
    """
    end, rows = text + size, 0
    while text < end and rows < most:
        for column in range(width):
            length = _short_length(text) if _IS_LITTLE_ENDIAN and text + 8 <= end else 0
            if length > 0:
                number = _short_number(text, length)
            else:
                number = length = 0
                while 0 <= (digit := at(Byte, text + length).value - _ZERO) <= 9:
                    number, length = wrapping_product(number, 10) + digit, length + 1
            if not 0 < length <= _MOST_DIGITS or (at(Byte, text).value == _ZERO) & (length > 1):
                return 0
            if at(Byte, text + length).value != (_NEWLINE if column == width - 1 else mark):
                return 0
            at(Word, columns + 8 * (column * most + rows)).value = number
            text += length + 1
        rows += 1
    return rows if text == end else 0
