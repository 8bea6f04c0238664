import csv
import json
import os
from math import inf

import numpy as np
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lollipy.errors import UsageError
from lollipy.ids.labels import Labels
from lollipy.results.result import Result
from lollipy.results.sink import open_sink

ROWS = [(0, 0.0, None), (1, 0.1 + 0.2, 0), (2, inf, None)]


def write(path, *answers, numbered=False, final=None, **options):
    with open_sink(str(path), **options) as sink:
        for number, answer in enumerate(answers, 1):
            sink.write(answer, number if numbered else None)
        sink.finish(answers[-1] if final is None else final)
        sink.destination.commit()
    return path


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def read_jsonl(path):
    return [json.loads(line, parse_constant=pytest.fail) for line in path.read_bytes().splitlines()]


def test_csv_is_plain(tree, tmp_path):
    assert write(tmp_path / "a.csv", tree(ROWS)).read_text() == (
        "vertex,distance,predecessor\n0,0,\n1,0.30000000000000004,0\n2,inf,\n"
    )
    named = tree([("depot", 0.0, None), ("a, b", 0.1 + 0.2, "depot"), ("#1", inf, None)])
    assert write(tmp_path / "a.csv", named).read_text() == (
        'vertex,distance,predecessor\n"#1",inf,\n"a, b",0.30000000000000004,depot\ndepot,0,\n'
    )


def test_changes_mark_removed_vertices_in_every_format(tree, tmp_path):
    answers = tree([]), tree(ROWS[2:]), tree([], removed=[2])
    assert read_csv(write(tmp_path / "a.csv", *answers, numbered=True)) == [
        ["query", "vertex", "distance", "predecessor"],
        ["2", "2", "inf", ""],
        ["3", "2", "", ""],
    ]
    row = {"vertex": 2, "distance": None, "predecessor": None}
    assert read_jsonl(write(tmp_path / "a.jsonl", *answers, numbered=True)) == [
        {"query": 2, **row},
        {"query": 3, **row, "removed": True},
    ]
    table = pq.read_table(write(tmp_path / "a.parquet", *answers, numbered=True))
    assert table.to_pylist() == [{"query": 2, **row, "distance": inf}, {"query": 3, **row}]
    assert table.schema.types == [pa.int64(), pa.int64(), pa.float64(), pa.int64()]


labels = st.integers(-(2**63), 2**64 - 1) | st.text(max_size=6) | st.text(' ,;"\r\n#=', max_size=4)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.tuples(labels, st.floats(0, 1e300), st.none() | labels), unique_by=lambda row: row[0]))
def test_ids_and_numbers_round_trip(tree, tmp_path_factory, rows):
    folder, result = tmp_path_factory.getbasetemp(), tree(rows)
    rows.sort(key=lambda row: (isinstance(row[0], str), row[0]))
    assert [tuple(row.values()) for row in read_jsonl(write(folder / "a.jsonl", result))] == rows
    spelt = [(str(v), d, "" if p is None else str(p)) for v, d, p in rows]
    assert [(v, float(d), p) for v, d, p in read_csv(write(folder / "a.csv", result))[1:]] == spelt
    stored = (row.values() for row in pq.read_table(write(folder / "a.parquet", result)).to_pylist())
    assert [(str(v), d, "" if p is None else str(p)) for v, d, p in stored] == spelt


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_a_result_longer_than_one_write(tmp_path, suffix):
    keys = np.arange(140_000)
    path = write(tmp_path / f"a.{suffix}", Result(keys[::-1], {"twice": 2 * keys[::-1]}, Labels()))
    frame = {"csv": polars.read_csv, "jsonl": polars.read_ndjson, "parquet": polars.read_parquet}[suffix](
        path
    )
    np.testing.assert_array_equal(frame.to_numpy(), np.c_[keys, 2 * keys])


def test_a_late_string_id_widens_a_parquet_file(tree, tmp_path):
    path = write(tmp_path / "a.parquet", tree(ROWS[:2]), tree([("x", 1, 1)], removed=[0]), numbered=True)
    assert pq.read_table(path)["vertex"].to_pylist() == ["0", "1", "x", "0"]


def test_object_columns(tmp_path):
    def answer(value):
        column = np.empty(1, object)
        column[0] = value
        return Result(np.array([1]), {"near": column, "ok": np.array([True])}, Labels())

    answers = answer([]), answer(["a", "b"])
    assert read_csv(write(tmp_path / "a.csv", *answers))[1:] == [
        ["1", "[]", "true"],
        ["1", '["a", "b"]', "true"],
    ]
    assert [row["near"] for row in read_jsonl(write(tmp_path / "a.jsonl", *answers))] == [[], ["a", "b"]]
    assert pq.read_table(write(tmp_path / "a.parquet", *answers))["near"].to_pylist() == [[], ["a", "b"]]


def test_a_file_with_no_answers_still_has_its_columns(tree, tmp_path):
    names = ["query", "vertex", "distance", "predecessor"]
    assert read_csv(write(tmp_path / "a.csv", final=tree(ROWS))) == [names]
    table = pq.read_table(write(tmp_path / "a.parquet", final=tree(ROWS)))
    assert (table.column_names, table.num_rows) == (names, 0)


def test_spreadsheet_csv_keeps_ids_as_text(tree, tmp_path):
    risky = ["=1+1", "+1", "-a", "@x", "\t=1", " =1", "007", "1/2", "'a", 2**62]
    result = tree([(vertex, 0.5, vertex) for vertex in [*risky, -5, "Élan"]])
    rows = read_csv(write(tmp_path / "a.csv", result, spreadsheet=True))[1:]
    assert sorted(rows) == sorted([id, "0.5", id] for id in [*(f"'{id}" for id in risky), "-5", "Élan"])
    assert ["=1+1", "0.5", "=1+1"] in read_csv(write(tmp_path / "a.csv", result))


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.parquet"])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tree, tmp_path, name):
    (tmp_path / name).write_text("good")
    with pytest.raises(KeyboardInterrupt), open_sink(str(tmp_path / name)) as sink:
        sink.write(tree(ROWS), 1)
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "good"}


@pytest.mark.parametrize("succeeds", [True, False])
def test_live_answers_show_at_once_and_lose_nothing(tree, tmp_path, succeeds):
    path, answer = tmp_path / "a.csv", "query,vertex,distance,predecessor\n1,0,0,\n"
    path.write_text("good")
    with open_sink(str(path)) as sink:
        sink.write(tree(ROWS[:1]), 1)
        sink.flush(live=True)
        assert path.read_text() == answer
        if succeeds:
            sink.destination.commit()
    expected = {"a.csv": answer} if succeeds else {"a.csv": "good", "a.partial.csv": answer}
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == expected


def test_replacing_a_file_keeps_its_link_and_mode(tree, tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.touch(0o600)
    link.symlink_to(real)
    write(link, tree(ROWS))
    assert link.is_symlink() and len(read_csv(real)) == 4 and real.stat().st_mode & 0o777 == 0o600


def test_a_named_pipe_is_written_through(tree, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write(pipe, tree(ROWS[:1]))
        assert pipe.is_fifo() and reader.read() == "vertex,distance,predecessor\n0,0,\n"


@pytest.mark.parametrize(
    ("name", "cause"),
    [("no/a.csv", "no folder"), ("folder.csv", "is a folder"), ("a.xlsx", r"\.csv, \.jsonl")],
)
def test_unusable_paths_are_refused_on_opening(tmp_path, name, cause):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(UsageError, match=cause), open_sink(str(tmp_path / name)):
        pass
