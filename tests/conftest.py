from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public graph files beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public graph files are not beside this checkout")
    return folder
