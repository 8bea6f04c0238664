"""NetworkX graphs and multigraphs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lollipy.errors import InputError, UsageError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.cells.columns import Layout, parse_columns
from lollipy.sources.reading import Event, Reading
from lollipy.sources.rows.schema import make_schema


def read_networkx(graph: Any, reading: Reading) -> Iterator[Events]:
    attributes = {"weight": "weight", "time": "time"}
    if spec := reading.options.columns:
        if not isinstance(chosen := parse_columns(spec), dict):
            raise UsageError("name a graph's edge attributes as in columns=src:u,dst:v,weight:length")
        attributes = {role: chosen.get(role, "") for role in attributes}
        for name in filter(None, attributes.values()):
            if graph.number_of_edges() and not any(name in data for *_, data in graph.edges(data=True)):
                raise InputError(f"no edge has the attribute {name!r}")

    def rows() -> Iterator[tuple[object, ...]]:
        for u, v, data in graph.edges(data=True):
            yield u, v, data.get(attributes["weight"]), data.get(attributes["time"])

    sample = list(itertools.islice(rows(), limits.SAMPLE_ROWS))
    schema = replace(make_schema(reading, Layout(weight=2, time=3), sample), optional=True)
    reading.symmetric = not graph.is_directed()
    reading.facts.append(f"NetworkX {type(graph).__name__}")
    weighted = schema.weights and attributes["weight"]
    reading.facts.append(f"weights from {attributes['weight']!r}" if weighted else "weights ignored")

    def vertex(node: object) -> Event:
        return schema.event([node], Op.ADD_VERTEX)

    vertices = reading.collect(enumerate(graph, 1), vertex)
    return itertools.chain(vertices, reading.collect(enumerate(rows(), 1), schema.event))
