"""Compiled: picks out the few new names that deserve a closer look, so that the others cost little."""

from lollipy.ids.records import NAME_BYTES, SIGNED_MARK, Name, Names
from lollipy.kernel.records import Byte, Word
from lollipy.native.primitives import at, inlined, native
from lollipy.native.structs import Address

_SHORT = 9  # bytes; no word for a missing value is longer
_BLANK, _PLUS, _ZERO, _NINE, _SMALL_E, _A, _Z = b" +09eAZ"
_FIRST_SMALL = 0x9F  # of the second bytes of Western accents; those below it are capitals
# In UTF-8: the least first byte beyond ASCII, that of Western accents, and those of Chinese and Korean.
_FIRST_WIDE, _WESTERN, _FIRST_EASTERN, _LAST_EASTERN = 0xC2, 0xC3, 0xE4, 0xED


@inlined
def _is_unusual(text: Address, length: int) -> bool:
    digits, numeric, odd, before = 0, 0, 0, _BLANK
    for place in range(length):
        byte = at(Byte, text + place).value + 0
        digits += (byte >= _ZERO) & (byte <= _NINE)
        numeric += ((byte >= _PLUS) & (byte <= _NINE)) | (byte | 32 == _SMALL_E)
        is_plain = (byte < _FIRST_WIDE) | (byte == _WESTERN) | (_FIRST_EASTERN <= byte <= _LAST_EASTERN)
        odd += (byte < _BLANK) | ((byte == _BLANK) & (before == _BLANK)) | (not is_plain)
        odd += ((byte >= _A) & (byte <= _Z)) | ((before == _WESTERN) & (byte < _FIRST_SMALL))
        before = byte
    return odd > 0 or before == _BLANK or numeric == length or (digits == 0 and length <= _SHORT)


@native
def sift(names: Names, count: int, keys: Address) -> int:
    """Of the newest `count` names, list those that could be a number, a marker or another's look-alike."""
    found = 0
    for index in range(names.count - count, names.count):
        address = names.records + at(Word, names.starts + 8 * index).value
        name, text = at(Name, address), address + NAME_BYTES
        if name.length and at(Byte, text).value < SIGNED_MARK and _is_unusual(text, name.length):
            at(Word, keys + 8 * found).value = name.key
            found += 1
    return found
