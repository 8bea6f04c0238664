"""Finds the column that says which ways a row's edge goes, or what its reverse weighs.

As with removals, a column that is in doubt stays unused, with a warning.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.sources import limits
from lollipy.sources.cells.column_rules import (
    LIKELY,
    SURE,
    NamedColumn,
    is_forward,
    is_reverse,
    matches,
    unused_columns,
    vocabulary_of,
    without_direction,
)
from lollipy.sources.cells.layout import Layout, plain_name
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import Rows, cell, word_in, words_in
from lollipy.sources.cells.words import BOTH, FLAG_WORDS, FORWARD, TRUE_WORDS, WAY_WORDS
from lollipy.sources.reading import Reading

_COST = re.compile(r"cost|weight|length|time|dist|minutes|duration")
_OF_OSMNX = {"key", "reversed"}  # beside osmid; its tables list each direction in a row of its own


def reverse_of(names: Sequence[str], at: int) -> int | None:
    """The column that is to the other direction what this one is to the row's own, as `reverse_cost` is."""
    stem, is_back = without_direction(names[at])
    twins = (other for other, name in enumerate(names) if without_direction(name) == (stem, True))
    return None if is_back or not stem else next(twins, None)


def with_direction_column(layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    """The layout with the column of directions that a key has chosen or the rules find, if there is one."""
    if (at := layout.direction) is not None:
        return replace(layout, way_words=vocabulary_of("direction", NamedColumn(names[at], at, sample)))
    fitting = []
    for one in unused_columns(layout, names, sample):
        if kind := matches("direction", SURE, [one])[1]:
            fitting.append((len(one.words - WAY_WORDS[kind].keys()), one.at, kind))
    if not fitting:
        return layout
    _, at, kind = min(fitting)  # osm2pgrouting writes both codes and words
    return replace(layout, direction=at, way_words=kind)


def _likely_layout(layout: Layout, names: Sequence[str], sample: Rows, at: int, more: bool) -> Layout | None:
    """The layout that would use this column, if it looks as if one should."""
    words = words_in(sample, at)
    stem, is_back = without_direction(names[at], doubtful=True)
    twins = [one for one, name in enumerate(names) if is_back and without_direction(name) == (stem, False)]
    twin = next((one for one in twins if names[one] and one not in (layout.src, layout.dst)), None)
    is_paired = twin is not None and is_forward(names[twin])
    is_cost = is_back and bool(words) and all(map(looks_numeric, words))
    if _COST.search(stem):
        is_cost &= is_reverse(names[at]) or twin is not None
    else:
        is_cost &= (is_paired or plain_name(names[at]) == "reverse") and not words <= FLAG_WORDS
    if is_cost and (weight := layout.weight if twin is None else twin) is not None:
        return replace(layout, weight=weight, reverse=at, time=None if layout.time == weight else layout.time)
    if twin is not None and is_paired and not is_cost and 0 < len(words) < 12:
        return replace(layout, direction=at if words_in(sample, twin) <= set(TRUE_WORDS) else twin)
    is_likely = matches("direction", LIKELY, [NamedColumn(names[at], at, sample, more_follow=more)])[0]
    return replace(layout, direction=at) if is_likely else None


def share_listed_twice(layout: Layout, sample: Rows) -> float | None:
    """Of the rows that are said to go both ways, the share whose reverse has a row of its own."""
    ways = WAY_WORDS[layout.way_words]
    pairs = [(str(cell(cells, layout.src)), str(cell(cells, layout.dst))) for cells in sample]
    both = {
        (src, dst)
        for (src, dst), cells in zip(pairs, sample, strict=True)
        if src != dst and ways.get(word_in(cell(cells, layout.direction)), FORWARD) == BOTH
    }
    return len(both.intersection((dst, src) for src, dst in pairs)) / len(both) if both else None


def with_directions(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    if layout.direction is not None:
        return with_direction_column(layout, names, sample)
    if layout.reverse is not None or reading.options.symmetric is not None or reading.holds_speeds:
        return layout
    if layout.weight is not None and (twin := reverse_of(names, layout.weight)) in layout.unused(names):
        return replace(layout, reverse=twin)
    if (found := with_direction_column(layout, names, sample)).direction is not None:
        return _with_flags(reading, found, names, sample)
    warn_of_unused_directions(reading, layout, names, sample)
    return layout


def warn_of_unused_directions(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    for at in () if reading.undirected else layout.unused(names):
        if likely := _likely_layout(layout, names, sample, at, reading.goes_beyond(sample)):
            what = "which ways a row goes" if likely.reverse is None else "what the way back weighs"
            reading.warn(
                f"the column {names[at]!r} is unused, so each row goes only from src to dst. If it says "
                f"{what}, set {likely.typed_key(names)}; if not, symmetric=false"
            )
            return


def _with_flags(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    assert layout.direction is not None
    name, share = names[layout.direction], share_listed_twice(layout, sample) or 0.0
    # In a long table, most reverses lie beyond the sample.
    enough = 0.1 if len(sample) >= limits.SAMPLE_ROWS - 10 else 0.6
    is_osmnx = "osmid" in names and not _OF_OSMNX.isdisjoint(names)
    if layout.way_words == "oneway" and (is_osmnx or share >= enough):
        reading.facts.append(f"{name} is not applied, since two-way roads have a row for each direction")
        if not is_osmnx and share < 1 and not reading.goes_beyond(sample) and not reading.undirected:
            reading.warn(
                f"most rows that {name!r} marks as two-way are listed both ways, so the others go one way "
                f"only. To add their reverses, set {layout.typed_key(names)}; if not, symmetric=false"
            )
        return replace(layout, direction=None)
    if share and layout.way_words == "oneway" and not reading.undirected:
        reading.warn(
            f"rows that {name!r} marks as two-way get their reverse, though some are listed both ways "
            f"already. If that is right, set {layout.typed_key(names)}; if not, symmetric=false"
        )
    return layout
