from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public graph files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public graph files are not beside this checkout")
    return folder


def pytest_make_parametrize_id(val, argname):
    """Packed data holds the time at which it was made, and every process must give a test the same name."""
    return argname if isinstance(val, bytes) else None
