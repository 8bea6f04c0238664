"""The attributes of vertices. A slot holds them twice: as the views know them, and as they are to be."""

from lollipy.kernel.memory import copy_bytes, item, push_word, word
from lollipy.kernel.records import Buffer, Store, Word
from lollipy.native.primitives import at, inlined, native, out_of_line
from lollipy.native.structs import Address


@inlined
def known_attributes(store: Store, slot: int) -> Address:
    return item(store.attributes, slot)


@inlined
def other_attributes(store: Store, slot: int) -> Address:
    return item(store.attributes, slot) + (store.attributes.stride >> 1)


@native
def set_attributes(store: Store, slot: int, values: Address) -> None:
    copy_bytes(known_attributes(store, slot), values, store.attributes.stride >> 1)
    copy_bytes(other_attributes(store, slot), values, store.attributes.stride >> 1)


@out_of_line
def revise(store: Store, slot: int, values: Address) -> None:
    """The first of the values has a bit for each of the others that is given."""
    wanted, given = other_attributes(store, slot), at(Word, values).value
    for offset in range(8, store.attributes.stride >> 1, 8):
        if given >> (offset >> 3) & 1:
            at(Word, wanted + offset).value = at(Word, values + offset).value
    if given and not at(Word, wanted).value:
        at(Word, wanted).value = 1
        push_word(store.revised, slot)


@native
def exchange_attributes(store: Store, slot: int) -> None:
    """The new ones become known, and the old ones take their place."""
    known, other = known_attributes(store, slot), other_attributes(store, slot)
    for offset in range(8, store.attributes.stride >> 1, 8):
        new, old = at(Word, other + offset), at(Word, known + offset)
        old.value, new.value = new.value, old.value


@native
def differ(places: Buffer, one: Address, other: Address) -> bool:
    """Whether two rows of attributes differ in the words that a view has declared."""
    for index in range(places.size):
        offset = 8 * word(places, index)
        if at(Word, one + offset).value != at(Word, other + offset).value:
            return True
    return False
