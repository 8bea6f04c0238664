"""Summing up a series of measurements."""

from collections.abc import Iterable

import numpy as np

PERCENTILES = {"p25": 25, "median": 50, "p75": 75, "p99": 99}


def quantiles(values: Iterable[float | None]) -> dict[str, float | None]:
    """Return each percentile of the values that are known, or None if there are none."""
    known = [value for value in values if value is not None]
    return {name: float(np.percentile(known, rank)) if known else None for name, rank in PERCENTILES.items()}
