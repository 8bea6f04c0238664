import numpy as np
import pytest

from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX
from lollipy.results.result import Result


@pytest.fixture(scope="session")
def tree():
    """Build a result from (vertex, distance, predecessor) rows, with strided columns as an engine gives."""

    def build(rows, removed=()):
        labels = Labels()
        records = np.array(
            [(labels.key(v), d, NO_VERTEX if p is None else labels.key(p)) for v, d, p in rows],
            [("vertex", "i8"), ("distance", "f8"), ("predecessor", "i8")],
        )
        columns = {name: records[name] for name in ("distance", "predecessor")}
        gone = np.array([labels.key(vertex) for vertex in removed], np.int64)
        return Result(records["vertex"], columns, labels, frozenset({"predecessor"}), gone)

    return build
