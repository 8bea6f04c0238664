import dataclasses
import tempfile

import numpy as np
import pytest

from lollipy.errors import EngineError, InputError
from lollipy.events import Events
from lollipy.stream.spool import spooled
from lollipy.thresholds import THRESHOLDS


def batches():
    names = np.array(["é", 7, "7", 2**64 - 1, "\udc80"], object)
    for number in range(6):
        ids = np.arange(10)[::2] + number
        weight = np.array([1, np.nan, 0, 2.5, 3])
        yield Events(np.zeros(5, np.uint8), ids, names, weight, row=ids, origin=f"file {number}")
    yield Events(np.zeros(0, np.uint8), names[:0], names[:0])


@pytest.mark.parametrize("memory_bytes", [0, 4000, 1 << 20])
def test_gives_back_what_it_took(memory_bytes, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "spool_bytes", memory_bytes)
    for got, expected in zip(spooled(batches()), batches(), strict=True):
        for field in dataclasses.fields(Events):
            np.testing.assert_array_equal(
                getattr(got, field.name), getattr(expected, field.name), strict=True
            )


@pytest.mark.parametrize("memory_bytes", [0, 4000, 1 << 20])
def test_a_late_error_comes_before_the_first_batch(memory_bytes, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "spool_bytes", memory_bytes)

    def failing():
        yield from batches()
        raise InputError("row 31")

    with pytest.raises(InputError, match="row 31"):
        next(spooled(failing()))


def test_says_when_there_is_nowhere_to_spool(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.setattr(THRESHOLDS, "spool_bytes", 0)
    with pytest.raises(EngineError, match="TMPDIR"):
        next(spooled(batches()))
