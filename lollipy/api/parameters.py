"""An algorithm's parameters: annotated class attributes, read as `self.name` in handlers."""

import inspect
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NewType

import numpy as np

from lollipy import labels
from lollipy.api.hints import hint_of
from lollipy.api.source_locations import place_of
from lollipy.dates import evident_seconds
from lollipy.errors import PluginError, UsageError
from lollipy.labels import as_label, parse_label

VertexId = NewType("VertexId", int)
"""A vertex, as handlers know it: an integer id is itself, and a string id is an opaque integer."""
VertexSet = NewType("VertexSet", frozenset)
"""A parameter that holds several vertices. Handlers can use `in` and `len` on it."""
NO_VERTEX = VertexId(labels.NO_VERTEX)
"""The VertexId that no vertex has. Results show it as None."""
FIRST_VERTEX: Any = ...
"""The default of a VertexId parameter that stands for the stream's first vertex."""

_REQUIRED: Any = inspect.Parameter.empty
_NAMED_PLACE = r"\s*([^:,;]+):(-?[0-9]+\.[0-9]*,-?[0-9]+\.[0-9]*)"  # north:39.3,-76.6
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DESCRIPTIONS: dict[Any, str] = {
    int: "a 64-bit whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    VertexId: "a vertex id",
    VertexSet: "a list of vertex ids",
}


@dataclass(frozen=True)
class Parameter:
    default: Any
    help: str
    is_time: bool = False
    name: str = ""
    kind: Any = None

    @property
    def is_required(self) -> bool:
        return self.default is _REQUIRED

    @property
    def default_text(self) -> str:
        if self.default is FIRST_VERTEX:
            return "the stream's first vertex"
        if self.is_required:
            return "required"
        if self.kind is VertexSet:
            return ",".join(map(str, self.default)) or "none"
        return str(self.default).lower() if self.kind is bool else str(self.default)

    def parse(self, text: str) -> Any:
        """Read a value from the command line."""
        if self.kind is VertexId:
            return parse_label(text)
        if self.kind is VertexSet and re.fullmatch(f"{_NAMED_PLACE}(?:[,;]{_NAMED_PLACE})*", text):
            return dict(re.findall(_NAMED_PLACE, text))
        if self.kind is VertexSet:
            return [parse_label(token.strip()) for token in text.split(",") if token.strip()]
        try:
            return _TRUTH[text.lower()] if self.kind is bool else self.kind(text)
        except (KeyError, ValueError):
            if self.is_time:
                return self.checked(text)
            raise self._refusal(text) from None

    def checked(self, value: Any) -> Any:
        """Return a value given in Python in its plain form."""
        try:
            if self.kind is VertexId:
                return value if value is FIRST_VERTEX or value is None else _as_vertex(value)
            if self.kind is VertexSet and _has_names(value):
                return {name: _as_vertex(one) for name, one in value.items()}
            if self.kind is VertexSet and isinstance(value, Iterable) and not isinstance(value, str):
                return list(dict.fromkeys(map(_as_vertex, value)))
            if self.is_time and (seconds := evident_seconds(value)) is not None:
                return seconds
            value = value.item() if isinstance(value, np.generic) else value
            if self.kind is float and type(value) is int:
                return float(value)
        except UsageError:
            raise
        except (ValueError, OverflowError):
            raise self._refusal(value) from None
        if type(value) is not self.kind or (self.kind is int and not -(2**63) <= value < 2**63):
            raise self._refusal(value)
        return value

    def _refusal(self, value: Any) -> UsageError:
        wanted = "seconds, or a time such as 2024-03-01T07:00 or 07:00" if self.is_time else None
        return UsageError(f"{self.name} must be {wanted or _DESCRIPTIONS[self.kind]}, not {value!r}")


def _has_names(vertices: Any) -> bool:
    """Whether it is like `{"north": (39.3, -76.6)}`. Of any other mapping, the keys are the vertices."""
    return (
        isinstance(vertices, Mapping)
        and bool(vertices)
        and all(
            isinstance(name, str) and isinstance(one, Integral | Sequence | np.ndarray)
            for name, one in vertices.items()
        )
    )


def _as_vertex(value: Any) -> labels.Label:
    """A latitude and a longitude become text, as the command line has them."""
    if not (isinstance(value, tuple | list | np.ndarray) and len(value) == 2):
        return as_label(value)
    if not all(
        isinstance(part, Real) and abs(float(part)) <= most
        for part, most in zip(value, (90, 180), strict=True)
    ):
        raise UsageError(f"a place is a latitude and then a longitude, in degrees, not {value!r}")
    return ",".join(np.format_float_positional(float(part), trim="0") for part in value)


def parameter(default: Any = _REQUIRED, help: str = "", *, is_time: bool = False) -> Any:
    """Declare a parameter of an algorithm. It becomes a key of Engine and of the command line.

    Handlers read it as `self.NAME`. Annotate it as int, float, bool, str, VertexId or VertexSet.

    Args:
        default: The value if the user gives none. Without a default, the parameter is required.
        help: What `lollipy list` says of it.
        is_time: The parameter is a float of seconds, and also takes a date or a time of day.

    >>> from lollipy import Algorithm, Engine
    >>> class Heavy(Algorithm):
    ...     limit: float = parameter(10.0, "the weight above which an edge is heavy")
    ...
    ...     class VertexState:
    ...         is_heavy: bool
    ...
    ...     def on_edge_changed(self, vertex, edge, change):
    ...         vertex.state.is_heavy = any(edge.weight > self.limit for edge in vertex.out_edges)
    >>> with Engine(Heavy, limit=2.0, workers=1) as graph:
    ...     graph.add_edge(1, 2, 3.0)
    ...     graph.get(1).is_heavy
    True
    """
    return Parameter(default, help, is_time)


def parameters_of(algorithm: type) -> dict[str, Parameter]:
    found: dict[str, Parameter] = {}
    for cls in reversed(algorithm.__mro__):
        for name, declared in list(vars(cls).items()):  # reading annotations can add to the class
            if not isinstance(declared, Parameter):
                found.pop(name, None)  # a subclass has fixed its value
                continue
            kind = hint_of(cls, name) if name in inspect.get_annotations(cls) else type(declared.default)
            if kind not in _DESCRIPTIONS:
                raise PluginError(
                    f"{place_of(cls)}: give the parameter {name!r} one of the types "
                    "int, float, bool, str, VertexId and VertexSet"
                )
            found[name] = replace(declared, name=name, kind=kind)
    return found


def bind(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the given values and fill in the defaults."""
    values = {name: given.get(name, declaration.default) for name, declaration in declared.items()}
    if missing := [name for name, value in values.items() if value is _REQUIRED]:
        raise UsageError(f"the algorithm needs a value for {', '.join(missing)}")
    values = {name: declared[name].checked(value) for name, value in values.items()}
    return {name: [*dict.fromkeys(v.values())] if isinstance(v, dict) else v for name, v in values.items()}
