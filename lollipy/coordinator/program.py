"""A view's program: an algorithm with its parameters, and how one program can be repaired into the next."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

from lollipy.api.algorithm import Algorithm, Change, is_undirected
from lollipy.api.attributes import declared_by, kept_by_keys
from lollipy.api.compatibility import for_batches
from lollipy.api.parameters import FIRST_VERTEX, VertexSet, parameters_of
from lollipy.compiler.schema import Schema
from lollipy.coordinator.arguments import Arguments
from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.labels import Label
from lollipy.options import EngineOptions
from lollipy.worker.setup import Setup

MAIN = "main"


class Program:
    """`algorithm` is the class that was asked for, of which the schema's may be a variant."""

    setup: Setup

    def __init__(
        self,
        name: str,
        algorithm: type[Algorithm],
        schema: Schema,
        given: Mapping[str, Any],
        labels: Labels,
        options: EngineOptions,
    ) -> None:
        if options.verify and not (schema.defines("verify") or schema.defines("reference")):
            raise UsageError(
                f"verify needs a reference, and {schema.name} defines neither reference() nor verify()"
            )
        if is_undirected(schema.algorithm) and not options.undirected:
            raise UsageError(f"{schema.name} is undirected, so it needs an engine with undirected=True")
        self.name, self.algorithm, self.schema = name, algorithm, schema
        self.number = 0  # by which the workers know the view
        self.arguments = Arguments(schema, given, labels, options)
        declared = parameters_of(algorithm) | schema.parameters
        self.given = {
            name: declared[name].checked(value) for name, value in given.items() if value is not FIRST_VERTEX
        }
        self.made_with = self.given
        """The parameters that the view began with."""
        named = [
            one for one in self.given.values() if isinstance(one, dict) and "source" in schema.vertex_columns
        ]
        self.source_names = {vertex: name for one in named for name, vertex in reversed(one.items())}
        """By their vertices. Of several at one vertex, the first is kept."""
        self.vertex_columns = schema.vertex_columns - {"source"} if named else schema.vertex_columns

    def instance(self) -> Algorithm:
        """For the methods that run in this process. Its vertex parameters are ids as the user wrote them."""
        algorithm = self.schema.algorithm()
        vars(algorithm).update(self.arguments.values)
        return algorithm

    @property
    def code_digest(self) -> str:
        """Changes when the handlers are edited, as far as that can be told."""
        return self.schema.reach.fingerprint or ""

    def has_results_of(self, other: "Program") -> bool:
        mine, theirs = self.schema, other.schema
        is_named_alike = (mine.results, self.vertex_columns) == (theirs.results, other.vertex_columns)
        is_named_alike &= all(
            other.source_names.get(one, name) == name for one, name in self.source_names.items()
        )
        is_named_alike &= mine.result_kinds == theirs.result_kinds
        return is_named_alike and mine.layout.result_format == theirs.layout.result_format


def first_schema(variant: type[Algorithm], options: EngineOptions) -> Schema:
    """The graph is made to suit it, and keeps what it declares and what the keys ask for."""
    asked = kept_by_keys(options.edge_attributes, options.vertex_attributes, options.keep_copies)
    return Schema(
        variant, compile=options.compile and not options.trace, stored=asked.joined(declared_by(variant))
    )


def later_schema(variant: type[Algorithm], options: EngineOptions, first: Schema, is_main: bool) -> Schema:
    """Views share the edges' weights and visibility while they would all see the same.

    An edge that the main view keeps until quiet stays visible to them all.
    """
    first.stored.require(declared_by(variant), getattr(variant, "name", variant.__name__))
    make = functools.partial(
        Schema, variant, compile=options.compile and not options.trace, stored=first.stored
    )
    layout, is_kept = (schema := make()).layout, first.layout.keeps_edges
    differs = (layout.keeps_edges and not is_kept) if is_main else (layout.keeps_edges or is_kept)
    return make(apart=True) if differs or layout.combine != first.layout.combine else schema


def variant_of(
    algorithm: type[Algorithm], given: Mapping[str, Any], options: EngineOptions
) -> type[Algorithm]:
    variant = algorithm.variant(given)
    return variant if options.epochs == "per_deletion" else for_batches(variant)


def changed_sets(old: Program, new: Program) -> list[str] | None:
    """The VertexSet parameters that differ, or None if the view has to start afresh."""
    if new.schema is not old.schema or not new.schema.defines("on_member_changed"):
        return None
    changed = [name for name, value in new.arguments.values.items() if value != old.arguments.values[name]]
    return changed if all(new.schema.parameters[name].kind is VertexSet for name in changed) else None


def member_changes(old: Program, new: Program, names: list[str]) -> Iterator[tuple[Change, list[Label]]]:
    """Each step with its vertices. Meanwhile, the new program's values are those of that step.

    Additions go first, so that the vertices of a source that moves are not left with none in between.
    """
    before, after = old.arguments.values, dict(values := new.arguments.values)
    values.update({name: tuple(dict.fromkeys([*before[name], *after[name]])) for name in names})
    yield Change.ADDED, _lacking(after, before, names)
    values.update(after)
    yield Change.REMOVED, _lacking(before, after, names)


def _lacking(these: dict, those: dict, names: list[str]) -> list[Label]:
    known = {name: set(those[name]) for name in names}
    return list(
        dict.fromkeys(vertex for name in names for vertex in these[name] if vertex not in known[name])
    )
