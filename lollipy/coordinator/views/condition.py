"""A selection's condition, such as `near.distance <= 2 and rank > 0.001`. It is parsed, never run."""

import functools
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

import numpy as np

from lollipy.coordinator.program import MAIN
from lollipy.errors import UsageError

_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_NUMBER = r"(?:[+-]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|inf)|true|false)(?![\w.-])"
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<word>(?:and|or|not)(?![\w.-]))|(?P<column>\w[\w.-]*)|[<>=!]=|&&|\|\||\S",
    re.IGNORECASE,
)
_MEANT = {"=": "==", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "~": "not"}
_DEEPEST = 50

Columns = Mapping[str, tuple[np.ndarray, Any]]
"""By name, a column's cells and a mask of those that are numbers."""
Test = Callable[[Columns, bool], Any]
"""Gives a mask of the rows that pass. Its second argument is the outcome for a column that is left out."""


class Column(NamedTuple):
    view: str
    name: str


class Condition:
    def __init__(self, text: Any) -> None:
        if not isinstance(text, str) or not text.strip():
            raise UsageError(f"a condition is text such as 'near.distance <= 2', not {text!r}")
        self.text = text
        self.columns: dict[str, Column] = {}
        """Those that it names, in that order, by their first spelling."""
        self._tokens = list(_TOKEN.finditer(text))[::-1]
        self._test = self._either(0)
        if self._tokens:
            self._refuse("'and', 'or' or the end")

    def holds(self, columns: Columns, size: int) -> np.ndarray:
        """Return a mask of the rows that pass. Where columns are left out, it has those that might."""
        return np.broadcast_to(self._test(columns, True), size)

    # The grammar, with a method for each level of precedence.

    def _either(self, depth: int) -> Test:
        return self._series("or", np.logical_or, lambda: self._both(depth))

    def _both(self, depth: int) -> Test:
        return self._series("and", np.logical_and, lambda: self._term(depth))

    def _series(self, word: str, join: np.ufunc, parse: Callable[[], Test]) -> Test:
        tests = [parse()]
        while self._takes(word):
            tests.append(parse())
        return lambda columns, unknown: functools.reduce(join, (test(columns, unknown) for test in tests))

    def _term(self, depth: int) -> Test:
        if depth > _DEEPEST:
            raise UsageError(f"the condition is nested more than {_DEEPEST} deep")
        if self._takes("not"):
            negated = self._term(depth + 1)
            return lambda columns, unknown: np.logical_not(negated(columns, not unknown))
        if not self._takes("("):
            return self._comparisons()
        inner = self._either(depth + 1)
        if not self._takes(")"):
            self._refuse("'and', 'or' or a closing bracket")
        return inner

    def _comparisons(self) -> Test:
        """One, or a chain such as `1 <= distance < 3`."""
        left, tests = self._operand("column", "number"), list[Test]()
        while sign := self._takes(*_COMPARISONS):
            right = self._operand("number" if isinstance(left, str) else "column")
            tests.append(functools.partial(_compare, left, sign, right))
            left = right
        if not tests:
            self._refuse(f"one of {' '.join(_COMPARISONS)}")
        return lambda columns, unknown: functools.reduce(np.logical_and, (t(columns, unknown) for t in tests))

    def _operand(self, *kinds: str) -> str | float:
        """A column's name, or a number."""
        if not self._tokens or self._tokens[-1].lastgroup not in kinds:
            self._refuse(" or ".join(f"a {kind}" for kind in kinds))
        token = self._tokens.pop()
        if token.lastgroup == "number":
            text = {"true": "1", "false": "0"}.get(token[0].lower(), token[0])
            return int(text) if re.fullmatch(r"[+-]?[0-9]{1,20}", text) else float(text)
        view, _, name = token[0].rpartition(".")
        column = Column(view or MAIN, name)
        spelling = next((known for known, one in self.columns.items() if one == column), token[0])
        self.columns[spelling] = column
        return spelling

    def _takes(self, *words: str) -> str | None:
        return self._tokens.pop()[0] if self._tokens and self._tokens[-1][0].lower() in words else None

    def _refuse(self, expected: str) -> NoReturn:
        found = "ends"
        if self._tokens:
            token = self._tokens[-1]
            found = f"has {token[0][:40]!r} at character {token.start() + 1},"
            expected += f". Did you mean {_MEANT[token[0]]!r}?" if token[0] in _MEANT else ""
        raise UsageError(f"the condition {self.text[:200]!r} {found} where it needs {expected}")


def _compare(left: Any, sign: str, right: Any, columns: Columns, unknown: bool) -> Any:
    """A cell that is no number is unequal to every number, and neither below nor above it."""
    name = left if isinstance(left, str) else right
    if name not in columns:
        return unknown
    cells, is_number = columns[name]
    outcome = _COMPARISONS[sign](*((cells, right) if name is left else (left, cells)))
    return outcome if is_number is True else np.where(is_number, outcome, sign == "!=")
