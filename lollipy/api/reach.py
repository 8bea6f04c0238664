"""Everything that an algorithm's handlers can reach: helpers, message types and constants.

It is read from the live objects and not from files, so it holds for notebooks, and it sees an edit to a
helper in another module.
"""

import dataclasses
import enum
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm, Message

_LIBRARIES = sys.stdlib_module_names | {"numpy", "numba", "scipy"}
_LONGEST_TUPLE = 1000  # that numba takes


def is_library(value: Any) -> bool:
    """Whether a function or module is one that numba either knows already or never will."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    return name.partition(".")[0] in _LIBRARIES


def is_subclass(value: Any, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base) and value is not base


def plain_function(value: Any) -> Any:
    """Unwrap a decorated method, or a function that numba has decorated and whose constants it has frozen."""
    value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
    value = value.fget if isinstance(value, property) else value
    return getattr(value, "py_func", value) if type(value).__module__.startswith("numba.") else value


def frozen(value: Any) -> Any:
    """A list or set of numbers as a tuple, which compiled code can hold as a constant."""
    if type(value) not in (list, set, frozenset) or not 0 < len(value) <= _LONGEST_TUPLE:
        return value
    if not all(isinstance(item, int | float) for item in value):
        return value
    items = value if isinstance(value, list) else sorted(value)
    return tuple(map(float, items) if any(isinstance(item, float) for item in items) else items)


def names_in(code: CodeType) -> list[str]:
    """The global and attribute names that some code uses."""
    nested = (
        name for constant in code.co_consts if isinstance(constant, CodeType) for name in names_in(constant)
    )
    return sorted({*code.co_names, *nested})


def contents_of(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # the enclosing function has yet to assign it
        return None


def members(owner: Any, names: list[str]) -> Iterator[tuple[str, Any]]:
    """Those of `names` that a module or class defines."""
    for name in names:
        value = inspect.getattr_static(owner, name, inspect.Parameter.empty)
        if value is inspect.Parameter.empty and isinstance(owner, ModuleType) and name in dir(owner):
            value = getattr(owner, name, value)  # a name that the module imports on first use
        if value is not inspect.Parameter.empty:
            yield name, value


class Reach:
    def __init__(self, algorithm: type[Algorithm], handlers: Mapping[str, FunctionType]) -> None:
        self.algorithm = algorithm
        self.functions: list[FunctionType] = []
        self.messages: list[type[Message]] = []
        self._digest = hashlib.sha256()
        for value in (*algorithm.messages, *algorithm.keep_lowest, *handlers.items()):
            self._visit(value, [])

    @property
    def fingerprint(self) -> str:
        return self._digest.hexdigest()

    def _record(self, *facts: Any) -> None:
        self._digest.update(repr(facts).encode())

    def _visit(self, value: Any, names: list[str]) -> None:
        self._record(type(value).__name__)
        value = frozen(plain_function(value))
        if isinstance(value, FunctionType) and not is_library(value):
            self._visit_function(value)
        elif is_subclass(value, Message):
            if value not in self.messages:
                self.messages.append(value)
            defaults = [field.default for field in dataclasses.fields(value)]
            self._record(self.messages.index(value), [d for d in defaults if d is not dataclasses.MISSING])
        elif is_subclass(value, Algorithm) or (isinstance(value, ModuleType) and not is_library(value)):
            for name, member in members(value, names):
                self._visit((name, member), [other for other in names if other != name])
        elif isinstance(value, tuple):
            self._record(len(value), getattr(value, "_fields", None))
            for part in value:
                self._visit(part, names)
        else:
            self._record(_describe(value))

    def _visit_function(self, function: FunctionType) -> None:
        if function in self.functions:
            self._record(self.functions.index(function))
            return
        self.functions.append(function)
        names = names_in(function.__code__)
        self._record(_describe(function.__code__), function.__kwdefaults__)
        self._visit(function.__defaults__, names)
        self._visit(tuple(map(contents_of, function.__closure__ or ())), names)
        self._visit(
            tuple((name, function.__globals__[name]) for name in names if name in function.__globals__), names
        )
        for owner in self.algorithm.__mro__ if "super" in names else [self.algorithm]:
            self._visit(owner, names)


def _describe(value: Any) -> Any:
    """Something whose repr changes when the value does, and not from one run to the next."""
    if isinstance(value, CodeType):
        place = value.co_filename, value.co_firstlineno, value.co_linetable  # errors name their line
        variables = value.co_names, value.co_varnames, value.co_freevars, value.co_argcount
        return value.co_code, [_describe(constant) for constant in value.co_consts], variables, place
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, enum.EnumType):
        return [(name, member.value) for name, member in value.__members__.items()]  # type: ignore[var-annotated]
    if isinstance(value, int | float | complex | str | bytes | tuple | np.generic | enum.Enum | None):
        return value
    names = (getattr(value, name, None) for name in ("__module__", "__name__", "_fields", "_field_defaults"))
    return type(value).__name__, *names
