"""The kernel's buffers, as Python reads and fills them."""

import ctypes
from collections.abc import Iterator
from typing import Any

from lollipy.kernel.entries import Kernel
from lollipy.kernel.records import Arena, Buffer
from lollipy.native.structs import Struct, view

Answer = tuple[Any, memoryview | bytes]  # a value for msgpack, and packed records


def contents(buffer: Buffer) -> memoryview:
    return view(buffer.base, buffer.size * buffer.stride)


def buffers_in(record: Struct) -> Iterator[Buffer]:
    for name, *_ in record._fields_:
        member = getattr(record, name)
        if isinstance(member, Buffer):
            yield member
        elif isinstance(member, Struct) and not isinstance(member, Arena):
            yield from buffers_in(member)


def append(kernel: Kernel, buffer: Buffer, items: memoryview | bytes) -> None:
    if count := len(items) // buffer.stride:
        view(kernel.reserve(ctypes.addressof(buffer), count), len(items))[:] = items
        buffer.size += count


def fill(kernel: Kernel, buffer: Buffer, words: list[int]) -> None:
    buffer.size = 0
    append(kernel, buffer, bytes((ctypes.c_int64 * len(words))(*words)))
