from collections import Counter

import networkx as nx
import numpy as np
import pytest

from lollipy.errors import UsageError
from lollipy.events import Op
from lollipy.sources.generators import generate, is_generator


def columns(spec, seed=0):
    count, batches = generate(spec, seed)
    parts = [(b.op, b.src, b.dst, np.ones(len(b)) if b.weight is None else b.weight) for b in batches]
    op, src, dst, weight = map(np.concatenate, zip(*parts, strict=True))
    assert np.count_nonzero(op != Op.QUERY) == count
    return op, src, dst, weight


@pytest.mark.parametrize("spec", ["demo", "rmat:1", "rmat:8", "grid:9"])
def test_the_seed_decides_the_stream(spec):
    np.testing.assert_equal(columns(spec, 1), columns(spec, 1))
    assert not np.array_equal(columns(spec, 1)[3], columns(spec, 2)[3])


def test_rmat_has_graph500_proportions_and_starts_at_its_hub():
    scale = 13
    _, src, dst, weight = columns(f"rmat:{scale}")
    assert len(src) == 16 << scale
    assert min(src.min(), dst.min()) >= 0 and max(src.max(), dst.max()) < 1 << scale
    assert 0 < weight.min() < 0.01 and 3.99 < weight.max() < 4
    assert np.bincount(src).argmax() == src[0]
    assert np.mean(src == src[0]) == pytest.approx((0.57 + 0.19) ** scale, rel=0.1)
    assert np.mean(dst == src[0]) == pytest.approx((0.57 + 0.19) ** scale, rel=0.1)
    assert np.mean(src == dst) == pytest.approx((0.57 + 0.05) ** scale, rel=0.25)


@pytest.mark.parametrize("side", [2, 3, 10, 131])
def test_a_grid_has_every_street_once_each_way_and_starts_at_its_centre(side):
    _, src, dst, weight = columns(f"grid:{side}")
    expected = nx.grid_2d_graph(side, side).to_directed().edges
    assert Counter((divmod(a, side), divmod(b, side)) for a, b in zip(src, dst, strict=True)) == Counter(
        list(expected)
    )
    assert divmod(src[0], side) == ((side - 1) // 2,) * 2
    assert weight.min() >= 1


def test_the_demo_removes_only_what_it_added():
    live, rows = Counter(), list(zip(*(column.tolist() for column in columns("demo")), strict=True))
    for op, *copy in rows:
        live[tuple(copy)] += {Op.ADD_EDGE: 1, Op.REMOVE_EDGE: -1, Op.QUERY: 0}[op]
        assert live[tuple(copy)] >= 0
    assert Counter(row[0] for row in rows) == {Op.ADD_EDGE: 40_000, Op.REMOVE_EDGE: 10_000, Op.QUERY: 5}


@pytest.mark.parametrize("spec", ["rmat:30", "grid:30000"])
def test_the_largest_sizes_stream(spec):
    count, batches = generate(spec, 0)
    assert count > 10**9 and 0 < len(next(batches)) < 100_000


@pytest.mark.parametrize("spec", ["rmat:", "rmat:0", "rmat:31", "rmat:x", "grid:1", "grid:-3", "grid:1e9"])
def test_bad_sizes_are_refused_at_once(spec):
    assert is_generator(spec)
    with pytest.raises(UsageError, match="whole number from"):
        generate(spec, 0)


def test_file_names_are_not_generators():
    assert not any(map(is_generator, ["./demo", "demo.txt", "rmat16.txt", "-", None]))
