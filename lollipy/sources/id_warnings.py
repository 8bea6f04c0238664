"""Warnings about ids that are probably not what they were meant to be.

Only names that are new to the graph and unusual are looked at, all in one text, so a long stream pays little.
"""

import itertools
import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from lollipy.errors import warn
from lollipy.events import Events, Op
from lollipy.ids.labels import Labels
from lollipy.labels import FIRST_PLAIN_KEY, LAST_PLAIN_KEY, NO_VERTEX, Label
from lollipy.sources.cells.numerals import shown
from lollipy.sources.cells.words import MISSING_MARKERS
from lollipy.thresholds import THRESHOLDS

# Each name stands between two NULs.
_MARKER = re.compile("\0(" + "|".join(map(re.escape, sorted(MISSING_MARKERS))) + ")(?=\0)")
_NUMBER = re.compile(r"\0( *[+-]?[0-9]{1,20}(?:\.0*|(?:\.[0-9]{1,20})?[eE]\+?[0-9]{1,2})? *)(?=\0)")
_AS_A_FLOAT = re.compile(r"-?[0-9]+\.0+|[0-9](\.[0-9]+)?[eE]\+[0-9]{2}")
_INVISIBLE = "\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
# Cyrillic and Greek letters that cannot be told from Latin ones, and typographic marks.
_FOREIGN = "\u0430\u0435\u043e\u0440\u0441\u0445\u0443\u0456\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u03bf\u039f\u0391"  # noqa: E501
_MARKS = "\u2010\u2011\u2013\u2212\u2018\u2019"
_TO_LATIN = str.maketrans(_FOREIGN, "aeopcxyiABEKMHOPCTXoOA")
_TO_PLAIN = str.maketrans(_MARKS, "----''", _INVISIBLE)
_MIXED = re.compile(f"[{_FOREIGN}](?:[A-Za-z]|(?<=[A-Za-z].))")
_SPECIAL = re.compile(f"[{_INVISIBLE}{_MARKS}]")
_BLANKS = ("\0 ", " \0", "  ", "\t")

_Finding = tuple[Sequence[Label], str]  # the ids, and what is said of them


def _as_seen(name: str) -> str:
    """One spelling for all that look alike."""
    name = " ".join(unicodedata.normalize("NFKC", name).translate(_TO_PLAIN).split())
    return (name.translate(_TO_LATIN) if _MIXED.search(name) else name).lower()


def _may_have_look_alikes(text: str) -> bool:
    if text != text.lower() or ((" " in text or "\t" in text) and any(blanks in text for blanks in _BLANKS)):
        return True
    if text.isascii():
        return False
    return not unicodedata.is_normalized("NFKC", text) or bool(_SPECIAL.search(text) or _MIXED.search(text))


