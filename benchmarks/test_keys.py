"""What key= costs: the same changes of a table are read with their keys, and without."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from streams import FULL, check, json_lines, rmat

import lollipy

BATCHES = 10


def changes(stream, kind):
    """A window's worth of rows, and then each new row with the deletion of the oldest."""
    new = np.arange(stream.window, len(stream.src))
    rows = np.r_[np.arange(stream.window), np.stack([new, new - stream.window], axis=1).ravel()]
    removes = np.r_[np.zeros(stream.window, bool), np.tile([False, True], len(new))]
    ids = pa.array(rows)
    if kind == "text":
        ids = pa.array(
            [f"{number * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128:032x}" for number in rows.tolist()]
        )
    columns = {"src": stream.src[rows], "dst": stream.dst[rows], "weight": stream.weight[rows]}
    return pa.table({"op": np.where(removes, "d", "a"), "id": ids, **columns})


def write(table, form, path):
    if form == "CSV":
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))
        return
    with path.open("w") as file:
        for batch in table.to_batches(1 << 16):
            for op, row in zip(batch["op"].to_pylist(), json_lines(batch.drop_columns("op")), strict=True):
                before, after, op = (row, "null", "d") if op == "d" else ("null", row, "c")
                file.write(
                    f'{{"before": {before}, "after": {after}, "source": {{"table": "t"}}, "op": "{op}"}}\n'
                )


@pytest.mark.parametrize("form", ["CSV", "Debezium"])
@pytest.mark.parametrize(("kind", "key"), [("integer", "id"), ("text", "id"), ("integer", "src,dst")])
def test_cost_of_keys(form, kind, key, tmp_path, once, figure):
    stream = rmat(17 if FULL else 13)
    table, paths = changes(stream, kind), [tmp_path / str(part) for part in range(BATCHES)]
    size = -(-len(table) // BATCHES)
    for part, path in enumerate(paths):
        write(table.slice(part * size, size), form, path)

    def seconds(key):
        with lollipy.Engine("sssp_del", source=stream.source) as graph:
            began = time.perf_counter()
            for path in paths:
                graph.ingest(path, key=key)
                graph.changes()
            took = time.perf_counter() - began
            check(graph, stream, slice(len(stream.src) - stream.window, None))
        return took

    once(seconds, key)
    plain, keyed = np.min([(seconds("none"), seconds(key)) for _ in range(3)], axis=0)
    figure(f"{len(table) / keyed:,.0f} events/s: {plain / keyed:.2f} of the speed without keys")
