"""What must hold for any input, wherever its blocks end and whichever parser takes them."""

import csv
import io
import itertools
import json
import math
import random
from dataclasses import replace
from unittest.mock import patch

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lollipy.api.attributes import kept_by_keys
from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.labels import parse_label
from lollipy.sources import limits, typed_tables
from lollipy.sources.cells.schema import Schema
from lollipy.sources.tables import conversion
from lollipy.sources.tables.conversion import convert_columns, convert_table
from lollipy.thresholds import THRESHOLDS

pytestmark = pytest.mark.filterwarnings("ignore::lollipy.errors.LollipyWarning")

ROUNDS = 150
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
names = st.text('ab7é東 ,;#"\n', min_size=1, max_size=5).map(parse_label)
labels = st.integers(-(2**63), 2**64 - 1) | st.integers(0, 9) | names
weights = st.floats(allow_nan=False, allow_infinity=False)


def in_blocks(read, data, size, whole_blocks, **keys):
    """Return the events with their rows, and the rows that were skipped or the error that stopped it."""
    with (
        patch.object(THRESHOLDS, "block_bytes", size),
        patch.object(THRESHOLDS, "smallest_block", 0 if whole_blocks else 2**62),
        patch.object(THRESHOLDS, "fewest_alike_lines", 1),
    ):
        batches = []
        try:
            source = read.open(data, **keys)
            batches.extend(source)
            outcome = source.skipped, source.skipped_examples
        except InputError as error:
            outcome = str(error)
    rows = [row for batch in batches for row in batch.row.tolist()]
    if keys.get("kept"):
        words = (
            [[0] * keys["kept"].words] * len(one) if one.attributes is None else one.attributes.tolist()
            for one in batches
        )
        rows = list(zip(rows, itertools.chain(*words), strict=True))
    return read.spell(batches), rows, outcome


