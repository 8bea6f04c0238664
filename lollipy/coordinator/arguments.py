"""An algorithm's parameter values, and whether the vertices that they name have appeared."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.api.parameters import FIRST_VERTEX, VertexId, VertexSet, bind
from lollipy.compiler.schema import Schema
from lollipy.events import Events, additions_among
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.options import EngineOptions
from lollipy.worker.interpreted.tracing import traced_vertices
from lollipy.worker.values import PlainValues

_log = logging.getLogger("lollipy")


class Arguments:
    def __init__(
        self, schema: Schema, given: Mapping[str, Any], labels: Labels, options: EngineOptions
    ) -> None:
        self._schema, self._labels = schema, labels
        self.values = bind(schema.parameters, given)
        self.absent: dict[int, str] = {}
        """The parameter for each key that no event has added yet."""
        self.roots: frozenset[int] = frozenset()
        """The keys that parameters name."""
        self._awaiting_first = [name for name, value in self.values.items() if value is FIRST_VERTEX]
        self.values.update(dict.fromkeys(self._awaiting_first))
        self._traced = [] if options.trace is None else traced_vertices(options.trace)
        self._drops_isolated = options.isolated == "drop"
        self._last_key_told = NO_VERTEX  # to the workers' tracers
        self._categories_told = 0  # to interpreted handlers, which see them as text

    @property
    def is_watching(self) -> bool:
        return bool(self.absent or self._traced)

    def give_keys(self) -> None:
        """Look up the vertices that parameters name, none of which has appeared."""
        self.absent = dict(self._vertices())
        self.roots = frozenset(self.absent)

    def _vertices(self) -> list[tuple[int, str]]:
        """The key of each vertex that a parameter names, with that parameter."""
        named = []
        for name, value in self._with_keys().items():
            kind = self._schema.parameters[name].kind
            keys = value if kind is VertexSet else [value] if kind is VertexId else []
            named += [(key, name) for key in keys if key != NO_VERTEX]
        return named

    def watch(self, events: Events) -> bool:
        """Note which vertices appear. Return whether the workers must be configured again."""
        if self.absent:
            adds = additions_among(events)
            absent = np.fromiter(self.absent, np.int64)
            for key in absent[np.isin(absent, np.r_[events.src[adds], events.dst[adds]])].tolist():
                del self.absent[key]
        if self._categories_told < len(self._categories()):
            return True
        return bool(self._traced) and self._last_key_told < self._labels.table.last_key

    def take_first(self, first: Label) -> bool:
        """Learn the stream's first vertex. Return whether a parameter was waiting for it."""
        if not self._awaiting_first:
            return False
        while self._awaiting_first:
            self.values[name := self._awaiting_first.pop()] = first
            _log.info("%s=%s, the stream's first vertex", name, first)
        self.roots = frozenset(key for key, _ in self._vertices())
        return True

    def to_wire(self) -> list[Any]:
        """For compiled handlers, for interpreted ones, and for a tracer."""
        values, trace = self._with_keys(), None
        if self._traced:
            table = self._labels.table
            keys = table.keys[table.keys.searchsorted(self._last_key_told, "right") :]
            trace = [self._traced, keys.tolist(), self._labels.labels(keys).tolist()]
            self._last_key_told = table.last_key
        anchors = list(self.roots) if self._drops_isolated else None
        categories = list(self._categories().copy().values())
        self._categories_told = len(categories)
        return [
            self._schema.pack_parameters(values),
            PlainValues().pack([values, categories]),
            trace,
            anchors,
        ]

    def _categories(self) -> dict[int, str]:
        return self._schema.stored.categories if self._schema.kept and not self._schema.compiled else {}

    def _with_keys(self) -> dict[str, Any]:
        values = dict(self.values)
        for name, value in values.items():
            if self._schema.parameters[name].kind is VertexSet:
                values[name] = frozenset(map(self._labels.key, value))
            elif self._schema.parameters[name].kind is VertexId:
                values[name] = (
                    NO_VERTEX if value is None or value is FIRST_VERTEX else self._labels.key(value)
                )
        return values
