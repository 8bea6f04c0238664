import csv
import io
from typing import NamedTuple

import pytest

from lollipy.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        """The CSV on standard output of a run that succeeded, without its header."""
        assert self.status == 0, self.err
        return [tuple(row) for row in csv.reader(io.StringIO(self.out))][1:]

    @property
    def distances(self):
        return {vertex: float(distance) for vertex, distance, _ in self.rows}


@pytest.fixture
def lollipy(capsys, tmp_path, monkeypatch):
    """Call the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = main([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return call


@pytest.fixture
def run(lollipy, tmp_path):
    """Run one worker over the given text, with keys written as on a command line."""

    def call(text, keys=""):
        (tmp_path / "in.txt").write_text(text, encoding="utf-8")
        return lollipy("run", "input=in.txt", "workers=1", *keys.split())

    return call
