"""Names that meant nothing to an earlier release, and so may be a plugin's own members or parameters.

A parameter always wins over a later key. Another member is the plugin's own if it does not have the form that
the engine expects, or if the plugin's code uses it and shows no other sign of wanting the engine to.
"""

import inspect
from collections.abc import Collection, Iterable
from types import FunctionType
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.dependencies import names_in, plain_function
from lollipy.api.parameters import Parameter
from lollipy.api.source_locations import place_of

_SIGNS = {
    "on_copy_changed": "copies",
    "on_in_copy_changed": "copies",
    "message_for_edge": "spread",
    "message_for_in_edge": "spread",
    "message_matters": None,
    "on_member_changed": None,
    "per_deletion": None,
    "finish_rows": None,
    "edge_results": None,
    "batch_variant": None,
    "start_over_beyond": None,
    "paths_lead_to_source": None,
    "EdgeAttributes": "attributes",
    "VertexAttributes": "attributes",
}
_FIRST_KEYS = {
    *("workers", "pin", "partition", "epochs", "undirected", "duplicates", "window", "delete_prob", "seed"),
    *("verify", "compile", "trace", "transport", "timeout", "state"),
    *("format", "columns", "on_error", "sort", "weights", "symmetric", "header", "delimiter", "comments"),
    *("encoding", "decimal", "date_order", "time_unit"),
    *("algorithm", "plugin", "input", "query_every", "rate", "output", "snapshots", "changes", "metrics"),
    *("report", "spreadsheet"),
}
_FIRST_ALGORITHMS = {
    *("sssp_del", "remo_sssp", "sssp_generations", "bfs", "widest_path"),
    *("cc", "pagerank", "triangles", "colouring"),
}


def is_later_algorithm(name: str) -> bool:
    """Whether a built-in algorithm of this name gives way to a plugin's."""
    return name not in _FIRST_ALGORITHMS


def keys_beside(parameters: Collection[str], keys: Iterable[str]) -> list[str]:
    """Those of the keys whose names these parameters do not take over."""
    return [key for key in keys if key in _FIRST_KEYS or key not in parameters]


def camel_case(name: str) -> str:
    first, *rest = name.split("_")
    return first + "".join(map(str.title, rest))


LATER_NAMES = {spelling: name for name in _SIGNS for spelling in (name, camel_case(name))}


def own_names(algorithm: type) -> set[str]:
    """Those of the later names that the engine must leave alone."""
    owners = [cls for cls in reversed(algorithm.__mro__) if cls not in Algorithm.__mro__]
    members = [(name, value, cls) for cls in owners for name, value in vars(cls).items()]
    later = {name: (value, cls) for name, value, cls in members if name in LATER_NAMES}
    if not later:
        return set()
    own = {name for name, (value, cls) in later.items() if misfit(value, LATER_NAMES[name], cls)}
    used = _names_used(value for name, value, _ in members if name in own or name not in later)
    signs = used | _names_used(value for value, _ in later.values())
    return own | {name for name in later.keys() & used if _SIGNS[LATER_NAMES[name]] not in signs}


def declared(algorithm: type, name: str) -> Any:
    """What the engine reads under a later name."""
    return getattr(Algorithm if name in own_names(algorithm) else algorithm, name, None)


def for_batches(algorithm: type[Algorithm]) -> type[Algorithm]:
    return algorithm if "batch_variant" in own_names(algorithm) else algorithm.batch_variant()


def misfit(value: Any, name: str, owner: type) -> str | None:
    """Why the engine cannot take this for its method, setting or nested class of that name."""
    model = getattr(Algorithm, name, None)
    if model is None:
        return None if value is None or isinstance(value, type) else f"{place_of(owner)}: {name} is a class"
    if not callable(model):
        is_own = callable(value) or isinstance(value, Parameter | property)
        return f"{place_of(owner)}: {name} is a constant, such as {model}" if is_own else None
    if inspect.ismethod(model):
        is_alike = isinstance(value, classmethod) and len(inspect.signature(value.__func__).parameters) == 1
        return None if is_alike else f"{place_of(owner)}: write it as a class method, def {name}(cls)"
    expected = model.__code__.co_varnames[: model.__code__.co_argcount]
    if not isinstance(value, FunctionType):
        return f"{place_of(owner)}: {name} must be a plain method: def {name}({', '.join(expected)})"
    if value.__code__.co_flags & (inspect.CO_GENERATOR | inspect.CO_COROUTINE):
        return f"{place_of(value)}: {name} would never run, because it yields or is async"
    try:
        inspect.signature(value).bind(*expected)
    except TypeError:
        return f"{place_of(value)}: write it as def {value.__name__}({', '.join(expected)})"
    return None


def _names_used(members: Iterable[Any]) -> set[str]:
    """By these members, and by what they call in their own modules. A base class is used too."""
    waiting, seen, names = list(members), set(), set[str]()
    while waiting:
        value = plain_function(waiting.pop())
        if isinstance(value, type):
            names.update(base.__name__ for base in value.__mro__[1:] if base.__name__ != value.__name__)
        elif isinstance(value, FunctionType) and value not in seen:
            seen.add(value)
            names.update(found := names_in(value.__code__))
            called = (value.__globals__.get(name) for name in found)
            waiting += [one for one in called if getattr(one, "__globals__", None) is value.__globals__]
    return names
