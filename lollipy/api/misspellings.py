"""Catches a misspelt handler or a misplaced key, which Python would take for a new attribute."""

import dataclasses
import difflib
import warnings
from collections.abc import Collection, Iterable, Iterator
from types import FunctionType
from typing import Any

from lollipy.api.algorithm import Algorithm, Message
from lollipy.api.compatibility import LATER_NAMES, misfit
from lollipy.api.dependencies import is_subclass, names_in
from lollipy.api.parameters import Parameter
from lollipy.api.source_locations import place_of
from lollipy.api.totals import Total
from lollipy.errors import LollipyWarning, PluginError
from lollipy.options import EngineOptions

_STATES = ("VertexState", "OutEdgeState", "InEdgeState", "EdgeAttributes", "VertexAttributes")
_LIKE_A_HANDLER, _LIKE_A_SETTING = 0.6, 0.85


def _unused(algorithm: type[Algorithm], reached: Iterable[FunctionType]) -> Iterator[tuple[type, str, Any]]:
    """The public attributes that none of the algorithm's own code names, each with its class and value."""
    owners = [cls for cls in algorithm.__mro__ if cls not in Algorithm.__mro__]
    members = [
        (cls, name, getattr(value, "__func__", value)) for cls in owners for name, value in vars(cls).items()
    ]
    functions = [*reached, *(value for *_, value in members if isinstance(value, FunctionType))]
    used = {name for function in functions for name in names_in(function.__code__)}
    for owner, name, value in members:
        is_declaration = isinstance(value, Parameter | Total) or is_subclass(value, Message)
        if not (name in used or name.startswith("_") or is_declaration):
            yield owner, name, value


def check_spelling(
    algorithm: type[Algorithm], handlers: Collection[str], reached: Iterable[FunctionType]
) -> None:
    """Refuse a name that is close to one that the engine reads, unless the algorithm itself uses it."""
    known = {*handlers, *_STATES, "name", *(name for name in vars(Algorithm) if not name.startswith("_"))}
    for owner, name, value in _unused(algorithm, reached):
        if name in LATER_NAMES and (fault := misfit(vars(owner)[name], LATER_NAMES[name], owner)):
            warnings.warn(f"{fault}. As it is, nothing uses it", LollipyWarning, stacklevel=2)
        if name in known:
            continue
        is_method = isinstance(value, FunctionType)
        if is_method and name.startswith("on"):
            nearest = difflib.get_close_matches(name, handlers, 1, _LIKE_A_HANDLER)
        else:
            nearest = difflib.get_close_matches(name, known, 1, _LIKE_A_SETTING)
        if not nearest:
            continue
        fault = (
            f"{place_of(value if is_method else owner)}: nothing uses {name!r}. Did you mean {nearest[0]!r}?"
        )
        if nearest[0] not in LATER_NAMES:
            raise PluginError(fault)
        warnings.warn(fault, LollipyWarning, stacklevel=2)


def warn_of_engine_keys(
    algorithm: type[Algorithm], reached: Iterable[FunctionType], options: EngineOptions
) -> None:
    """Point out a key that is set in the class, unless the engine has been given the same value."""
    keys = {key.name for key in dataclasses.fields(options)}
    for owner, name, value in _unused(algorithm, reached):
        key, meant = (
            ("undirected", not value) if name == "directed" and type(value) is bool else (name, value)
        )
        if key in keys and isinstance(meant, int | float | str) and getattr(options, key) != meant:
            spelt = str(meant).lower() if isinstance(meant, bool) else meant
            declare = f"Write `class {algorithm.__name__}(Algorithm, undirected=True)`, or give"
            way = declare if key == "undirected" and meant else "Give"
            warnings.warn(
                f"{place_of(owner)}: `{name} = {value!r}` does nothing in an algorithm's class. {way} it to "
                f"the engine: Engine({algorithm.__name__}, {key}={meant!r}), "
                f"or {key}={spelt} on the command line",
                LollipyWarning,
                stacklevel=2,
            )
