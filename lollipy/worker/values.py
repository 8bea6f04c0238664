"""Python values as msgpack, with one table of extensions. Saved ones come back as exactly their own type.

Stored bytes can name a class only from those that the algorithm's own code mentions, and no constructor
of such a class runs.
"""

import random
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from types import FunctionType, MemberDescriptorType, ModuleType, SimpleNamespace
from typing import Any, get_args

import msgpack
import numpy as np

from lollipy.api.dependencies import contents_of, names_in

_FACTORIES = {kind.__name__: kind for kind in (bool, int, float, str, list, tuple, set, dict, Counter, deque)}


class UnsavableError(Exception):
    """A value that has no stored form, or a stored class that the algorithm no longer has."""


def _array_parts(array: Any) -> list:
    if array.dtype.kind not in "biufcSUmM":
        raise UnsavableError(f"a NumPy array of {array.dtype}")
    return [array.dtype.str, list(array.shape), array.tobytes()]


def _array(parts: list) -> np.ndarray:
    return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()


def _defaultdict_parts(value: defaultdict) -> list:
    if value.default_factory not in (None, *_FACTORIES.values()):
        raise UnsavableError("a defaultdict whose factory is not a built-in type")
    return [getattr(value.default_factory, "__name__", None), dict(value)]


def _generator(state: tuple) -> random.Random:
    generator = random.Random()
    generator.setstate(state)
    return generator


# By extension code, which is part of the format: the type, the way to its parts, and the way back.
_EXTENSIONS: dict[int, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    0: (tuple, list, tuple),
    1: (set, list, set),
    2: (frozenset, list, frozenset),
    3: (int, hex, lambda text: int(text, 16)),
    4: (complex, lambda number: [number.real, number.imag], lambda parts: complex(*parts)),
    5: (Fraction, lambda number: list(number.as_integer_ratio()), lambda parts: Fraction(*parts)),
    6: (Decimal, str, Decimal),
    7: (deque, lambda items: [list(items), items.maxlen], lambda parts: deque(*parts)),
    8: (Counter, dict, Counter),
    9: (OrderedDict, dict, OrderedDict),
    10: (defaultdict, _defaultdict_parts, lambda parts: defaultdict(_FACTORIES.get(parts[0]), parts[1])),
    11: (SimpleNamespace, vars, lambda fields: SimpleNamespace(**fields)),
    12: (np.ndarray, _array_parts, _array),
    13: (np.generic, _array_parts, lambda parts: _array(parts)[()]),
    14: (random.Random, random.Random.getstate, _generator),
}
_CODES = {kind: code for code, (kind, _, _) in _EXTENSIONS.items()}
_INSTANCE = 15
_PLAIN: tuple[Any, ...] = (bool, int, float, str, bytes, list, dict)


class Values:
    """Packs and unpacks the values of one algorithm, or with None, those that need no class of its own."""

    def __init__(self, algorithm: type | None = None) -> None:
        self._classes = {_name(cls): cls for cls in _classes_near(algorithm)} if algorithm else {}

    def pack(self, value: Any) -> bytes:
        try:
            return msgpack.packb(
                value, default=self._encode, strict_types=True, unicode_errors="surrogatepass"
            )
        except (RecursionError, ValueError):
            raise UnsavableError("a value that contains itself, or is nested too deeply") from None

    def unpack(self, data: bytes | memoryview) -> Any:
        return msgpack.unpackb(
            data, ext_hook=self._decode, strict_map_key=False, unicode_errors="surrogatepass"
        )

    def _encode(self, value: Any) -> msgpack.ExtType:
        kind = np.generic if isinstance(value, np.generic) else type(value)
        if kind in _CODES:
            return msgpack.ExtType(_CODES[kind], self.pack(_EXTENSIONS[_CODES[kind]][1](value)))
        if self._classes.get(_name(kind)) is not kind:
            raise UnsavableError(f"a {kind.__qualname__}")
        return msgpack.ExtType(_INSTANCE, self.pack([_name(kind), _instance_parts(value)]))

    def _decode(self, code: int, data: bytes) -> Any:
        if code != _INSTANCE:
            return _EXTENSIONS[code][2](self.unpack(data))
        name, parts = self.unpack(data)
        if name not in self._classes:
            raise UnsavableError(f"a {name}, a class that the algorithm no longer mentions")
        return _instance(self._classes[name], parts)


