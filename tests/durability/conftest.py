import pytest
from cli.conftest import lollipy as command  # noqa: F401

from lollipy.durability import checkpoint_schedule
from lollipy.thresholds import THRESHOLDS


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that every table takes several records."""
    monkeypatch.setattr(THRESHOLDS, "record_rows", 16)


@pytest.fixture
def no_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoint_schedule.Pacing, "is_due", lambda *_: False)


@pytest.fixture
def contents():
    return lambda folder: {path.name: path.read_bytes() for path in folder.iterdir()}