@seeded
@given(
    edges=st.lists(st.tuples(labels, labels, weights), max_size=12),
    form=st.sampled_from([",", ";", "\t", "json"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    size=st.integers(1, 200),
)
def test_writing_then_reading_is_the_identity(read, edges, form, encoding, ending, size):
    header, text = ("source", "target", "weight"), io.StringIO()
    if form == "json":
        text.writelines(json.dumps(dict(zip(header, edge, strict=True))) + ending for edge in edges)
    else:
        writer = csv.writer(text, delimiter=form, lineterminator=ending, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([header, *edges])
    events, *_ = in_blocks(read, text.getvalue().encode(encoding), size, True, decimal="point")
    assert events == [("a", *edge) for edge in edges]


STARTS = [
    "1 2\n2 3\n",
    "1 2 3\n2 3 4\n",
    "1 2 1082040961\n",
    "1 2 0.5 1082040961000\n",
    "1 2 0,5\n",
    "a 1 2\nd 1 2\n",
    "x y 1\ny z 2\n",
    "src dst weight\n1 2 3\n",
    "time src dst note\n5 x y z\n",
    "op src dst weight\na 1 2 3\n",
    "% asym dynamic\n1 2 +1 5\n",
    "from to date\nx y 2024-01-15T10:00:00\n",
    "from to date\nx y 2024-01-15T10:00:00.5+01:00\n",
    "a x y 1 1082040961\nt 1082040962\n",
    "src dst cost reverse_cost\n1 2 3 -1\n",
    "op src dst cost reverse_cost\nu 1 2 3 5\n",
    "src dst oneway deleted\nx y 0 false\n",
    "p sp 9 3\na 1 2 3\n",
]
ORDINARY = ["0", "1", "2", "5", "10", "1082040961"]
ODD = [
    *("007", "00", "+7", "-7", "-0", "0x10", "1e3", "1e-3", "1e+05", "1e999", "0.5", ".5", "5.", ".", "e"),
    *("0,5", "nan", "inf", "#", "#x", "%", "//", "x", "é", "a", "D", "u", "av", "dV", "q", "t", "+", "-"),
    *("src", "NULL", "-1"),
    *(
        "",
        " ",
        "\xa0",
        "x\u2003",
        "\x1c",
        "\t",
        "{}",
        "{'weight': 2}",
        "10:30",
        str(2**63),
        str(2**64),
        "a long name",
    ),
    *(
        '"7"',
        '"x y"',
        '""',
        '"',
        '" x"',
        '"x,;y"',
        '"a ""b"""',
        '"x"y',
        'x"y',
        ' "x" ',
        '"x\ny"',
        '"x\n1 2 3\n"',
    ),
    *(
        "2024-01-15",
        "2024-01-15 10:00:00",
        "2024-02-30 10:00:00",
        "2024-02-29T10",
        "2024-01-15T10:00:00.123Z",
    ),
    *("1970-01-01T00:01:01.1", "2024-01-15T10:00+05:30", "0000-01-01", "15/01/2024", "1/15/24 10:00 PM"),
]


def random_text(rng):
    start, mark = rng.choice(STARTS), rng.choice("  \t,;")
    width, oddness = len(start.splitlines()[-1].split()), rng.choice([0.05, 0.3])
    rows = []
    for _ in range(rng.randint(1, 6)):
        size = width if rng.random() > oddness else rng.randint(0, 5)
        cells = [rng.choice(ODD if rng.random() < oddness else ORDINARY) for _ in range(size)]
        cells = start.splitlines()[-1].split() if rng.random() < 0.3 else cells
        rows.append(
            mark.join([rng.choice(["a", "d", "u", "t"]), *cells[1:]] if rng.random() < 0.2 else cells)
        )
    return start.replace(" ", mark) + "\n".join(rows)


RECORDS = [
    {"src": 1, "dst": "x", "weight": 2.5},
    {"from": "é", "to": "7", "time": "2024-01-15T10:00:00Z", "note": {"tags": [1, None]}},
    {"op": "a", "src": 1, "dst": 2, "weight": 1, "time": 1082040961000},
    {
        "before": {"src": 1, "dst": 2, "weight": 3},
        "after": {"src": 1, "dst": 5, "weight": 4},
        "op": "u",
        "ts_ms": 5,
    },
    {"type": "insert", "data": {"src": "x", "dst": "y"}, "old": None},
    {"src": 1, "dst": 2, "cost": 1, "reverse_cost": -1},
    {"src": 1, "dst": "x", "oneway": False, "deleted": None},
    {"before": {"src": 1, "dst": 2, "deleted": 0}, "after": {"src": 1, "dst": 2, "deleted": 1}, "op": "u"},
    {"key": 1, "value": {"op": "d", "before": {"src": 0, "dst": 0, "id": 1}, "after": None}},
    {"source": {"id": 1}, "target": {"id": "x"}, "properties": {"weight": 2, "oneway": False}},
    {"data": {"src": {"long": 1}, "dst": 2}, "diff": -1},
    {"change": [{"kind": "insert", "columnnames": ["src", "dst"], "columnvalues": [1, "x"]}]},
    {"op": "u", "before": {"id": 3}, "after": {"id": 4, "src": 1, "dst": "x", "weight": 2, "oneway": False}},
    {"id": "k", "src": 1, "dst": 2, "cost": 1, "reverse_cost": 3, "__op": "u"},
    [1, "x", 2],
    ["d", "x", "y"],
]
VALUES = [
    *(
        None,
        True,
        0,
        7,
        -3,
        2.0,
        0.5,
        -0.5,
        1e300,
        10**18,
        -(10**18),
        2**63,
        2**64,
        float("nan"),
        [],
        {},
        {"id": 1},
    ),
    *("", " 7", "007", "1,5", "a", "c", "d", "u", "q", "dv", "advance", "delete", "2024-01-15", "2024-13-01"),
    *("é東😀", "x\ud83d", "\udc00", 'q"\\/\b\n\t\0'),
]
DAMAGE = [
    ("1", "01"),
    ("1", "-0"),
    ("1", "1."),
    ("1", "1E+2"),
    (":", " : "),
    ('"', ""),
    ("}", "},"),
    ("dst", "src"),
]


def varied(rng, value):
    if rng.random() < 0.08:
        return rng.choice(VALUES)
    if isinstance(value, dict):
        return {key: varied(rng, inner) for key, inner in value.items() if rng.random() > 0.04}
    return [varied(rng, inner) for inner in value] if isinstance(value, list) else value


def random_json(rng):
    usual = rng.choice(RECORDS)
    lines = [json.dumps(usual)] * 2
    for _ in range(rng.randint(1, 12)):
        line = json.dumps(varied(rng, usual if rng.random() < 0.9 else rng.choice(RECORDS)))
        lines.append(line.replace(*rng.choice(DAMAGE), 1) if rng.random() < 0.1 else line)
    return "\n".join(lines)


@pytest.mark.parametrize("make", [random_text, random_json])
@pytest.mark.parametrize("seed", range(2))
def test_whole_blocks_give_exactly_what_single_lines_give(read, make, seed):
    rng = random.Random(seed)
    for _ in range(ROUNDS):
        text = make(rng)
        keys = {
            "on_error": rng.choice(["stop", "skip", "skip"]),
            "weights": rng.random() < 0.8,
            "decimal": rng.choice(["auto", "auto", "comma"]),
            "nonnegative": seed % 2 == 0,
            "key": rng.choice([None, None, None, "src,dst"]) if make is random_json else None,
        }
        with patch.object(limits, "SAMPLE_ROWS", rng.choice([2, 1000])):
            expected = in_blocks(read, text, 2**20, False, **keys)
            assert in_blocks(read, text, rng.choice([20, 2**20, 2**20]), True, **keys) == expected, (
                text,
                keys,
            )


def test_whole_columns_give_exactly_what_single_rows_give(read):
    rng = random.Random(0)
    choices = {
        "src": [["x", "7", "é", "", None], [1, 2, None], [1.0, 2.5, 3.0, None]],
        "dst": [["y", "z"], [2**63, 1]],
        "weight": [[1.5, -1.0, float("nan"), 2.0, None], ["1", "1,5", "x", "2e3"]],
        "time": [[1082040961, 1082040962, None], ["2024-01-15", "2024-01-15 10:00:00.25", "soon"]],
        "reverse_weight": [[1.0, -1.0, None, float("inf")]],
        "oneway": [[True, False, None], ["yes", "no", "-1", "", "x"]],
        "op": [["a", "add", "d", "u", "dv", "q", "advance", "x", None]],
    }
    for _ in range(ROUNDS // 3):
        names = ["src", "dst", *(name for name in list(choices)[2:] if rng.random() < 0.6)]
        columns = {name: rng.choices(rng.choice(choices[name]), k=12) for name in names}
        arrays = [pa.array(cells, pa.uint64() if 2**63 in cells else None) for cells in columns.values()]
        table = pa.table(
            [array.dictionary_encode() if rng.random() < 0.3 else array for array in arrays], names
        )
        keys = {"on_error": rng.choice(["stop", "skip"]), "nonnegative": True}
        found = in_blocks(read, table, 2**20, True, **keys)
        with patch.object(
            typed_tables, "as_arrow", lambda column: column if column == [] else column.to_pylist()
        ):
            assert in_blocks(read, table, 2**20, True, **keys) == found, columns


ENDS = [[1, 2, 3], ["x", "y", "7", "a", "t"], [1, "x", "é", 2**63, 2.0]]
ODD_CELLS = [
    None,
    "",
    "NA",
    "x" * 10_001,
    "\ud800",
    -1,
    2**70,
    True,
    math.nan,
    math.inf,
    "2.5",
    {"weight": 2},
]
TIMES = [[5, 6.5], [1082040961, 1082040962.5], [1082040961000], ["2024-01-15", "2024-01-16 10:00"]]


def random_tuples(rng):
    ends, times, oddness = rng.choice(ENDS), rng.choice(TIMES), rng.choice([0, 0.01, 0.05])
    words = rng.sample([(), ("a",), ("A",), ("d",), ("u",)], rng.randint(1, 3))
    widths = rng.sample([2, 3, 4], rng.randint(1, 2))
    items = []
    for _ in range(40):
        cells = [rng.choice(ends), rng.choice(ends), rng.choice([1, 2.5, 0]), rng.choice(times)]
        cells = [rng.choice(ODD_CELLS) if rng.random() < oddness else cell for cell in cells]
        edge = (*rng.choice(words), *cells[: rng.choice(widths)])
        others = [("q",), ("dv", cells[0]), ("t", cells[3]), list(edge)]
        items.append(edge if rng.random() < 0.9 else rng.choice(others))
    return items


def test_python_rows_of_one_shape_give_exactly_what_single_rows_give(read):
    rng, together = random.Random(0), []

    def noting(*arguments):
        events, doubted = convert_table(*arguments)
        together.extend(events.op.tolist())
        return events, doubted

    for _ in range(ROUNDS * 4):
        items = random_tuples(rng)
        if rng.random() < 0.25:
            items = [dict(zip(("op", "src", "dst", "weight", "time"), one, strict=False)) for one in items]
        keys = {
            "on_error": rng.choice(["stop", "skip", "skip"]),
            "weights": rng.random() < 0.8,
            "format": rng.choice(["auto", "auto", "events", "edges"]),
            "nonnegative": True,
        }
        with patch.object(THRESHOLDS, "fewest_column_rows", math.inf):
            expected = in_blocks(read, items, 2**20, True, **keys)
        with (
            patch.object(conversion, "convert_table", noting),
            patch.object(THRESHOLDS, "fewest_column_rows", 2),
        ):
            assert in_blocks(read, items, 2**20, True, **keys) == expected, (items, keys)
    assert all(together.count(op) > 500 for op in (Op.ADD_EDGE, Op.REMOVE_EDGE, Op.SET_WEIGHT))


CELLS = {
    "src": [[1, 2], ["x", "y", None]],
    "dst": [[3, 4]],
    "op": [["a", "a", "u", "d", "av", "dv"]],
    "time": [[1082040961, None]],
    "oneway": [[True, False]],
    "amount": [
        [1.5, -0.0, 1e300, None, float("nan")],
        [7, 2**62],
        ["1,5", "2.5", "NA", "inf", "x", " 3"],
        [True],
    ],
    "count": [[1, -2, None], [2.0, 2.5], ["007", "-3"], ["1", "+2", "1e3", "0x10", str(2**63), "NULL"]],
    "kind": [["wire", "é", "7", " ", "NA", None], [7, -1], [0.5], [True]],
    "urgent": [[True, False, None], [0, 1, 2], ["yes", "F", "x"], [1.0]],
}


def random_attributes(rng):
    """A table of edges or of vertices in some format, and the attributes that are declared."""
    names = ["src", "dst", *(name for name in list(CELLS)[2:] if rng.random() < 0.7)]
    columns = {name: rng.choices(rng.choice(CELLS[name]), k=10) for name in names}
    if rng.random() < 0.25:
        columns = {"id": columns["src"]} | {name: columns[name] for name in names[2:]}
    declarations = ("amount:float=2", "count:int=5", "kind:str=cash", "urgent:bool=true")
    edge = [rng.choice([one, one.partition("=")[0]]) for one in rng.sample(declarations, rng.randint(0, 3))]
    edge += ["time"] * (rng.random() < 0.2)
    kept = kept_by_keys(",".join(edge), ",".join(rng.sample(declarations, rng.randint(1, 2))), False)
    rows = list(zip(*columns.values(), strict=True))
    form = rng.choice(["table", "json", ";"])
    if form == "table":
        return pa.table(columns), kept
    if form == "json":
        return "".join(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in rows), kept
    csv.writer(text := io.StringIO(), delimiter=form).writerows([columns, *rows])
    return text.getvalue(), kept


def test_attributes_are_the_same_in_whole_columns_as_in_single_rows(read):
    rng, events = random.Random(0), 0
    for _ in range(ROUNDS * 2):
        data, kept = random_attributes(rng)
        keys = {"on_error": rng.choice(["stop", "skip", "skip"]), "kept": kept}
        found = in_blocks(read, data, 2**20, True, **keys)
        with patch.object(
            typed_tables, "as_arrow", lambda column: column if column == [] else column.to_pylist()
        ):
            assert in_blocks(read, data, 2**20, False, **keys) == found, (data, kept)
        events += len(found[0])
    assert events > 500


@pytest.mark.parametrize("make", [random_text, random_json])
def test_the_comparison_notices_a_fast_path_that_doubts_too_little(read, make):
    def gullible(*arguments):
        converted = convert_columns(*arguments)
        return replace(converted, doubted=arguments[5])

    with (
        patch("lollipy.sources.text.delimited_blocks.convert_columns", gullible),
        patch("lollipy.sources.text.json_blocks.convert_columns", gullible),
        pytest.raises(AssertionError),
    ):
        test_whole_blocks_give_exactly_what_single_lines_give(read, make, 0)


@pytest.mark.parametrize(
    ("header", "line", "last"),
    [
        ("", "10 0 3\n", ("a", 10, 0, 3)),
        ("# note\n", "1\t2\t1e-05\r\n", ("a", 1, 2, 1e-5)),
        ("", "1 2\n007 +7\n", ("a", "007", "+7")),
        ("", "a 1 2 3\nq\nt 5\nav x\nd  1 2\n", ("d", 1, 2)),
        ("", "x y 1 1970-01-02 00:00\n", ("a", "x", "y", 1, 86400)),
        ("from,to,date\n", '"x, ""y""", é,1970-01-02 00:00:00\n', ("a", 'x, "y"', "é", None, 86400)),
        ("from;to;cost;date\n", "x;y;0,5;1970-01-02T01:00:00.5+01:00\n", ("a", "x", "y", 0.5, 86400.5)),
        ("", '{"src": 1, "dst": "\\u00e9"}\n{"dst": 2, "src": "x", "more": [1]}\n', ("a", "x", 2)),
        ("", '{"before":{"src":1,"dst":2},"after":null,"op":"d"}\n', ("d", 1, 2)),
        ("", '["ann", "bob", 2]\n', ("a", "ann", "bob", 2)),
    ],
)
def test_only_the_bad_rows_of_a_large_input_are_read_alone(read, header, line, last):
    text = header + (line * 2000 + '"x"y\n') * 3
    with patch.object(Schema, "event", side_effect=AssertionError("read alone")):
        source = read.open(text, on_error="skip")
        events = read.spell(source)
    assert len(events) == 6000 * line.count("\n") and events[-1] == last and source.skipped == 3


OPENINGS = [
    *(start.encode() for start in STARTS),
    *(
        b"",
        b"\xff\xfe",
        b"\x1f\x8b",
        b"BZh91AY",
        b"\xfd7zXZ\x00",
        b"\x28\xb5\x2f\xfd",
        b"PAR1\x15",
        b"ARROW1\x00",
    ),
    *(b"\xff\xff\xff\xff", b'{"src":', b"[1,", b"AdjacencyGraph\n", b"%%MatrixMarket matrix\n", b"% bip x\n"),
]


@settings(seeded, max_examples=300)
@given(
    opening=st.sampled_from(OPENINGS),
    rest=st.binary(max_size=60) | st.text('0129 \t\n\n,;."#%adq-/:{}[]', max_size=60).map(str.encode),
    on_error=st.sampled_from(["stop", "skip"]),
)
def test_arbitrary_bytes_give_events_or_a_clear_error(read, opening, rest, on_error):
    events, rows, outcome = in_blocks(read, opening + rest, 2**20, True, on_error=on_error)
    assert len(events) == len(rows) and (not isinstance(outcome, str) or "graph.txt" in outcome)


@seeded
@given(
    times=st.lists(st.integers(0, 6), min_size=1, max_size=60),
    run=st.integers(1, 20),
    piece=st.integers(1, 5),
)
def test_sorting_is_stable_across_runs(read, times, run, piece):
    events = [("a", at if at % 7 else f"v{at}", 0, 1, time) for at, time in enumerate(times)]
    with (
        patch.object(THRESHOLDS, "input_batch_rows", 3),
        patch.object(THRESHOLDS, "sort_run_rows", run),
        patch.object(THRESHOLDS, "sort_piece_rows", piece),
    ):
        assert read(events, sort=True) == sorted(events, key=lambda event: event[-1])


def test_sorting_keeps_an_untimed_event_behind_its_predecessor(read):
    assert read("a 1 2 1 9\nq\na 2 3 1 5\n", sort=True) == [("a", 2, 3, 1, 5), ("a", 1, 2, 1, 9), ("q",)]
    with pytest.raises(InputError, match="needs times"):
        read("1 2\n", sort=True)
