import numpy as np
import pytest

from lollipy.coordinator.views.answers import difference
from lollipy.results.layers import Layer, changes_between


def objects(*cells):
    return np.fromiter(cells, object, len(cells))


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (np.array([np.nan, 1.0]), np.array([np.nan, np.nan])),
        (objects(np.arange(3), np.arange(3)), objects(np.arange(3), np.arange(2))),
    ],
)
def test_only_the_row_that_differs_is_a_change(before, after):
    keys, present = np.array([1, 2]), np.ones(2, bool)
    old, new = Layer(keys, {"x": before}, present), Layer(keys, {"x": after}, present)
    assert changes_between(old, new).keys.tolist() == [2]
    assert difference(old[:2], new[:2])[0].tolist() == [2]