class IdWarnings:
    """Warns once of each kind."""

    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._warned: set[str] = set()
        self._odd_spellings: dict[str, str] = {}  # of names whose plain spelling has not come yet
        self._numbers: dict[int, str] = {}  # likewise, for integers

    def look(self, events: Events, src: np.ndarray, dst: np.ndarray, new: int) -> None:
        """`src` and `dst` are the batch's keys, and it has brought `new` names."""
        found: dict[str, _Finding | None] = {}
        text, table = "", self._labels.table
        if new and len(keys := table.unusual(new)):
            text = self._text_of(keys)
            has_integers = bool(((np.maximum(src, dst) >= FIRST_PLAIN_KEY) & (events.op < Op.QUERY)).any())
            if "marker" not in self._warned:
                found["marker"] = self._marker(text, has_integers)
            if "float" not in self._warned and "twins" not in self._warned:
                found["float"] = self._number(text, has_integers, new)
        if new and (text or self._odd_spellings) and "alike" not in self._warned:
            found["alike"] = self._look_alike(text, new)
        if self._numbers and "twins" not in self._warned:
            found["twins"] = self._twin(events, src, dst)
        for kind, one in found.items():
            if one and not (kind == "float" and found.get("twins")):
                self._warned.add(kind)
                rows = (((src == key) | (dst == key)).argmax() for key in map(self._labels.find, one[0]))
                where = events.where(int(max(rows)))
                warn(f"{where}: {one[1]}")

    def _text_of(self, keys: np.ndarray) -> str:
        offsets, data = self._labels.table.spelling(keys).text
        return np.insert(data[: offsets[-1]], offsets, 0).tobytes().decode(errors="replace")

    def _marker(self, text: str, has_integers: bool) -> _Finding | None:
        for name in _MARKER.findall(text):
            is_a_code = name == "NA" and re.search(r"\0(?!NA)[A-Z]{2}\0", text)  # such as Namibia's
            if has_integers or not (is_a_code or len(name) == 1):
                quoted = name if name.isalnum() and name != "None" else f"'{name}'"
                return [name], (
                    f"the id {name} looks like a missing value, but is read as a vertex, which joins all its "
                    f"rows. To leave them out of an input, set missing={quoted} on_error=skip"
                )
        return None

    def _number(self, text: str, has_integers: bool, new: int) -> _Finding | None:
        names = [match[1] for match in itertools.islice(_NUMBER.finditer(text), THRESHOLDS.most_suspect_ids)]
        for name in names[: max(THRESHOLDS.most_suspect_ids - len(self._numbers), 0)]:
            if (number := Decimal(name)) == int(number) and FIRST_PLAIN_KEY <= number <= LAST_PLAIN_KEY:
                self._numbers[int(number)] = name
        floats = [name for name in names if _AS_A_FLOAT.fullmatch(name)]
        if floats and (has_integers or len(floats) == min(new, THRESHOLDS.most_suspect_ids)):
            return floats[:1], (
                f"ids such as {floats[0]!r} are strings, and not the integers that they equal; write integer "
                "ids with no decimal point or exponent"
            )
        return None

    def _twin(self, events: Events, src: np.ndarray, dst: np.ndarray) -> _Finding | None:
        named = events.op < Op.QUERY
        keys = np.concatenate([src[named][:50_000], dst[named][:50_000]])
        integers = keys[keys >= FIRST_PLAIN_KEY]
        if not len(both := integers[np.isin(integers, list(self._numbers))]):
            return None
        number, name = int(both[0]), self._numbers[int(both[0])]
        return (number, name), (
            f"the integer {number} and the string {name!r} are different vertices. If they are one, write it "
            "in one way"
        )

    def _look_alike(self, text: str, new: int) -> _Finding | None:
        remembered, pairs = self._odd_spellings, list[tuple[str, str]]()
        if remembered:
            newest = self._text_of(self._labels.table.keys[-new:]).split("\0")
            pairs += [(remembered[name], name) for name in newest if name in remembered]
        room, plains = THRESHOLDS.most_odd_spellings - len(remembered), dict[str, str]()
        names = text.split("\0") if _may_have_look_alikes(text) else []
        odd = (name for name in names if _may_have_look_alikes(f"\0{name}\0"))
        for name in itertools.islice(odd, max(room, THRESHOLDS.most_suspect_ids)):
            if (plain := _as_seen(name)) != name:
                other = remembered.get(plain) or plains.setdefault(plain, name)
                pairs += [(name, other)] * (other != name)
        if plains:
            remembered.update(itertools.islice(plains.items(), max(room, 0)))
            wanted = np.array(list(plains), object)
            pairs += [
                (plains[plain], plain) for plain in wanted[self._labels.known_keys(wanted) != NO_VERTEX]
            ]
        if not pairs:
            return None
        odd_first = sorted(pairs[0], key=str.isascii)
        one, other = (shown(name).encode("ascii", "backslashreplace").decode() for name in odd_first)
        return pairs[0], f"the ids {one} and {other} look alike, but are different vertices"
