"""Pipes, whose events must come out while the writer is still there."""

import gzip
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from lollipy.errors import InputError
from lollipy.sources import open_source


@pytest.mark.parametrize(
    "steps",
    [
        [("q\n", [("q",)]), ("a 1 2\n", [("a", 1, 2)])],
        [("1 2\n", [("a", 1, 2)]), ("d 1 2\r", [("d", 1, 2)]), ("\nq\n2 ", [("q",)]), ("3\n", [("a", 2, 3)])],
        [("# note\n", []), ("to,from\n", []), ("x,y\n", [("a", "y", "x")]), ("q\n", [("q",)])],
        [('{"op":"q"}\n', [("q",)]), ('{"op":"a","source":1,"target":2,"weight":3}\n', [("a", 1, 2, 3)])],
    ],
)
def test_each_line_comes_out_at_once(read, tmp_path, steps):
    os.mkfifo(pipe := tmp_path / "pipe")
    source = open_source(pipe)
    batches = iter(source)
    assert source.live and source.progress is None
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(next, batches, None)
        with open(pipe, "wb", buffering=0) as writer:
            for text, expected in steps:
                writer.write(text.encode())
                if expected:
                    assert read.spell([waiting.result(timeout=20)]) == expected
                    waiting = pool.submit(next, batches, None)
        assert waiting.result(timeout=20) is None


def test_standard_input_may_be_compressed(read, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"1 2\n"))))
    source = open_source("-")
    assert read.spell(source) == [("a", 1, 2)]
    assert source.description.startswith("standard input: edge list")


def test_a_query_before_a_bad_row_still_comes_out(read):
    batches = iter(open_source(io.BytesIO(b"a 1 2\nq\na 1\n")))
    assert read.spell([next(batches)]) == [("a", 1, 2), ("q",)]
    with pytest.raises(InputError, match="row 3"):
        next(batches)
