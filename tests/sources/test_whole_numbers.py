import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lollipy
from lollipy.sources import open_source
from lollipy.sources.text.delimited_blocks import read_whole_numbers
from lollipy.thresholds import THRESHOLDS

PLAIN = rb"(?:0|[1-9][0-9]{0,17})"
CELLS = st.one_of(
    st.integers(0, 10**19).map(str),
    st.integers(0, 99).map(str),
    st.sampled_from(["", "07", "-1", "1.5", "x", "1 "]),
)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.lists(st.one_of(st.tuples(CELLS, CELLS), st.lists(CELLS, max_size=3)), min_size=1, max_size=3))
def test_only_plain_rectangles_are_taken(rows):
    data = "".join(" ".join(row) + "\n" for row in rows).encode()
    columns = read_whole_numbers(data, b" ", 2)
    if re.fullmatch(rb"(?:%s %s\n)+" % (PLAIN, PLAIN), data):
        assert columns.T.ravel().tolist() == [int(cell) for cell in data.split()]
    else:
        assert columns is None


def test_every_length_and_every_stray_byte():
    for digits in (b"9182736450918273"[:length] for length in range(1, 17)):
        assert read_whole_numbers(digits + b" 123456789\n", b" ", 2).tolist() == [[int(digits)], [123456789]]
        for stray in set(range(256)) - set(b"0123456789"):
            assert read_whole_numbers(digits + bytes([stray]) + b"1 123456789\n", b" ", 2) is None


@pytest.mark.parametrize(
    ("last", "expected"), [("5 6 7", (5, 6, 7)), ("007 6 2.5", ("007", 6, 2.5)), ("5 6", None)]
)
def test_the_end_of_a_long_file_is_read_like_its_start(tmp_path, monkeypatch, last, expected):
    monkeypatch.setattr(THRESHOLDS, "block_bytes", 1 << 18)
    count = THRESHOLDS.rows_before_digit_reader + 60_000
    path = tmp_path / "long.txt"
    path.write_text("".join(f"{row} {row + 1} {row % 9}\n" for row in range(count)) + last + "\n")
    with open_source(path) as source:
        if expected is None:
            with pytest.raises(lollipy.InputError, match=f"row {count + 1}"):
                list(source)
            return
        batches = list(source)
    src, dst, weight = (
        np.concatenate([getattr(batch, name) for batch in batches]) for name in ("src", "dst", "weight")
    )
    assert list(zip(src, dst, weight, strict=True)) == [
        *((row, row + 1, row % 9) for row in range(count)),
        expected,
    ]