class PlainValues(Values):
    """Packs messages and results, which are plain values and containers. Equal sets give equal bytes."""

    def _encode(self, value: Any) -> Any:
        if isinstance(value, tuple) and self._classes.get(_name(type(value))) is type(value):
            return super()._encode(value)
        for kind in (tuple, set, frozenset):
            if isinstance(value, kind):
                items = list(value) if kind is tuple else sorted(value, key=self.pack)
                return msgpack.ExtType(_CODES[kind], self.pack(items))
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        for plain in _PLAIN:
            if isinstance(value, plain):
                return plain(value)
        raise TypeError(
            f"a {type(value).__name__} cannot be sent or be a result; use numbers, text, bytes, None, "
            "and lists, tuples, sets and dicts of them"
        )

    def _decode(self, code: int, data: bytes) -> Any:
        try:
            return super()._decode(code, data)
        except UnsavableError:  # an earlier version of the algorithm reported this named tuple
            return tuple(self.unpack(data)[1])


def _name(cls: type) -> str:
    """Without the module, which for a script or a plugin file depends on how it was loaded."""
    return cls.__qualname__


def _is_named_tuple(cls: type) -> bool:
    return issubclass(cls, tuple) and hasattr(cls, "_fields")


def _is_plain(cls: Any) -> bool:
    """Whether an instance is nothing but its attributes."""
    return cls is not object and cls.__new__ is object.__new__ and cls.__reduce__ is object.__reduce__


def _instance_parts(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, tuple):
        return list(value)
    members = (member for cls in type(value).__mro__ for member in vars(cls).values())
    slots = [member.__name__ for member in members if isinstance(member, MemberDescriptorType)]
    return {name: getattr(value, name) for name in slots if hasattr(value, name)} | getattr(
        value, "__dict__", {}
    )


def _instance(cls: Any, parts: Any) -> Any:
    if issubclass(cls, Enum):
        return cls(parts)
    if _is_named_tuple(cls):
        return tuple.__new__(cls, parts)
    value = object.__new__(cls)
    for name, part in parts.items():
        object.__setattr__(value, name, part)
    return value


def _classes_near(algorithm: type) -> Iterator[type]:
    """The classes that the algorithm's code mentions, and theirs in turn, whose instances can be stored."""
    modules = {cls.__module__ for cls in algorithm.__mro__[:-2]}  # less Algorithm and object
    waiting: list[Any] = [algorithm]
    seen: dict[int, Any] = {}
    while waiting:
        thing = waiting.pop()
        if id(thing) in seen:
            continue
        seen[id(thing)] = thing
        waiting += get_args(thing)  # as in list[Entry]
        if isinstance(thing, staticmethod | classmethod):
            waiting.append(thing.__func__)
        elif isinstance(thing, FunctionType) and thing.__module__ in modules:
            waiting += _mentioned(thing)
        elif isinstance(thing, type):
            if issubclass(thing, Enum) or _is_named_tuple(thing) or _is_plain(thing):
                yield thing
            if thing.__module__ in modules:
                waiting += [*vars(thing).values(), *thing.__bases__]
                waiting += getattr(thing, "__annotations__", {}).values()
        elif type(thing).__module__ in modules:
            waiting.append(type(thing))  # a default value


def _mentioned(function: FunctionType) -> list[Any]:
    names = names_in(function.__code__)
    found = [*map(function.__globals__.get, names), *map(contents_of, function.__closure__ or ())]
    modules = [thing for thing in found if isinstance(thing, ModuleType)]
    return found + [vars(module).get(name) for module in modules for name in names]
