from contextlib import ExitStack

import pytest

import lollipy


@pytest.fixture
def mapped(tmp_path):
    """Start an engine, and have it read a map's text with the keys in `reading`."""
    with ExitStack() as stack:

        def start(text, algorithm="sssp_del", reading=None, **keys):
            graph = stack.enter_context(lollipy.Engine(algorithm, **{"workers": 1} | keys))
            (tmp_path / "map.osm").write_text(text)
            graph.ingest(tmp_path / "map.osm", **reading or {})
            return graph

        yield start
