"""Warns of edges that have no weight among others that have one, since they weigh 1."""

from collections.abc import Iterable, Iterator

import numpy as np

from lollipy.events import Events, Op
from lollipy.sources.batches import rows_of
from lollipy.sources.reading import Reading


def with_absent_weights_counted(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """A file gets the warning at its end, and live input at the first sign."""
    absent = given = first_row = 0
    batches = iter(batches)
    for events in batches:
        if reading.expects_weights and reading.options.weights:
            adds = events.op == Op.ADD_EDGE
            lacks = adds if events.weight is None else adds & np.isnan(events.weight)
            if not absent and lacks.any():
                first_row = int(rows_of(events)[lacks.argmax()])
            absent, given = (
                absent + int(np.count_nonzero(lacks)),
                given + int(np.count_nonzero(adds & ~lacks)),
            )
        yield events
        if absent and given and reading.is_live:
            break
    if absent and given:
        lack = "has no weight, and so weighs 1" if absent == 1 else "have no weight, and so weigh 1"
        reading.warn(
            f"{absent:,} of {absent + given:,} edges {lack}. "
            "Give each edge a weight, or set weights=false to count hops",
            first_row,
        )
    yield from batches
