"""Converts a state that another version of its algorithm saved.

No field of that version can be trusted, so the algorithm runs afresh on the saved graph. Only the earlier
results are carried over, column by column, which keeps changes() and a stable tree continuous.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lollipy.compiler.schema import DIGEST_BYTES, Schema
from lollipy.durability.records import Table, object_column


def _containers(declarations: Mapping[str, Any]) -> list[Any]:
    """The types of the results that are containers, which are saved together."""
    fields = declarations["vertex"]
    return [(name, fields[name][0]) for name in declarations["results"] if f"{name}.live" in fields]


class Migration:
    """Turns saved tables into those that the present version would have written."""

    def __init__(self, schema: Schema, saved: Mapping[str, Any], now: Mapping[str, Any]) -> None:
        self._schema = schema
        self.has_same_results = saved["results"] == now["results"] and saved["objects"] == now["objects"]
        self._defaults = {name: default for name, (_, default) in now["vertex"].items()}
        self._keeps_cells = self.has_same_results and _containers(saved) == _containers(now)
        if schema.typed:
            self._parts = [name for name, *_ in schema.vertex.record(len(schema.results))._fields_]
            self._kept = {
                name
                for name in set(self._parts) & set(saved["vertex"])
                if not saved["objects"] and saved["vertex"][name][0] == now["vertex"][name][0]
            }
        else:
            self._kept = {"digest", "values"} if self.has_same_results else set()

    def vertices(self, vertices: Table) -> Table:
        """With the default state, for the view to catch up from."""
        size = len(vertices["vertex"])
        table: Table = {
            name: vertices[name]
            for name in ("vertex", "present", "reported", "delivered", "named")
            if name in vertices
        }
        if self._schema.typed:
            table |= {f"state.{name}": np.full(size, default) for name, default in self._defaults.items()}
        else:
            table["state"] = object_column([None] * size)
        return table | self._results(vertices, "reported") | self._results(vertices, "delivered")

    def answer(self, table: Table) -> Table:
        return {name: table[name] for name in ("vertex", "present")} | self._results(table, "result")

    def _results(self, table: Table, prefix: str) -> Table:
        size = len(table["vertex"])
        if self._schema.typed:
            blank = {name: np.full(size, self._defaults[name]) for name in self._parts}
        else:
            blank = {"digest": np.zeros(size, f"V{DIGEST_BYTES}"), "values": object_column([None] * size)}
        cells = {
            name: table[name] for name in [f"containers.{prefix}"] if self._keeps_cells and name in table
        }
        return cells | {
            f"{prefix}.{name}": table.get(f"{prefix}.{name}", column) if name in self._kept else column
            for name, column in blank.items()
        }
