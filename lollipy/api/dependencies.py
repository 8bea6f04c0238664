"""Everything that an algorithm's handlers can reach: helpers, message types and constants.

It is read from the live objects and not from files, so it holds for notebooks, and it sees an edit to a
helper in another module.
"""

import dataclasses
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator, Mapping
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.constants import LIBRARIES, Indescribable, describe, frozen, instructions

_LOAD_GLOBAL = dis.opmap["LOAD_GLOBAL"]


def is_library(value: Any) -> bool:
    """Whether a function or module is one that numba either knows already or never will."""
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    return name.partition(".")[0] in LIBRARIES


def is_subclass(value: Any, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base) and value is not base


def plain_function(value: Any) -> Any:
    """Unwrap a decorated method, or a function that numba has decorated and whose constants it has frozen."""
    value = value.__func__ if isinstance(value, staticmethod | classmethod) else value
    value = value.fget if isinstance(value, property) else value
    return getattr(value, "py_func", value) if type(value).__module__.startswith("numba.") else value


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """Itself, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> list[str]:
    """The global and attribute names that some code uses."""
    return sorted({name for one in codes_in(code) for name in one.co_names})


def _globals_in(code: CodeType) -> set[str]:
    """Without the attributes, so that a notebook's own `weight` or `state` is no part of an algorithm."""
    steps = ((one, *step) for one in codes_in(code) for step in instructions(one))
    return {one.co_names[number >> 1] for one, step, number in steps if step == _LOAD_GLOBAL}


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


class Dependencies:
    """`fingerprint` is None if the handlers use a value that cannot be described.

    `lines` numbers each file and line that holds their code. The fingerprint covers only those numbers, so
    it stays the same when a comment moves the code.
    """

    def __init__(self, algorithm: type[Algorithm], handlers: Mapping[str, FunctionType]) -> None:
        self.algorithm = algorithm
        self.functions: list[FunctionType] = []
        self.messages: list[type[Message]] = []
        self.lines: dict[tuple[str, int], int] = {}
        self._digest, self._is_described = hashlib.sha256(), True
        for value in (*algorithm.messages, *algorithm.keep_lowest, *handlers.items()):
            self._visit(value, [])

    @property
    def fingerprint(self) -> str | None:
        return self._digest.hexdigest() if self._is_described else None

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
            self._record(self.messages.index(value))
            self._visit(tuple(default for default in defaults if default is not dataclasses.MISSING), [])
        elif is_subclass(value, Algorithm) or (isinstance(value, ModuleType) and not is_library(value)):
            for name, member in members(value, names):
                if not (value is sys.modules["lollipy"] and name not in value.__all__):  # its own modules
                    self._visit((name, member), [other for other in names if other != name])
        elif isinstance(value, ModuleType):
            self._visit_library(value, names)
        elif isinstance(value, tuple):
            self._record(len(value), getattr(value, "_fields", None))
            for part in value:
                self._visit(part, names)
        else:
            try:
                self._record(describe(value))
            except Indescribable:
                self._is_described = False

    def _visit_library(self, module: ModuleType, names: list[str]) -> None:
        """Its functions are numba's business, but a constant is compiled in, and may have been set."""
        self._record(module.__name__)
        for name in names:
            member = vars(module).get(name)
            if isinstance(member, int | float | str | tuple | np.ndarray):
                self._visit((name, member), [])

    def _visit_function(self, function: FunctionType) -> None:
        if function in self.functions:
            self._record(self.functions.index(function))
            return
        self.functions.append(function)
        for code in codes_in(function.__code__):
            for start, _, line in code.co_lines():
                self._record(start, line and self.lines.setdefault((code.co_filename, line), len(self.lines)))
        names = names_in(function.__code__)
        self._visit(
            (function.__code__, function.__defaults__, *(function.__kwdefaults__ or {}).items()), names
        )
        self._visit(tuple(map(contents_of, function.__closure__ or ())), names)
        used = sorted(_globals_in(function.__code__) & function.__globals__.keys())
        self._visit(tuple((name, function.__globals__[name]) for name in used), names)
        for owner in self.algorithm.__mro__ if "super" in names else [self.algorithm]:
            if owner is self.algorithm or owner not in Algorithm.__mro__:  # those are the engine's own source
                self._visit(owner, names)
