"""Result values as strict JSON."""

import json
import math
from collections.abc import Mapping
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
        return sorted(map(_plain, value), key=lambda x: (0, x) if isinstance(x, int | float) else (1, str(x)))
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)
