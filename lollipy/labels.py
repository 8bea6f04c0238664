"""Vertex ids as users write them, and the range of the 64-bit keys that workers use for them.

An integer id is its own key. The lowest 2^40 keys are set aside for the rest: strings, and the few
integers that fall in that range or above 2^63 - 1.
"""

import re

import numpy as np

from lollipy.errors import InputError

Label = int | str

NO_VERTEX = -(2**63)
FIRST_PLAIN_KEY = NO_VERTEX + 2**40
LAST_PLAIN_KEY = 2**63 - 1
_PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")


def parse_label(token: str) -> Label:
    """Read an id from text: a 64-bit integer in its plain spelling is that integer, so `007` is a string."""
    if _PLAIN_INTEGER.fullmatch(token) and NO_VERTEX <= (number := int(token)) < 2**64:
        return number
    return token


def as_label(value: object) -> Label:
    """Return `value` as a plain `int` or `str`, or refuse it."""
    if isinstance(value, str):
        if not value.isascii():
            _require_writable(value)
        return str(value)
    if (
        isinstance(value, int | np.integer)
        and not isinstance(value, bool)
        and NO_VERTEX <= int(value) < 2**64
    ):
        return int(value)
    # A table with a gap or with weights often holds its integer ids as floats.
    if isinstance(value, float | np.floating) and abs(float(value)) < 2**53 and value == int(value):
        return int(value)
    advice = ". For a NetworkX graph, use nx.convert_node_labels_to_integers" * isinstance(value, tuple)
    raise InputError(f"a vertex id is a 64-bit integer or a string, not {value!r}{advice}")


def _require_writable(name: str) -> None:
    try:
        name.encode()
    except UnicodeEncodeError:
        raise InputError(
            f"the id {name[:60]!r} holds half of a character (a lone surrogate), so it could not be written"
        ) from None
