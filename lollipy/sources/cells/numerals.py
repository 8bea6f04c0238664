"""Numbers as they are written: with a decimal point or comma, and perhaps grouped thousands."""

import numbers
import re
from collections.abc import Iterable
from decimal import Decimal

from lollipy.errors import InputError
from lollipy.sources.cells.layout import AmbiguityError

PLAIN_NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_PLAIN = re.compile(PLAIN_NUMBER + r"|[+-]?(?i:nan|inf|infinity)", re.ASCII)
_NUMERIC = re.compile(r"[+\-\u2212]?[.,]?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[,' \xa0\u202f][0-9]{3})+(?:\.[0-9]*)?"),
    "comma": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[.' \xa0\u202f][0-9]{3})+(?:,[0-9]*)?"),
}


def shown(value: object) -> str:
    """Quote a value for a message, cut to a readable length."""
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge integer"
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def looks_numeric(value: object) -> bool:
    if isinstance(value, str):
        return _NUMERIC.fullmatch(value) is not None
    return isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool)


def _read(text: str, decimal: str) -> float | None:
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(r"[^-0-9.]" if decimal == "point" else r"[^-0-9,]", "", text)
    elif ("," if decimal == "point" else ".") in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def _undecided(text: str) -> AmbiguityError:
    return AmbiguityError(f"{text!r} has either decimals or thousands; set decimal=point or decimal=comma")


def parse_number(value: object, decimal: str, role: str) -> float:
    """Read a number. With `decimal="auto"` a comma is taken only where it has a single reading."""
    if isinstance(value, str):
        if decimal != "comma" and _PLAIN.fullmatch(value):
            return float(value)
        text = value.strip().replace("\u2212", "-")
        if decimal == "auto" and "," in text and _EITHER_WAY.fullmatch(text):
            raise _undecided(text)
        for mark in ("point", "comma") if decimal == "auto" else (decimal,):
            if (number := _read(text, mark)) is not None:
                return number
        if looks_numeric(text) and decimal != "auto":
            raise InputError(f"the {role} {shown(value)} is not a number under decimal={decimal}")
    elif looks_numeric(value):
        try:
            return float(value)  # type: ignore[arg-type]
        except (OverflowError, ValueError):
            raise InputError(f"the {role} {shown(value)} is out of range") from None
    raise InputError(f"the {role} {shown(value)} is not a number")


def detect_decimal(values: Iterable[object], delimiter: str | None) -> str:
    """Return the mark that these values prove, or "auto" if they prove none."""
    texts = [text for text in values if isinstance(text, str) and ("," in text or "." in text)]
    readings = [(_read(text, "point") is not None, _read(text, "comma") is not None) for text in texts]
    points, commas = readings.count((True, False)), readings.count((False, True))
    if points or commas:
        return "comma" if commas > points else "point"
    if delimiter == ";" and (True, True) in readings:
        raise _undecided(texts[readings.index((True, True))])
    return "auto"
