"""Converts the cell of one attribute to the 64-bit word that its event carries."""

import math
import re
from typing import Any

import numpy as np

from lollipy.api.attributes import MOST_CATEGORIES, Attribute, Kept, category_code, word_of
from lollipy.errors import InputError
from lollipy.sources.cells.layout import AmbiguityError
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown
from lollipy.sources.cells.words import MISSING_MARKERS

_TRUTH = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}
_WANTED = {float: "a finite number", int: "a 64-bit whole number", bool: "true or false", str: "text"}


def word_in_cell(kept: Kept, attribute: Attribute, cell: Any, decimal: str) -> int | None:
    """None if the cell gives no value. Numbers are spelt as the input's weights are."""
    value = cell = cell.item() if isinstance(cell, np.generic) else cell
    kind = attribute.kind
    if cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and math.isnan(cell)):
        return None
    if isinstance(cell, str) and (
        not (text := cell.strip()) or (kind is not str and text in MISSING_MARKERS)
    ):
        return None
    try:
        if isinstance(cell, str) and kind in (int, float):
            is_whole = kind is int and re.fullmatch("[+-]?[0-9]+", text)
            value = int(text) if is_whole else parse_number(text, decimal, attribute.name)
        return _word(kept, kind, value)
    except AmbiguityError:
        raise
    except (KeyError, ValueError, TypeError, ArithmeticError) as fault:
        if kind is str and isinstance(fault, InputError):
            raise InputError(f"the attribute {attribute.name} {fault}") from None
        raise InputError(f"the attribute {attribute.name} is {_WANTED[kind]}, not {shown(cell)}") from None


def _word(kept: Kept, kind: type, cell: Any) -> int:
    if kind is str:
        return _category(kept, str(cell) if type(cell) is int else cell)
    if kind is bool:
        return _TRUTH[cell.strip().lower()] if isinstance(cell, str) else {0: 0, 1: 1}[cell]
    if not looks_numeric(cell) or not math.isfinite(cell):
        raise ValueError
    if kind is int and (int(cell) != cell or not -(2**63) <= cell < 2**63):
        raise ValueError
    return word_of(kind(cell))


def _category(kept: Kept, text: Any) -> int:
    if not isinstance(text, str):
        raise TypeError
    code = category_code(text)
    if code not in kept.categories and len(kept.categories) >= MOST_CATEGORIES:
        raise InputError(f"would be one of over {MOST_CATEGORIES:,} categories")
    if kept.categories.setdefault(code, str(text)) != text:
        raise InputError(f"has one code for {text!r} and {kept.categories[code]!r}; rename either")
    return code
