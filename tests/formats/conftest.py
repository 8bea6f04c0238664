import warnings
from collections import Counter

import pytest

from lollipy.errors import LollipyWarning
from lollipy.events import Op
from lollipy.sources import ReadOptions, open_source


class Read:
    """What one input holds, with no engine."""

    def __init__(self, data, undirected=False, **keys):
        self.edges, self.vertices = Counter(), set()
        with open_source(data, ReadOptions(**keys), undirected=undirected) as source:
            for events in source:
                weights = [1.0] * len(events) if events.weight is None else events.weight.tolist()
                for op, *ends, weight in zip(
                    events.op, events.src.tolist(), events.dst.tolist(), weights, strict=True
                ):
                    self.vertices.update(ends)
                    if op == Op.ADD_EDGE:
                        self.edges[*ends, weight if weight == weight else 1.0] += 1
        self.description, self.skipped = source.description, source.skipped
        found = source.take_map_data().positions
        self.in_degrees = found.in_degrees
        self.positions = dict(
            zip(found.ids().tolist(), zip(found.x.tolist(), found.y.tolist(), strict=True), strict=True)
        )

    @property
    def weights(self):
        return {(src, dst): weight for src, dst, weight in self.edges}

    def holds(self, *edges):
        assert self.edges == Counter(edges)
        return True


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error", LollipyWarning)
        yield


@pytest.fixture
def file(tmp_path):
    def write(name, data):
        path = tmp_path / name
        path.write_bytes(data.encode() if isinstance(data, str) else data)
        return path

    return write


@pytest.fixture
def read(file):
    """Read text or bytes through a file, and anything else as it is."""
    return lambda data, name="graph", **keys: Read(
        file(name, data) if isinstance(data, str | bytes) else data, **keys
    )
