"""What must hold for any input, wherever its blocks end and whichever parser takes them."""

import csv
import io
import json
import random
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lollipy.errors import InputError
from lollipy.labels import parse_label
from lollipy.sources import limits, sorting
from lollipy.sources.text import delimited

pytestmark = pytest.mark.filterwarnings("ignore::lollipy.errors.LollipyWarning")

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
names = st.text('ab7é東 ,;#"\n', min_size=1, max_size=5).map(parse_label)
labels = st.integers(-(2**63), 2**64 - 1) | st.integers(0, 9) | names
weights = st.floats(allow_nan=False, allow_infinity=False)


def in_blocks(read, data, size, whole_blocks, **keys):
    """Return the events with their rows and the number skipped, or else the error."""
    with (
        patch.object(limits, "BLOCK_BYTES", size),
        patch.object(delimited, "SMALL_BLOCK", 0 if whole_blocks else 2**62),
    ):
        try:
            source = read.open(data, **keys)
            batches = list(source)
        except InputError as error:
            return str(error)
    return read.spell(batches), [row for batch in batches for row in batch.row.tolist()], source.skipped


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
    "p sp 9 3\na 1 2 3\n",
]
ORDINARY = ["0", "1", "2", "5", "10", "1082040961"]
ODD = [
    *(
        "007",
        "00",
        "+7",
        "-7",
        "-0",
        "0x10",
        "1e3",
        "1e-3",
        "1e+05",
        "1e999",
        "0.5",
        ".5",
        "5.",
        ".",
        "e",
        "0,5",
    ),
    *(
        "nan",
        "",
        " ",
        "\xa0",
        "\x1c",
        "\t",
        "#",
        "#x",
        "%",
        "x",
        "é",
        "a",
        "D",
        "u",
        "av",
        "dv",
        "q",
        "+",
        "-",
        "src",
    ),
    *('"7"', '"x y"', '""', '"', "2024-01-15 10:00:00", "2024-02-30 10:00:00", "{}", str(2**63), str(2**64)),
]


def random_text(rng):
    start, mark = rng.choice(STARTS), rng.choice("  \t,;")
    width, oddness = len(start.splitlines()[-1].split()), rng.choice([0.05, 0.3])
    rows = []
    for _ in range(rng.randint(1, 6)):
        size = width if rng.random() > oddness else rng.randint(0, 5)
        cells = [rng.choice(ODD if rng.random() < oddness else ORDINARY) for _ in range(size)]
        rows.append(mark.join([rng.choice(["a", "d", "u"]), *cells[1:]] if rng.random() < 0.2 else cells))
    return start.replace(" ", mark) + "\n".join(rows)


@pytest.mark.parametrize("seed", range(4))
def test_block_parsers_agree_with_the_line_parser(read, seed):
    rng = random.Random(seed)
    for _ in range(200):
        text = random_text(rng)
        keys = {
            "on_error": rng.choice(["stop", "skip"]),
            "weights": rng.random() < 0.8,
            "nonnegative": seed % 2 == 0,
        }
        with patch.object(limits, "SAMPLE_ROWS", rng.choice([2, 1000])):
            expected = in_blocks(read, text, 2**20, False, **keys)
            assert in_blocks(read, text, rng.choice([1, 20, 2**20]), True, **keys) == expected, (text, keys)


@pytest.mark.parametrize(
    ("header", "line", "last"),
    [
        ("", "10 0 3\n", ("a", 10, 0, 3)),
        ("# note\n", "1\t2\t1e-05\r\n", ("a", 1, 2, 1e-5)),
        ("", "1 2\n007 +7\n", ("a", "007", "+7")),
        ("", "a 1 2 3\nq\nav x\nd  1 2\n", ("d", 1, 2)),
        ("from,to,date\n", '"x y",z,1970-01-02 00:00:00\n', ("a", "x y", "z", None, 86400)),
    ],
)
def test_ordinary_blocks_never_go_line_by_line(read, header, line, last):
    with patch.object(delimited, "split", side_effect=AssertionError("read line by line")):
        events = read(header + line * 6000)
    assert len(events) == 6000 * line.count("\n") and events[-1] == last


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
    outcome = in_blocks(read, opening + rest, 2**20, True, on_error=on_error)
    if isinstance(outcome, str):
        assert "graph.txt" in outcome
    else:
        assert len(outcome[0]) == len(outcome[1])


@seeded
@given(
    times=st.lists(st.integers(0, 6), min_size=1, max_size=60),
    run=st.integers(1, 20),
    piece=st.integers(1, 5),
)
def test_sorting_is_stable_across_runs(read, times, run, piece):
    events = [("a", at if at % 7 else f"v{at}", 0, 1, time) for at, time in enumerate(times)]
    with (
        patch.object(limits, "BATCH_ROWS", 3),
        patch.object(sorting, "RUN_ROWS", run),
        patch.object(sorting, "PIECE_ROWS", piece),
    ):
        assert read(events, sort=True) == sorted(events, key=lambda event: event[-1])


def test_sorting_keeps_an_untimed_event_behind_its_predecessor(read):
    assert read("a 1 2 1 9\nq\na 2 3 1 5\n", sort=True) == [("a", 2, 3, 1, 5), ("a", 1, 2, 1, 9), ("q",)]
    with pytest.raises(InputError, match="needs times"):
        read("1 2\n", sort=True)
