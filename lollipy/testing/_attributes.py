"""Gives the events of a history the times and attributes that the engine under test keeps."""

import random
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

from lollipy.api.attributes import TIME, Attribute
from lollipy.api.dependencies import names_in
from lollipy.coordinator.coordinator import Coordinator
from lollipy.errors import UsageError, suggest
from lollipy.stream.span import parse_span
from lollipy.testing._history import READS, Call
from lollipy.testing._log import QUERY, Step

_ORDINARY: dict[type, list[Any]] = {
    bool: [False, True],
    int: [0, 1, 2, 7],
    float: [0.0, 0.5, 1.0, 7.25],
    str: ["other"],
}
_TIMES = [*map(float, range(12)), 0.5, 2.25]  # few, so that they tie, and near the usual weights
_TICKS_PER_WINDOW = 16
_LONGEST_CATEGORY = 40


class Details:
    """Values lie around those that the algorithm may compare them with, unless some are `given`."""

    def __init__(self, graph: Coordinator, given: Mapping[str, Iterable[Any]], seed: int) -> None:
        kept, program, options = graph.pipeline.kept, graph.views.main.program, graph.options
        self._rng, self._edge, self._vertex = random.Random(seed), kept.carried, kept.vertex
        span = None if options.window is None else parse_span("window", options.window)
        self._tick = span.length / _TICKS_PER_WINDOW if span and span.timed else 0.0
        self._is_timed = bool(kept.copy_words or self._tick) and options.clock != "wall"
        self._given = {name: list(values) for name, values in given.items()}
        for name, values in self._given.items():
            if name not in (known := [*kept.names, *[TIME] * self._is_timed]):
                raise UsageError(f"the algorithm has no attribute {name!r}. {suggest(name, known)}")
            if not values:
                raise UsageError(f"there is nothing to check: {name} has no values")
        schema = program.schema
        self._constants = [
            one for code in schema.reach.functions for one in _constants(code, schema.algorithm)
        ]
        self._parameters = [
            program.arguments.values[name]
            for name, declared in schema.parameters.items()
            if declared.kind in _ORDINARY
        ]

    def added_to(self, calls: Iterable[Call]) -> Iterator[Step]:
        rng, clock = self._rng, 0.0
        for method, arguments in calls:
            if method in READS:
                yield QUERY
                continue
            keywords = self._draw(self._vertex) if method == "add_vertex" else {}
            if method in ("add_edge", "set_weight"):
                keywords = self._draw(self._edge)
                if self._is_timed and self._tick and TIME not in self._given:
                    clock += self._tick * rng.choice((0, 0, 1, 2))
                    keywords[TIME] = max(clock - self._tick * rng.choice((0, 0, 0, 1, 5, 20)), 0.0)
                elif self._is_timed:
                    keywords[TIME] = rng.choice(self._given.get(TIME, _TIMES))
            yield Step(method, arguments, keywords)
            if self._vertex and method != "remove_vertex" and rng.random() < 0.25:
                yield Step("add_vertex", (rng.choice(arguments[:2]),), self._draw(self._vertex))
            if clock and rng.random() < 0.03:
                clock += self._tick * rng.choice((1, 8))
                yield Step("advance", (), {TIME: clock})

    def _draw(self, attributes: Iterable[Attribute]) -> dict[str, Any]:
        given = (one for one in attributes if one.default is None or self._rng.random() < 0.75)
        return {one.name: self._value(one) for one in given}

    def _value(self, attribute: Attribute) -> Any:
        rng, kind = self._rng, attribute.kind
        if attribute.name in self._given:
            return rng.choice(self._given[attribute.name])
        if kind is str:
            return rng.choice(_near([*self._parameters, *self._constants, *_ORDINARY[str]], str))
        parameters, constants = _near(self._parameters, kind), _near(self._constants, kind)
        return rng.choice(rng.choice([*filter(None, (parameters, parameters, constants, _ORDINARY[kind]))]))


def _near(values: Iterable[Any], kind: type) -> list[Any]:
    """Texts as they are. For a number: itself, and one on each side that has the same sign."""
    if kind is str:
        return sorted({one for one in values if type(one) is str and 0 < len(one) <= _LONGEST_CATEGORY})
    numbers = {one for one in values if type(one) in (int, float) and abs(one) < 2**53 and kind is not bool}
    return sorted({kind(near) for one in numbers for near in (one / 2, one, one * 2)})


def _constants(function: FunctionType, algorithm: type) -> Iterator[Any]:
    """Those written in the function, and those of its module and its class that it names."""
    waiting: list[Any] = [function.__code__]
    for name in names_in(function.__code__):
        waiting += [function.__globals__.get(name), getattr(algorithm, name, None)]
    while waiting:
        value = waiting.pop()
        if isinstance(value, CodeType | tuple | frozenset):
            waiting += value.co_consts if isinstance(value, CodeType) else value
        elif value is not function.__doc__:
            yield value
