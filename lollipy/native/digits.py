"""A compiled reader for the commonest large input: lines of plain whole numbers."""

from lollipy.kernel.records import Byte, Word
from lollipy.native.primitives import at, native, wrapping_product
from lollipy.native.structs import Address

_ZERO, _NEWLINE = ord("0"), ord("\n")
_MOST_DIGITS = 18  # so that no number overflows


@native
def read_digits(text: Address, size: int, mark: int, width: int, columns: Address, rows: int) -> int:
    """Fill `width` columns of `rows` words each. Return 0 unless the text is exactly that, plainly spelled.

    The text must end in a newline.
    """
    end = text + size
    for row in range(rows):
        for column in range(width):
            start, number = text, 0
            digit = at(Byte, text).value - _ZERO
            while 0 <= digit <= 9:
                number, text = wrapping_product(number, 10) + digit, text + 1
                digit = at(Byte, text).value - _ZERO
            length, padded = text - start, at(Byte, start).value == _ZERO
            if not 0 < length <= _MOST_DIGITS or (padded and length > 1):
                return 0
            if digit + _ZERO != (_NEWLINE if column == width - 1 else mark):
                return 0
            at(Word, columns + 8 * (column * rows + row)).value = number
            text += 1
    return text == end
