"""Finds the roles of columns that have names, and says so if one that matters would go unused."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from lollipy.sources.cells.column_rules import (
    has_ends,
    is_usual_weight,
    layout_from_names,
    role_column,
    words_of,
)
from lollipy.sources.cells.layout import (
    AmbiguityError,
    Layout,
    as_key,
    find_column,
    plain_name,
    required_column,
)
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import Rows, column, words_in
from lollipy.sources.cells.times import look_like_serial_dates, look_like_times, numbers_among
from lollipy.sources.cells.words import FALSE_WORDS, TABLE_WORDS, TRUE_WORDS
from lollipy.sources.guessing.attribute_columns import (
    edge_attribute_columns,
    require_chosen_attributes,
    vertex_table,
    with_attributes,
)
from lollipy.sources.guessing.bipartite import tell_sides_apart
from lollipy.sources.guessing.direction_columns import (
    is_reverse,
    may_name_directions,
    reverse_of,
    with_directions,
)
from lollipy.sources.guessing.removal_columns import may_name_removals, op_words, with_operations
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import notice_speeds

_MEASURES = {
    *("km", "kilometres", "kilometers", "metres", "meters", "miles", "dist", "len", "impedance", "latency"),
    *("minutes", "mins", "seconds", "secs", "hours", "duration", "traveltime", "travel", "delay", "rtt"),
    *("price", "fare", "amount", "capacity", "bandwidth", "score", "strength", "similarity", "count"),
    *("time", "min", "sec", "eta", "tt", "leng", "wgt", "wt", "rating"),
}


def named_layout(reading: Reading, names: Sequence[str], sample: Rows) -> Layout:
    if layout := vertex_table(reading, names):
        return layout
    notice_speeds(reading, names)
    options = reading.options
    _refuse_a_matrix(reading, names, sample)
    chosen = options.chosen_columns
    costs = [
        name for at, name in enumerate(names) if is_usual_weight(name) and reverse_of(names, at) is not None
    ]
    if costs and not (options.columns or "weight" in chosen or "weight" in map(plain_name, names)):
        chosen["weight"] = costs[0]
    key = key_positions(reading, names)
    op = find_column(options.op, names) if options.op else role_column("op", names)
    if key and op is not None and not has_ends(names) and len({op, *key}) == len(names):
        return Layout(src=op, dst=op, op=op, op_words=op_words(names[op]), row_key=key)
    no_ends = [*edge_attribute_columns(reading, names).values(), *(key if len(key) == 1 else ())]
    layout = layout_from_names(names, options.columns, options.weights, chosen, no_ends)
    layout = replace(layout, row_key=key)
    _doubt_guessed_ends(reading, layout, names, sample)
    require_chosen_attributes(reading, names)
    layout = with_attributes(reading, layout, names)
    if {"_id", "_labels", "_start", "_end"} <= set(names):  # Neo4j's APOC lists the nodes among the edges
        layout = replace(layout, vertex=names.index("_id"))
    is_date = layout.time is not None and "date" in names[layout.time].lower()
    if is_date and options.time_unit == "auto" and look_like_serial_dates(column(sample, layout.time)):
        raise AmbiguityError("the dates could be a spreadsheet's days or seconds; set time_unit=excel or s")
    layout = with_directions(reading, with_operations(reading, layout, names, sample), names, sample)
    layout = with_attributes(reading, layout, names)  # some rows may now be vertices
    reading.has_keys |= "key" in names and not key
    if options.bipartite and (layout.direction, layout.reverse) != (None, None):
        raise AmbiguityError(
            "bipartite=true cannot go with a column of directions; set symmetric=true or false"
        )
    warn_of_unused_weights(reading, layout, names, sample)
    if options.bipartite is None and (layout.direction, layout.reverse) == (None, None):
        tell_sides_apart(reading, layout, names, sample)
    return layout


def key_positions(reading: Reading, names: Sequence[str]) -> tuple[int, ...]:
    """A name that no column has can be a role, as in key=src,dst."""
    if reading.has_message_keys:
        return ()
    found = []
    for name in reading.options.key_columns:
        if name in ("src", "dst", "time") and find_column(name, names) is None:
            options = reading.options
            at = layout_from_names(names, options.columns, False, options.chosen_columns).positions.get(name)
            name = name if at is None else names[at]
        found.append(required_column(name, names))
    return tuple(found)


def _doubt_guessed_ends(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """An end with no usual name is whichever column is left over, which may be a flag."""
    for at in () if reading.options.columns else (layout.src, layout.dst):
        is_named_so = may_name_directions(names[at]) or may_name_removals(names[at])
        if is_named_so and sample and words_in(sample, at) <= {*TRUE_WORDS, *FALSE_WORDS, *TABLE_WORDS}:
            reading.warn(
                f"the column {names[at]!r} is read as an end of the edges, but looks like a flag. "
                "Check that the table has both ends, and name them with columns="
            )


def _refuse_a_matrix(reading: Reading, names: Sequence[str], sample: Rows) -> None:
    if (
        reading.options.columns is None
        and len(names) > 2
        and list(names[1:]) == list(map(str, column(sample, 0)))
    ):
        raise AmbiguityError(
            "this looks like an adjacency matrix, since its rows and columns have the same names. Write one "
            "row for each edge instead"
        )


def warn_of_unused_weights(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    options = reading.options
    if layout.weight is not None or not options.weights or options.weight == "none":
        return
    unused = [at for at in layout.unused(names) if column(sample, at) and not is_reverse(names[at])]
    numeric = [at for at in unused if all(map(looks_numeric, column(sample, at)))]
    if options.columns:
        found = [at for at in numeric if is_usual_weight(names[at]) and reading.nonnegative]
    elif len(unused) == 1 and unused[0] > layout.dst:
        found = [at for at in numeric if plain_name(names[at]) not in ("id", "key", "index")]
    else:
        found = [at for at in numeric if is_usual_weight(names[at]) or _MEASURES & set(words_of(names[at]))]
        found = [at for at in found if not look_like_times(column(sample, at))]
    if found:
        keys = " or ".join(as_key("weight", names[at]) for at in found[:3])
        reading.warn(f"every edge weighs 1; to use a column as the weight, set {keys}, or else weights=false")
    elif layout.time is not None and not (options.columns or options.time or options.sort):
        name, times = names[layout.time], column(sample, layout.time)
        if plain_name(name) in ("time", "t") and _could_be_durations(times):
            reading.once_entered(lambda: _warn_of_durations(reading, name))


def _could_be_durations(times: Sequence[object]) -> bool:
    numbers = numbers_among(times)
    is_in_order = len(numbers) > 5 and all(one <= other for one, other in itertools.pairwise(numbers))
    return bool(numbers) and max(numbers) < 1e7 and not look_like_times(times) and not is_in_order


def _warn_of_durations(reading: Reading, name: str) -> None:
    if reading.graph.seconds_kept is None:
        reading.warn(
            f"{name!r} is read as the moment of each event, so every edge weighs 1. If it is how long the "
            f"edge takes, set {as_key('weight', name)}; if not, {as_key('time', name)}"
        )
