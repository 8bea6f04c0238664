"""What release 0.1.0 promised. These tests use only public names, and pass on that release too.

Add to them, but do not change one to let a change through.
"""

import io
import sys
from types import SimpleNamespace

import pytest

from lollipy.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Call the command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(words, *more, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        status = main([*words.split(), *more])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return call
