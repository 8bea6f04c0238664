"""lollipy.testing: every kind of event, both epoch modes, and frames in any order."""

import pytest
from library import NAMES, keys_of

from lollipy.testing import check


def quick(name):
    """PageRank's default tolerance takes hundreds of simulated frames for each event."""
    return keys_of(name) | ({"tolerance": 0.05} if name == "pagerank" else {})


@pytest.mark.parametrize("name", NAMES)
def test_at_several_worker_counts(name):
    check(**quick(name), histories=8, length=50, workers=(1, 3), seed=len(name))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "keys",
    [
        {"undirected": True, "workers": 2},
        {"ids": range(1, 7), "duplicates": "replace", "partition": "hash", "workers": 5},
        {"compile": False, "workers": 2},
    ],
    ids=["undirected", "dense", "interpreted"],
)
def test_other_settings(name, keys):
    check(**quick(name), histories=2, length=70, weights=[0, 1, 1, 2], seed=len(keys), **keys)


@pytest.mark.parametrize("keys", [{}, {"start": 3.0}, {"window": "20s"}, {"window": 25}], ids=str)
def test_earliest_arrival(keys):
    check("earliest_arrival", source=0, histories=8, length=90, workers=(1, 3), **keys)


def test_components_under_any_name():
    check("cc", lowest_id=False, histories=5, length=80, workers=2)
