import pytest
from cli.conftest import lollipy as command  # noqa: F401

from lollipy.durability import checkpoint_schedule, saving


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    """So that every table takes several records."""
    monkeypatch.setattr(saving, "CHUNK_ROWS", 16)


@pytest.fixture
def no_checkpoints(monkeypatch):
    monkeypatch.setattr(checkpoint_schedule.Pacing, "is_due", lambda *_: False)


@pytest.fixture
def contents():
    return lambda folder: {path.name: path.read_bytes() for path in folder.iterdir()}
