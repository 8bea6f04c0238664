import shutil

import pytest
from mpi.launching import PLUGIN


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with a plugin and an input in it, and an empty folder `elsewhere`."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(PLUGIN, tmp_path)
    (tmp_path / "in.txt").write_text("".join(f"a {vertex} {vertex + 1} 2\n" for vertex in range(40)))
    (tmp_path / "elsewhere").mkdir()
    return tmp_path
