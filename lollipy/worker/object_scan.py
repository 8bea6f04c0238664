"""Looks through records and Python objects, for the keys of names and for the memory that they take."""

import array
import gc
import itertools
import sys
from collections.abc import Iterable, Iterator
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lollipy.labels import FIRST_PLAIN_KEY, NO_VERTEX

_NOT_DATA = (type, ModuleType, FunctionType, BuiltinFunctionType)
_SAMPLES = 64


def names_in_records(records: memoryview | bytes | np.ndarray) -> np.ndarray:
    """Fields are packed, so this reads a word at every byte. Few other values look like a name's key."""
    data = np.frombuffer(records, np.uint8)
    if len(data) < 8:
        return np.empty(0, np.int64)
    words = np.ndarray(len(data) - 7, np.int64, data, strides=(1,))
    found = words[data[7 * (sys.byteorder == "little") :][: len(words)] == 0x80]
    return found[(found > NO_VERTEX) & (found < FIRST_PLAIN_KEY)]


def names_in_objects(roots: Iterable[Any]) -> np.ndarray:
    keys, arrays = [], []
    for value in _reachable(roots):
        if isinstance(value, int | np.integer) and NO_VERTEX < int(value) < FIRST_PLAIN_KEY:
            keys.append(int(value))
        elif isinstance(value, np.ndarray | np.void) and not value.dtype.hasobject:
            arrays.append(names_in_records(value.tobytes()))
        elif isinstance(value, bytes | bytearray | array.array):
            arrays.append(names_in_records(bytes(value)))
    return np.concatenate([np.array(keys, np.int64), *arrays])


def estimated_bytes(table: dict[Any, Any]) -> int:
    """From a sample, because `counters` is asked often."""
    sample = [*itertools.islice(table.items(), _SAMPLES)]
    sampled = sum(map(sys.getsizeof, _reachable(itertools.chain(*sample))))
    return sys.getsizeof(table) + sampled * len(table) // max(len(sample), 1)


def _reachable(roots: Iterable[Any]) -> Iterator[Any]:
    waiting, seen = list(roots), {}
    while waiting:
        value = waiting.pop()
        if id(value) in seen or isinstance(value, _NOT_DATA):
            continue
        seen[id(value)] = value
        yield value
        waiting += gc.get_referents(value)
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            waiting += value.ravel().tolist()
