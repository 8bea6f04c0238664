"""A history with its times and attributes, and its spelling as an event log."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from lollipy.api.attributes import TIME
from lollipy.errors import InputError
from lollipy.labels import parse_label

_WORDS = {
    "add_edge": "a",
    "remove_edge": "d",
    "set_weight": "u",
    "add_vertex": "av",
    "remove_vertex": "dv",
    "advance": "t",
    "query": "q",
}
_METHODS = {word: method for method, word in _WORDS.items()}
# The number of ids after each word, and the possible counts of numbers after those.
_SHAPES = {
    "a": (2, (0, 1, 2)),
    "d": (2, (0, 1)),
    "u": (2, (1, 2)),
    "av": (1, (0,)),
    "dv": (1, (0,)),
    "t": (0, (1,)),
    "q": (0, (0,)),
}
_ATTRIBUTE = re.compile(r'(?<!\S)(\w+)=("(?:\\.|[^"\\])*"|\S+)')


class Step(NamedTuple):
    """A call of Engine. Its arguments are at most two ids and then a weight."""

    method: str
    arguments: tuple = ()
    keywords: Mapping[str, Any] = {}  # the time, and attributes

    @property
    def time(self) -> float | None:
        return None if self.method == "add_vertex" else self.keywords.get(TIME)

    @property
    def attributes(self) -> dict[str, Any]:
        return {name: value for name, value in self.keywords.items() if name != TIME or self.time is None}


QUERY = Step("query")


def to_log(history: Sequence[Step]) -> str:
    return "".join(f"{_line(step)}\n" for step in history)


def _line(step: Step) -> str:
    ids, numbers = step.arguments[:2], step.arguments[2:]
    if step.time is not None:
        numbers = (*(numbers or (1,) * bool(ids)), step.time)
    words = [_WORDS[step.method], *map(str, ids), *(repr(float(one)).removesuffix(".0") for one in numbers)]
    return " ".join([*words, *(f"{name}={_spelt(value)}" for name, value in step.attributes.items())])


def _spelt(value: Any) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value)
    return text if re.fullmatch(r"[\w.+-]+", text) else json.dumps(text)


def from_log(log: str) -> list[Step]:
    history = []
    for row, line in enumerate(map(str.strip, log.splitlines()), 1):
        try:
            history += [_step(line)] if line else []
        except (KeyError, ValueError):
            raise InputError(f"row {row}: {line!r} is not an event such as 'a 1 2 0.5'") from None
    return history


def _step(line: str) -> Step:
    """Attributes stay text, which the engine reads as it does the cells of a file."""
    word = line.split()[0]
    count, lengths = _SHAPES[word]
    tokens = line.split(maxsplit=count + 1)[1:]
    ids, rest = tokens[:count], "".join(tokens[count:])
    keywords = {name: json.loads(text) if text[0] == '"' else text for name, text in _ATTRIBUTE.findall(rest)}
    numbers = [*map(float, _ATTRIBUTE.sub("", rest).split())]
    if len(ids) < count or len(numbers) not in lengths or (keywords and word not in ("a", "u", "av")):
        raise ValueError
    if len(numbers) == 2 or word == "t":
        keywords[TIME] = numbers.pop()
    return Step(_METHODS[word], (*map(parse_label, ids), *numbers), keywords)
