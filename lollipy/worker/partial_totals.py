"""Joins the partitions' shares of a view's totals."""

import math
from collections.abc import Sequence
from typing import Any


def joined(total_fields: Sequence[Sequence[Any]], shares: Sequence[Sequence[Any]]) -> dict[str, Any]:
    """`shares` has a value of each total for each worker, in their order. A sum of ints comes in halves."""
    totals: dict[str, Any] = {}
    for (name, how, _, is_float, *_), parts in zip(total_fields, zip(*shares, strict=True), strict=True):
        values = [part for part in parts if part is not None]
        if how == "sum":
            totals[name] = sum(values) if is_float else sum((high << 32) + low for high, low in values)
        elif any(map(math.isnan, values)):
            totals[name] = math.nan
        else:
            totals[name] = (min if how == "min" else max)(values, default=None)
    return totals
