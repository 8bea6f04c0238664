"""A row's key as one id, whatever the types and the number of its columns."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any

from lollipy.errors import InputError
from lollipy.labels import Label, as_label, parse_label

SEPARATOR = "\x1f"  # between the columns of a key
PAIR_DIGITS = 9  # two whole numbers as short as this make one number, which needs no room among the names
_SHORT = re.compile(rf"0|[1-9][0-9]{{0,{PAIR_DIGITS - 1}}}")


class KeyedEvent(tuple):
    """An Event about the row with `key`. If the row goes both ways, `reverse` weighs the way back."""

    key: Label
    reverse: float


def key_text(value: object) -> str:
    """7, 7.0 and "7" are one key, so that a table's export and its changes agree."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool | dict | list):
        return json.dumps(value, sort_keys=True, default=str)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def pair_key(first: Any, second: Any) -> Any:
    """Of two short whole numbers, or arrays of them. It lies far from any key that people choose."""
    return -(2**61) - (first * 10**PAIR_DIGITS + second)


def row_key(values: Sequence[object]) -> Label:
    if len(values) == 1 and type(values[0]) is int and -(2**63) <= values[0] < 2**63:
        return values[0]
    if not all(texts := list(map(key_text, values))):
        raise InputError("the row's key is missing. If the rows have another key or none, set key=")
    if len(texts) == 2 and all(map(_SHORT.fullmatch, texts)):
        return pair_key(*map(int, texts))
    return parse_label(str(as_label(SEPARATOR.join(texts))))
