"""Settles, from an input's first rows, how its ids, numbers and times are spelled."""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.labels import Label, parse_label
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.numerals import detect_decimal, looks_numeric
from lollipy.sources.cells.schema import Rows, Schema, column
from lollipy.sources.cells.times import TimeStyle, look_like_serial_dates, numbers_among
from lollipy.sources.cells.words import MISSING_MARKERS, SIGNS
from lollipy.sources.float_ids import are_whole_floats
from lollipy.sources.reading import Reading

_SERIAL_SPAN = 35_000  # seconds; a longer window would hold every day number for ever
_SENTINELS = (-1, -9, -99, -999, -9999)


def make_schema(
    reading: Reading,
    layout: Layout,
    sample: Rows,
    delimiter: str | None = None,
    more_times: Sequence[object] = (),
    textual: bool = True,
) -> Schema:
    """With no delimiter, the cells are typed values. Ids keep their type unless they are `textual`."""
    options = reading.options
    ends = column(sample, layout.src), column(sample, layout.dst)
    reading.mirrors_some |= layout.direction is not None
    reading.has_row_keys |= bool(layout.row_key)
    reading.has_two_costs |= layout.reverse is not None
    times = [*column(sample, layout.time), *column(sample, layout.arrival), *more_times]
    weights = column(sample, layout.weight) if options.weights else []
    decimal: str = options.decimal
    if decimal == "auto":
        floats = {one.name for one in (*reading.kept.carried, *reading.kept.vertex) if one.kind is float}
        others = [layout.reverse, *(at for name, at in layout.attributes if name in floats)]
        decimal = detect_decimal(
            [*weights, *(one for at in others for one in column(sample, at)), *times], delimiter
        )
    reading.has_float_ids |= textual and are_whole_floats(*ends, decimal)
    if options.time_unit == "auto" and look_like_serial_dates(times):
        reading.once_entered(lambda: _doubt_day_numbers(reading, times))
    return Schema(
        layout,
        textual=textual,
        optional=layout.op is not None and layout.op_words not in ("deleted", "active"),
        weights=options.weights,
        nonnegative=reading.nonnegative,
        decimal=decimal,
        times=TimeStyle.detect(times, options.time_unit, options.date_order),
        missing=_missing_ids(reading, [*ends[0], *ends[1]], textual),
        kept=reading.kept,
        by_message=reading.has_message_keys,
        mirrors=not reading.undirected,
        weight_advice=_weight_advice(layout, weights) if sample and layout.weight is not None else "",
    )


def _doubt_day_numbers(reading: Reading, times: Sequence[object]) -> None:
    doubt = f"times such as {times[0]} could be a spreadsheet's days or seconds; set time_unit=excel or s"
    if (window := reading.graph.seconds_kept) is None:
        return
    if window > _SERIAL_SPAN:
        raise reading.error(doubt)
    reading.warn(f"{doubt}. They are read as seconds")


def _missing_ids(reading: Reading, ids: Sequence[object], textual: bool) -> frozenset[Label]:
    """Among a text's integers, NULL and its like are no vertices. Elsewhere they only get a warning."""
    if (given := reading.options.missing) is not None:
        words = [] if given == "none" else given.split(",")
        floats = [f"{word}.0" for word in words if reading.has_float_ids]
        return frozenset([*words, *floats, *map(parse_label, words)])
    numbers = {value for value in ids if type(value) is int}
    for text in {str(value) for value in ids if type(value) is not int} - MISSING_MARKERS:
        if not isinstance(label := parse_label(text.removesuffix(".0")), int):
            return frozenset()
        numbers.add(label)
    if not numbers:
        return frozenset()
    negative = [number for number in numbers if number < 0]
    if len(negative) == 1 < len(numbers) and negative[0] in _SENTINELS:
        reading.warn(
            f"{negative[0]} is the only negative id, and is read as a vertex. If it marks a missing value, "
            f"set missing={negative[0]} on_error=skip; if not, missing=none"
        )
    return MISSING_MARKERS - {"-", "?"} if textual else frozenset()


def _weight_advice(layout: Layout, weights: Sequence[object]) -> str:
    if not any(looks_numeric(value) or str(value).lower() in ("inf", "nan") for value in weights):
        if layout.op is not None or (layout.width > 3 and not weights):
            return ""
        if any(re.search(r"[0-9]|=$", str(value)) for value in weights):  # 4 km, 0:30, or Debezium's base 64
            return "Write the weights as plain numbers with no unit and no encoding, or as H:MM:SS"
        return "If the column holds no weights, set weights=false, or name another with weight= or columns="
    if layout.op is None and {str(value) for value in weights} <= SIGNS.keys():
        return (
            "The column holds only 1 and -1: if these add and remove, set "
            f"{replace(layout, weight=None, op=layout.weight).key()}; if they are signs, weights=false"
        )
    if layout.op is None and len({number for number in numbers_among(weights) if number < 0}) > 1:
        return "If the column holds ratings and not costs, weights=false counts hops"
    return ""
