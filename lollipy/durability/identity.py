"""The algorithm and keys of a saved state, and whether an engine may carry on from it."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.api.algorithm import Algorithm
from lollipy.api.attributes import Kept
from lollipy.api.compatibility import keys_beside
from lollipy.api.parameters import FIRST_VERTEX, VertexId, VertexSet, bind, parameters_of
from lollipy.compiler.fields import State
from lollipy.coordinator.program import Program
from lollipy.errors import UsageError
from lollipy.options import EngineOptions
from lollipy.stream.span import parse_span

_KEYS_OF_VERSION_1 = {"isolated": "keep", "clock": "events", **Kept().keys()}


def name_of(algorithm: type[Algorithm]) -> str:
    return getattr(algorithm, "name", algorithm.__name__)


def _fields(state: State, is_typed: bool) -> dict[str, list]:
    """Each field's type and default. Edges in the default state are not stored, so the default matters."""
    if not is_typed:
        return {name: ["object", None] for name in state.fields}
    blank = state.record().from_buffer_copy(state.blank())
    spelt = {name: "vertex" for name, field in state.fields.items() if field.hint is VertexId}
    spelt |= {part: repr(kind) for name, kind in state.kinds().items() if kind for part in kind.parts(name)}
    return {
        name: [spelt.get(name) or np.dtype(stored).name, getattr(blank, name)]
        for name, stored, *_ in blank._fields_
    }


class Identity:
    def __init__(self, program: Program, options: EngineOptions) -> None:
        self._algorithm, self._schema, self._given = program.algorithm, program.schema, program.given
        self._options = options

    def describe(self) -> dict[str, Any]:
        schema, options = self._schema, self._options
        values = bind(schema.parameters, self._given)
        given = self._given
        return {
            "algorithm": name_of(self._algorithm),
            "parameters": {
                name: value for name, value in (values | given).items() if value is not FIRST_VERTEX
            },
            "given": list(given),
            "first_vertex": [name for name, value in values.items() if value is FIRST_VERTEX],
            "keys": {
                "undirected": bool(options.undirected),
                "duplicates": options.duplicates,
                "isolated": options.isolated,
                "clock": options.clock,
                "window": None if options.window is None else parse_span("window", options.window).spelt(),
                "delete_prob": float(options.delete_prob),
                "seed": int(options.seed),
                **schema.stored.keys(),
            },
            "declarations": self.declarations(),
        }

    def declarations(self) -> dict[str, Any]:
        schema = self._schema
        states = {"vertex": schema.vertex, "out_edge": schema.out_edge, "in_edge": schema.in_edge}
        return {
            "state_version": schema.algorithm.state_version,
            "results": list(schema.results),
            "combine": schema.algorithm.combine,
            "objects": not schema.typed,
            **{name: _fields(state, schema.typed) for name, state in states.items()},
        }

    def changed_declarations(self, saved: Mapping[str, Any]) -> list[str]:
        """Compared as text, in which a NaN equals itself."""
        return [
            part
            for part, now in self.declarations().items()
            if json.dumps(now, sort_keys=True) != json.dumps(saved["declarations"][part], sort_keys=True)
        ]

    def require_same(self, saved: Mapping[str, Any], first_vertex: Any, place: object) -> None:
        """Refuse a state that this engine would have computed differently."""
        now = self.describe()

        def refuse(what: str, before: Any, after: Any) -> UsageError:
            return UsageError(
                f"{place} was saved with {what}={before}, not {after}. "
                "Give the same value to resume, or use another folder to start afresh"
            )

        if saved["algorithm"] != now["algorithm"]:
            raise refuse("algorithm", saved["algorithm"], now["algorithm"])
        for key, before in (_KEYS_OF_VERSION_1 | saved["keys"]).items():
            if before != now["keys"][key] and (key != "seed" or saved["keys"]["delete_prob"] != 1):
                raise refuse(key, before, now["keys"][key])
        parameters = {**saved["parameters"], **dict.fromkeys(saved["first_vertex"], FIRST_VERTEX)}
        for name, after in {**now["parameters"], **dict.fromkeys(now["first_vertex"], FIRST_VERTEX)}.items():
            if name not in parameters and name not in now["given"]:
                continue  # a later release of the algorithm has added it
            before = parameters.pop(name, None)
            if before is FIRST_VERTEX and after is not FIRST_VERTEX and first_vertex is not None:
                before = first_vertex
            if not self._is_same(name, before, after):
                raise refuse(name, _spelt(before), _spelt(after))
        for name in parameters.keys() & saved["given"]:
            raise refuse(name, _spelt(parameters[name]), "left out")

    def _is_same(self, name: str, before: Any, after: Any) -> bool:
        is_set = name in self._schema.parameters and self._schema.parameters[name].kind is VertexSet
        if is_set and not isinstance(before, dict) and not isinstance(after, dict):
            return set(before or ()) == set(after)
        return before == after or (before != before and after != after)


def _spelt(value: Any) -> str:
    return "the stream's first vertex" if value is FIRST_VERTEX else repr(value)


def keys_in(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The keyword arguments that make an engine like the saved one."""
    keys = keys_beside([*saved["parameters"], *saved["first_vertex"]], saved["keys"])
    return {key: saved["keys"][key] for key in keys} | given_in(saved)


def given_in(saved: Mapping[str, Any]) -> dict[str, Any]:
    return {name: saved["parameters"][name] for name in saved["given"]}


def parameters_in(identity: Mapping[str, Any]) -> dict[str, Any]:
    """The part of an identity that `set_parameters` changes."""
    return {part: identity[part] for part in ("parameters", "given", "first_vertex")}


def is_made_by(program: Program, algorithm: type[Algorithm], given: Mapping[str, Any]) -> bool:
    """Whether these arguments once made the view that runs `program`, or are those that it has now."""
    if name_of(algorithm) != name_of(program.algorithm):
        return False
    declared = parameters_of(algorithm)
    plain = {
        name: declared[name].checked(value) if name in declared else value for name, value in given.items()
    }
    return plain in (program.given, program.made_with)
