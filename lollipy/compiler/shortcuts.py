"""Finds, in an algorithm's code, work that the engine may skip with no change to any result."""

import dis
from types import FunctionType
from typing import Any, NoReturn

from lollipy.api.algorithm import Algorithm, Change
from lollipy.api.dependencies import Dependencies, codes_in, names_in

_WRITES = {"STORE_ATTR", "STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR"}
_CALLS_WITH_EFFECTS = {
    *("send", "spread", "call_when_quiet", "start_over", "keep_until_quiet"),
    *("add", "append", "clear", "discard", "extend", "insert", "pop", "popitem", "remove", "reverse", "sort"),
    *("setdefault", "update", "difference_update", "intersection_update", "symmetric_difference_update"),
}
_EDGES = {"out_edges", "in_edges", "out_edge", "in_edge", "out_degree", "in_degree", "neighbours"}


def _reach(algorithm: type[Algorithm], handler: FunctionType) -> tuple[list[FunctionType], set[str]]:
    functions = Dependencies(algorithm, {"": handler}).functions
    return functions, {name for function in functions for name in names_in(function.__code__)}


def _writes(code: Any) -> bool:
    steps = (step for one in codes_in(code) for step in dis.get_instructions(one))
    return any(
        step.opname in _WRITES or (step.opname == "BINARY_OP" and "=" in step.argrepr) for step in steps
    )


def drops_without_effects(algorithm: type[Algorithm], priority: FunctionType) -> bool:
    """Whether `priority` can drop a message and changes nothing, so that it may be asked early and twice."""
    functions, names = _reach(algorithm, priority)
    is_pure = not (names & _CALLS_WITH_EFFECTS or any(_writes(function.__code__) for function in functions))
    return is_pure and "DROP" in names


class _Unknown:
    """Stands for any value. It can be passed on, and any other use of it raises."""

    def __init__(self, **known: Any) -> None:
        vars(self).update(known)

    def __getattr__(self, _name: str) -> "_Unknown":
        return _Unknown()

    def _refuse(self, *_arguments: Any) -> NoReturn:
        raise TypeError

    __bool__ = __eq__ = __ne__ = __hash__ = __setattr__ = _refuse


def ignores_edges_while_blank(
    algorithm: type[Algorithm], handlers: dict[str, FunctionType], blank: dict[str, Any], settings: list[str]
) -> bool:
    """Whether a vertex in its default state does nothing about a new edge, whatever else is true.

    The edge handlers are tried once, with nothing known but that state. If they get through, they did nothing
    and depended on nothing else. `settings` are the attributes of the algorithm that the engine sets.
    """
    if _reach(algorithm, handlers["on_vertex_changed"])[1] & _EDGES:
        return False  # it would see edges that it has not been told of
    instance = algorithm()
    vars(instance).update({name: _Unknown() for name in settings})
    numbers = {name: value for name, value in blank.items() if isinstance(value, int | float)}
    try:
        for name in ("on_edge_changed", "on_in_edge_changed"):
            handlers[name](instance, _Unknown(state=_Unknown(**numbers)), _Unknown(), Change.ADDED)
    except Exception:
        return False
    return True
