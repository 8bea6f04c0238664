"""Result files and saved states come out the same, whichever thresholds write and read them."""

import random

import networkx
import pyarrow.parquet
import pytest

from lollipy.cli import main
from lollipy.thresholds import draw_tiny, overridden


def history(seed):
    """Lines of an event log with no ties between paths, and the graph at its end."""
    draw, graph, lines = random.Random(seed), networkx.DiGraph(), []
    name = (lambda number: f"v{number}") if seed % 2 else str
    for _ in range(150):
        src, dst = map(name, draw.sample(range(20), 2))
        if graph.has_edge(src, dst):
            graph.remove_edge(src, dst)
            lines.append(f"d {src} {dst}\n")
        else:
            graph.add_edge(src, dst, weight=draw.randrange(1, 2**30))
            lines.append(f"a {src} {dst} {graph[src][dst]['weight']}\n")
        lines += ["q\n"] * (draw.random() < 0.15)
    return lines, graph, name(0)


@pytest.mark.parametrize("seed", range(6))
def test_a_resumed_run_writes_the_same_files(tmp_path, seed):
    lines, graph, source = history(seed)
    kinds = ["csv", "jsonl", "parquet"]
    files = {"changes": kinds[seed % 3], "snapshots": kinds[(seed + 1) % 3], "output": "parquet"}

    def run(folder, count, *keys):
        (folder := tmp_path / folder).mkdir(exist_ok=True)
        (folder / "log").write_text("".join(lines[:count]))
        written = {key: folder / f"{key}.{kind}" for key, kind in files.items()}
        keys = [*keys, *(f"{key}={path}" for key, path in written.items()), f"input={folder / 'log'}"]
        assert not main(["run", "format=events", "weights=true", f"source={source}", *keys])
        return {
            key: pyarrow.parquet.read_table(path).to_pylist()
            if path.suffix == ".parquet"
            else path.read_text()
            for key, path in written.items()
        }

    usual = run("usual", None, "workers=1")
    for turn, count in enumerate((60, 120, None)):
        with overridden(draw_tiny(3 * seed + turn)):
            tiny = run("tiny", count, f"state={tmp_path / 'state'}", "workers=1")
    assert tiny == usual
    reached = {
        str(row["vertex"]): row["distance"] for row in tiny["output"] if row["distance"] < float("inf")
    }
    assert reached == networkx.single_source_dijkstra_path_length(graph, source)
