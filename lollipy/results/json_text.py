"""Result values as strict JSON."""

import json
import math
from collections.abc import Iterable, Mapping
from enum import IntEnum
from typing import Any

import numpy as np

_encode = json.JSONEncoder(ensure_ascii=False).encode


def to_json(value: object) -> str:
    """Spell any value as strict JSON, which has no infinity or NaN: those become null."""
    if value is None:
        return "null"
    return str(value) if type(value) is int else _encode(_plain(value))


def named(value: Any) -> Any:
    """Files show a member of an enum by its name."""
    return value.name if isinstance(value, IntEnum) else value


def in_order(items: Iterable[Any]) -> list[Any]:
    """A set's items as files show them: numbers first, and then the rest."""
    return sorted(items, key=_rank)


def _rank(item: Any) -> tuple:
    if isinstance(item, tuple | frozenset):
        return 2, list(map(_rank, item if isinstance(item, tuple) else in_order(item)))
    return (0, item) if isinstance(item, int | float) else (1, str(item))


def _plain(value: object) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return named(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = in_order(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)
