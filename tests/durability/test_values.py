import collections
import dataclasses
import random
from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from durability.examples import Mood, Notes, Reach

from lollipy.worker.values import UnsavableError, Values


@pytest.mark.parametrize(
    "value",
    [
        [None, True, -(2**63), 2**64 - 1, -(10**40), -0.0, 1j, "\udc80", b"\0"],
        {(1, 2): {3}, frozenset({4}): ()},
        [Fraction(1, 3), Decimal("0.10"), collections.deque([1], 5), collections.Counter("aab")],
        [collections.OrderedDict(b=1, a=2), collections.defaultdict(list, a=[1])],
        [np.arange(6, dtype=np.int16).reshape(2, 3), np.float32(0.1)],
        SimpleNamespace(notes=Notes(Mood.HEARD, {1})),
    ],
)
def test_a_value_comes_back_as_its_own_type(value):
    assert repr(Values(Reach).unpack(Values(Reach).pack(value))) == repr(value)


def test_a_random_generator_carries_on():
    generator = random.Random(1)
    generator.random()
    assert Values().unpack(Values().pack(generator)).random() == generator.random()


def test_only_the_classes_that_an_algorithm_mentions_are_made():
    with pytest.raises(UnsavableError, match="no longer mentions"):
        Values().unpack(Values(Reach).pack(Mood.NEW))
    with pytest.raises(UnsavableError, match="a Stranger"):
        Values(Reach).pack(dataclasses.make_dataclass("Stranger", [])())


def test_a_cycle_is_refused():
    cycle = []
    cycle.append((cycle,))
    with pytest.raises(UnsavableError, match="contains itself"):
        Values().pack(cycle)
