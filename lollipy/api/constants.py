"""Describes a constant that handlers use, so that compiled code can be kept under its value."""

import dis
import enum
import hashlib
import sys
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

from lollipy.api.parameters import Parameter
from lollipy.api.totals import Total

LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
_LONGEST_TUPLE = 1000  # that numba takes
_HOMES_OF_NAMELESS = ("numpy", "numpy.random", "random", "scipy.special")  # of ufuncs and bound methods
_PARTS_OF_CODE = (
    *("co_name", "co_names", "co_varnames", "co_freevars", "co_cellvars", "co_exceptiontable"),
    *("co_argcount", "co_posonlyargcount", "co_kwonlyargcount"),
)
_HAS_DOCSTRING = 0x4000000  # a flag of code, from Python 3.14


class Indescribable(Exception):
    """A value that could change while everything that is known of it stays the same."""


def frozen(value: Any) -> Any:
    """A list or set of numbers as a tuple, which compiled code can hold as a constant."""
    if type(value) not in (list, set, frozenset) or not 0 < len(value) <= _LONGEST_TUPLE:
        return value
    if not all(isinstance(item, int | float) for item in value):
        return value
    items = value if isinstance(value, list) else sorted(value)
    if not any(isinstance(item, float) for item in items):
        return tuple(items)
    is_exact = all(isinstance(item, float) or float(item) == item for item in items)
    return tuple(map(float, items)) if is_exact else value


def describe(value: Any) -> Any:
    """Something whose repr changes when the value does, and not from one run to the next."""
    if value is None or value is ... or type(value) in (bool, int, float, complex, str, bytes, range):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", None), [describe(item) for item in value]
    if isinstance(value, CodeType):
        return _describe_code(value)
    if isinstance(value, slice):
        return "slice", describe((value.start, value.stop, value.step))
    if isinstance(value, frozenset):
        return "frozenset", sorted(repr(describe(item)) for item in value)
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, np.dtype):
        return value
    if isinstance(value, enum.Enum):
        return describe(type(value)), describe(value.value)
    if isinstance(value, Parameter | Total):
        return type(value).__name__  # its value is not compiled in
    if isinstance(value, type) and (described := _describe_class(value)):
        return described
    return _name_in_library(value)


def instructions(code: CodeType) -> Iterator[tuple[int, int]]:
    """Each operation with its argument. `dis` would take longer than the rest of a warm start's checks."""
    high = 0
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        yield operation, high | low
        high = (high | low) << 8 if operation == dis.EXTENDED_ARG else 0


def _describe_code(code: CodeType) -> Any:
    """Without its docstring, file and lines. A docstring shifts the constants, so they count by value."""
    steps = [
        (operation, describe(code.co_consts[argument]) if operation in dis.hasconst else argument)
        for operation, argument in instructions(code)
        if operation  # 0 is room for the interpreter's caches
    ]
    return steps, code.co_flags & ~_HAS_DOCSTRING, [getattr(code, part) for part in _PARTS_OF_CODE]


def _describe_class(cls: Any) -> Any:
    ancestry = [(base.__module__, base.__qualname__) for base in cls.__mro__]
    if issubclass(cls, enum.Enum):
        return ancestry, [(name, describe(member.value)) for name, member in cls.__members__.items()]
    if issubclass(cls, tuple) and hasattr(cls, "_fields"):
        return ancestry, cls._fields, describe(cls.__new__.__defaults__)
    return ancestry if issubclass(cls, BaseException) else None


def _name_in_library(value: Any) -> tuple[str, str]:
    """A name is enough for what a library itself holds under that name."""
    name, home = getattr(value, "__name__", None), getattr(value, "__module__", None)
    if type(value).__module__.startswith("numba.core.types"):
        name, home = str(value), "numba.core.types"
    for module in (str(home), *_HOMES_OF_NAMELESS):
        held = getattr(sys.modules.get(module), "__dict__", {})
        if module.partition(".")[0] in LIBRARIES and held.get(str(name)) is value:
            return module, str(name)
    raise Indescribable
