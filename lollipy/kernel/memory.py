"""Growing buffers, and an arena that reuses its freed blocks."""

import mmap

from lollipy.kernel.records import Arena, Buffer, Byte, Cell, Word
from lollipy.native.primitives import at, c_function, copy_16_bytes, inlined, native, out_of_line
from lollipy.native.structs import Address

_aligned_alloc = c_function("aligned_alloc", 2)
_calloc = c_function("calloc", 2)
free = c_function("free", 1)
_madvise = c_function("madvise", 3)
copy_bytes = c_function("memmove", 3)
fill_bytes = c_function("memset", 3)

CACHE_LINE = 64
WRITE_AHEAD = 1024  # how far past its end a buffer that is being filled is fetched
_PAGE = mmap.PAGESIZE
_HUGE_PAGE = 2 << 20
_SMALLEST_CHUNK, _LARGEST_CHUNK = 1 << 16, 32 << 20
_WORTH_RETURNING = 1 << 18
_USE_HUGE_PAGES = getattr(mmap, "MADV_HUGEPAGE", mmap.MADV_NORMAL)
_RETURN_PAGES = mmap.MADV_DONTNEED


@inlined
def copy_record(target: Address, source: Address, size: int) -> None:
    """Copy 8 bytes or more. Two overlapping moves cover the usual sizes without a call."""
    if size <= 16:
        at(Word, target).value = at(Word, source).value
        at(Word, target + size - 8).value = at(Word, source + size - 8).value
    elif size > 32:
        copy_bytes(target, source, size)
    else:
        copy_16_bytes(target, source)
        copy_16_bytes(target + size - 16, source + size - 16)


@inlined
def copy_few(target: Address, source: Address, size: int) -> None:
    """Like copy_record, for any size."""
    if size >= 8:
        copy_record(target, source, size)
    elif size >= 4:
        at(Cell, target).value = at(Cell, source).value
        at(Cell, target + size - 4).value = at(Cell, source + size - 4).value
    elif size:
        at(Byte, target).value = at(Byte, source).value
        at(Byte, target + (size >> 1)).value = at(Byte, source + (size >> 1)).value
        at(Byte, target + size - 1).value = at(Byte, source + size - 1).value


@native
def _allocate(size: int) -> Address:
    """Memory that starts on a cache line. Access is random, so large pieces ask for huge pages."""
    alignment = _HUGE_PAGE if size >= _HUGE_PAGE else CACHE_LINE
    size = (size + alignment - 1) & -alignment
    address = _aligned_alloc(alignment, size)
    if address == 0:
        raise MemoryError
    if alignment == _HUGE_PAGE:
        _madvise(address, size, _USE_HUGE_PAGES)
    return address


@native
def zeroed(count: int, size: int) -> Address:
    address = _calloc(count, size)
    if address == 0:
        raise MemoryError
    return address


@out_of_line
def _grow(buffer: Buffer, capacity: int) -> None:
    larger = _allocate(capacity * buffer.stride)
    copy_bytes(larger, buffer.base, buffer.size * buffer.stride)
    free(buffer.base)
    buffer.base, buffer.capacity = larger, capacity


@inlined
def reserve(buffer: Buffer, extra: int) -> Address:
    """Make room for more items, and return where the next one goes."""
    if buffer.size + extra > buffer.capacity:
        _grow(buffer, max(2 * buffer.capacity, buffer.size + extra + 16))
    return buffer.base + buffer.size * buffer.stride


@inlined
def item(buffer: Buffer, index: int) -> Address:
    return buffer.base + index * buffer.stride


@inlined
def push(buffer: Buffer) -> Address:
    address = reserve(buffer, 1)
    buffer.size += 1
    return address


@inlined
def push_word(buffer: Buffer, value: int) -> None:
    at(Word, push(buffer)).value = value


@inlined
def word(buffer: Buffer, index: int) -> int:
    return at(Word, buffer.base + 8 * index).value


@native
def find_sorted(records: Buffer, key: int) -> Address:
    """The record that starts with `key`, or 0. They are in the order of their keys."""
    low, high = 0, records.size
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if at(Word, item(records, middle)).value < key else (low, middle)
    return item(records, low) if low < records.size and at(Word, item(records, low)).value == key else 0


@native
def swap(left: Buffer, right: Buffer) -> None:
    left.base, right.base = right.base, left.base
    left.size, right.size = right.size, left.size
    left.capacity, right.capacity = right.capacity, left.capacity


@native
def _new_chunk(arena: Arena, size: int) -> Address:
    chunk = _allocate(size)
    push_word(arena.chunks, chunk)
    arena.reserved += size
    return chunk


@native
def take_block(arena: Arena, free_list: Word, size: int) -> Address:
    """Return a block of `size` bytes; `free_list` chains the freed blocks of that size."""
    arena.taken += size
    block = free_list.value
    if block:
        free_list.value = at(Word, block).value
        return block
    if arena.next + size > arena.end:
        chunk_size = min(max(arena.reserved, _SMALLEST_CHUNK), _LARGEST_CHUNK)
        if 8 * size > chunk_size:
            return _new_chunk(arena, size)
        arena.next = _new_chunk(arena, chunk_size)
        arena.end = arena.next + chunk_size
    block = arena.next
    arena.next += size
    return block


@native
def give_block(free_list: Word, block: Address, size: int) -> None:
    if size >= _WORTH_RETURNING:  # few tables ever grow this large, so the block may wait a long time
        first = (block + _PAGE) & -_PAGE
        _madvise(first, (block + size - first) & -_PAGE, _RETURN_PAGES)
    at(Word, block).value = free_list.value
    free_list.value = block


@native
def free_buffer(buffer: Buffer) -> int:
    free(buffer.base)
    buffer.base = buffer.size = buffer.capacity = 0
    return 0


@native
def free_arena(arena: Arena) -> int:
    for index in range(arena.chunks.size):
        free(word(arena.chunks, index))
    return free_buffer(arena.chunks)
