"""What a view runs: an algorithm with its parameters."""

from collections.abc import Mapping
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.parameters import FIRST_VERTEX, parameters_of
from lollipy.compiler.schema import Schema
from lollipy.coordinator.arguments import Arguments
from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.kernel.layout import Layout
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
        self.name, self.algorithm, self.schema = name, algorithm, schema
        self.number = 0  # by which the workers know the view
        self.arguments = Arguments(schema, given, labels, options)
        declared = parameters_of(algorithm) | schema.parameters
        self.given = {
            name: declared[name].checked(value) for name, value in given.items() if value is not FIRST_VERTEX
        }
        self.made_with = self.given
        """The parameters that the view began with."""

    def instance(self) -> Algorithm:
        """For the methods that run in this process. Its vertex parameters are ids as the user wrote them."""
        algorithm = self.schema.algorithm()
        vars(algorithm).update(self.arguments.values)
        return algorithm

    def has_results_of(self, other: "Program") -> bool:
        mine, theirs = self.schema, other.schema
        is_named_alike = (mine.results, mine.vertex_columns) == (theirs.results, theirs.vertex_columns)
        return is_named_alike and mine.layout.result_format == theirs.layout.result_format


def schema_for(
    variant: type[Algorithm], options: EngineOptions, store: Layout | None = None, is_main: bool = True
) -> Schema:
    """`store` is the layout that the graph was made with, if it has been.

    Views share one picture of the edges while they would all see the same. An edge that the main view keeps
    until quiet stays in that picture.
    """
    compiles = options.compile and not options.trace
    schema = Schema(variant, compile=compiles)
    if store is None:
        return schema
    keeps, is_kept = schema.layout.keeps_edges, store.keeps_edges
    differs = (keeps and not is_kept) if is_main else (keeps or is_kept)
    is_apart = differs or schema.layout.combine != store.combine
    return Schema(variant, compile=compiles, apart=True) if is_apart else schema
