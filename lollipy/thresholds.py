"""Every size at which the code takes another path, in one record that tests can shrink.

A threshold decides how work is done, never what its result is. So the random tests draw tiny values, and a
graph of 25 vertices then takes the paths that otherwise only large inputs reach.

Read `THRESHOLDS.name` at the point of use. Workers get the values when their engine starts.
"""

import dataclasses
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def _size(usual: float, *tiny: float) -> Any:
    return dataclasses.field(default=usual, metadata={"tiny": tiny})


@dataclasses.dataclass(slots=True)
class Thresholds:
    # The kernel

    # The coordinator and the transports

    # Saved state

    # Results

    # Input

    # The service
    smallest_layer: int = _size(1024, 1, 2, 8)  # rows of a snapshot; fewer cost less to copy than to search


THRESHOLDS = Thresholds()


def draw_tiny(seed: int) -> dict[str, Any]:
    """Tiny values for most thresholds. The rest stay as usual, so that the two kinds of path also meet."""
    drawn = {}
    for field in dataclasses.fields(Thresholds):
        rng = random.Random(f"{seed} {field.name}")  # so that a new threshold leaves the others' draws alone
        if rng.random() < 0.8:
            drawn[field.name] = rng.choice(field.metadata["tiny"])
    return drawn


@contextmanager
def overridden(values: Mapping[str, Any]) -> Iterator[None]:
    """Use these values in this process, and in the workers of the engines that it starts meanwhile."""
    before = {name: getattr(THRESHOLDS, name) for name in values}
    try:
        for name, value in values.items():
            setattr(THRESHOLDS, name, value)
        yield
    finally:
        for name, value in before.items():
            setattr(THRESHOLDS, name, value)
