import math

import numpy as np
import pytest

from lollipy.ids.labels import Labels
from lollipy.results.overview import outline, ranked
from lollipy.results.rows import Unordered

RANDOM = np.random.default_rng(3)
COLUMNS = {
    "floats": np.r_[RANDOM.normal(size=300), math.inf, -math.inf, math.nan],
    "ties": RANDOM.integers(0, 4, 300),
    "skewed": RANDOM.pareto(0.7, 300),
    "skewed counts": RANDOM.pareto(0.5, 300).astype(np.uint64),
    "flags": RANDOM.random(300) < 0.5,
    "one value": np.full(5, 0.25),
    "extremes": np.array([-1.7e308, 1.7e308, 0.5]),
    "wide integers": np.array([-(2**63), 2**63 - 1, 0]),
    "none finite": np.full(3, math.inf),
}


def rows_of(values):
    return Unordered(np.random.default_rng(0).permutation(len(values)), {"x": values}, None, set(), Labels())


@pytest.mark.parametrize("name", COLUMNS)
@pytest.mark.parametrize("sign", [1, -1])
def test_ranking_is_a_sort_by_value_and_then_id(name, sign):
    rows = rows_of(COLUMNS[name])
    pairs = zip(COLUMNS[name].tolist(), rows.keys.tolist(), strict=True)
    expected = [key for *_, key in sorted((x != x, 0 if x != x else sign * x, key) for x, key in pairs)]
    for count in (None, 0, 2, 7, 302, 1000):
        assert rows.keys[ranked(rows, "x", sign < 0, count)].tolist() == expected[:count]


@pytest.mark.parametrize("name", COLUMNS)
def test_every_finite_value_is_in_its_bin(name):
    found = outline(rows_of(COLUMNS[name]), "x", 3)
    finite = [x for x in COLUMNS[name].tolist() if math.isfinite(x)]
    edges = found.edges.tolist()
    below = [sum(x < edge for x in finite) for edge in edges[:-1]]
    assert found.counts.tolist() == np.diff([*below, len(finite)]).tolist()
    assert found.counts.sum() == len(finite) == len(COLUMNS[name]) - found.left_out
    assert found.top_values.tolist() == sorted(finite, reverse=True)[:3]
    assert found.is_logarithmic == name.startswith("skewed")
