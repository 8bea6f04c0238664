"""An input gives the same events, rows and errors under tiny thresholds, and on any number of threads."""

import gzip
import random
import threading

import pandas as pd
import pytest

import lollipy
from lollipy.errors import InputError
from lollipy.stream import read_ahead
from lollipy.stream.read_ahead import in_parallel
from lollipy.thresholds import draw_tiny, overridden

pytestmark = pytest.mark.filterwarnings("ignore::lollipy.errors.LollipyWarning")

SAVED = {
    "csv": lambda table: table.to_csv(index=False),
    "gzip": lambda table: gzip.compress(table.to_csv(index=False, sep="\t").encode("utf-16")),
    "numbers": lambda table: table.map(lambda cell: len(str(cell))).to_csv(
        index=False, header=False, sep=" "
    ),
    "jsonl": lambda table: table.to_json(orient="records", lines=True),
    "parquet": lambda table: table.to_parquet(),
    "frame": lambda table: table,
    "tuples": lambda table: list(table.itertuples(index=False, name=None)),
    "dicts": lambda table: table.to_dict("records"),
}


@pytest.fixture(autouse=True)
def many_cores(monkeypatch):
    monkeypatch.setattr(read_ahead, "core_budget", lambda: 4)


def random_table(rng, bad_share):
    names = [*(f"stop {number}" for number in range(40)), "é東", 'two\n"lines"', "x,y"]
    rows = [
        (
            *rng.choices(names, k=2),
            -1.0 if rng.random() < bad_share else rng.randrange(8) / 2,
            rng.randrange(at + 1),
        )
        for at in range(150)
    ]
    return pd.DataFrame(rows, columns=["from", "to", "cost", "timestamp"])


def outcome(read, data, **keys):
    batches = []
    try:
        batches.extend(source := read.open(data, nonnegative=True, **keys))
        ending = source.skipped, source.skipped_examples
    except InputError as error:
        ending = str(error)
    return read.spell(batches), [row for batch in batches for row in batch.row.tolist()], ending


@pytest.mark.parametrize("form", SAVED)
def test_events_rows_and_errors_are_the_same(read, form):
    for seed in range(3):
        rng = random.Random(f"{form} {seed}")
        data = SAVED[form](random_table(rng, 0.02))
        keys = [{}, {"on_error": "skip"}, {"on_error": "skip", "sort": True, "bipartite": True}][seed % 3]
        usual = outcome(read, data, **keys)
        assert usual[0] or not keys
        with overridden(draw_tiny(rng.randrange(1000))):
            assert outcome(read, data, **keys) == usual


@pytest.mark.parametrize("seed", range(4))
def test_a_window_of_names_is_the_same(tmp_path, seed):
    (path := tmp_path / "stops.csv").write_text(SAVED["csv"](random_table(random.Random(seed), 0)))

    def results():
        with lollipy.Engine("sssp_del", window=60, workers=1) as graph:
            graph.ingest(path)
            graph.ingest(path)
            return [row[:2] for row in graph.query()], sorted(map(str, graph.edges().to_pylist()))

    usual = results()
    with overridden(
        draw_tiny(seed) | {"block_bytes": 300, "smallest_block": 0, "fewest_rows_for_a_thread": 1}
    ):
        assert results() == usual


def test_items_are_at_work_together_and_come_out_in_order():
    together = threading.Barrier(3, timeout=30)

    def work(number):
        if 1 <= number <= 3:
            together.wait()
        return -number

    assert list(in_parallel(work, range(20), lambda number: number != 9)) == [-number for number in range(20)]


@pytest.mark.parametrize("failing", ["work", "items"])
def test_an_error_comes_after_all_before_it(failing):
    def checked(number, part):
        if number >= 7 and part == failing:
            raise InputError(f"item {number}")
        return number

    found, items = [], (checked(number, "items") for number in range(20))
    with pytest.raises(InputError, match="item 7"):
        found.extend(in_parallel(lambda number: checked(number, "work"), items, bool))
    assert found == list(range(7))
