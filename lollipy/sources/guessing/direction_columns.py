"""Finds the column that says which ways a row's edge goes, or what its reverse weighs.

As with removals, a column that is in doubt stays unused, with a warning.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.sources import limits
from lollipy.sources.cells.column_rules import bare_name, words_of
from lollipy.sources.cells.layout import Layout, plain_name
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import Rows, cell, word_in, words_in
from lollipy.sources.cells.words import (
    BOTH,
    FALSE_WORDS,
    FORWARD,
    PLAIN_WAYS,
    TRUE_WORDS,
    UNMISTAKABLE_WAYS,
    WAY_WORDS,
)
from lollipy.sources.reading import Reading

# These patterns are for names in lower case, without punctuation.
_WAYS = {
    "oneway": re.compile(r"(is)?(oneway|unidirectional)(flag|street|road|yn)?"),
    "directed": re.compile(r"(is)?directed"),
    "twoway": re.compile(
        r"(is)?(twoway|bidirectional|bidirected|bidir|undirected|bothways|bothdirections)(flag)?"
    ),
}
_DIRECTION = re.compile(
    r"(travel|traffic|flow|edge|link|road)?dir(ection(ality|s)?)?(flag|code|type|(of)?travel)?|trafdir|ways"
)
_MUTUAL = re.compile(
    r"(is|can|allow)?(mutual|reciprocal|symmetric|reversible|reverse|return|backward|both|twosided)(allowed)?"
)
_COMPASS = re.compile(r"(north|south|east|west|in|out)+(bound)?|[nsew]{1,2}|[nsew]b")
_COST = re.compile(r"cost|weight|length|time|dist|minutes|duration")
_RUN_TOGETHER = re.compile(r"(reverse|rev|r|back)(cost|weight|length)")
_BACK = {"reverse", "reversed", "rev", "back", "backward", "backwards", "bwd", "ba", "tf"}
_MAYBE_BACK = {"r", "return", "opposite"}  # as often something else, as in r_value
_FORTH = {"forward", "forwards", "fwd", "ab", "ft"}
_FLAGS = {*TRUE_WORDS, *FALSE_WORDS}
_OF_OSMNX = {"key", "reversed"}  # beside osmid; its tables list each direction in a row of its own


def _stem(name: str, doubtful: bool = False) -> tuple[str, bool]:
    """A column's name without its direction, and whether that is the reverse."""
    if joined := _RUN_TOGETHER.fullmatch(plain_name(name)):
        return joined[2], True
    back, words = _BACK | _MAYBE_BACK if doubtful else _BACK, words_of(name)
    return "".join(word for word in words if word not in back | _FORTH), not back.isdisjoint(words)


def is_reverse(name: str) -> bool:
    return _stem(name)[1]


def reverse_of(names: Sequence[str], at: int) -> int | None:
    """The column that is to the other direction what this one is to the row's own, as `reverse_cost` is."""
    stem, is_back = _stem(names[at])
    twins = (other for other, name in enumerate(names) if _stem(name) == (stem, True))
    return None if is_back or not stem else next(twins, None)


def may_name_directions(name: str) -> bool:
    plain = plain_name(bare_name(name))
    return any(pattern.fullmatch(plain) for pattern in (*_WAYS.values(), _DIRECTION)) or is_reverse(name)


def way_words(name: str, words: set[str]) -> str | None:
    """How to read a column with this name and these values, if it surely says which ways each row goes."""
    name = plain_name(bare_name(name))
    kind = next((kind for kind, pattern in _WAYS.items() if pattern.fullmatch(name)), None)
    is_general = bool(_DIRECTION.fullmatch(name))
    if is_general and words <= {"f", "b"} and "travel" not in name:  # B is for both, or for backward
        return None
    if (kind == "oneway" or is_general) and words & {"b", "ft", "tf"}:
        kind = "ends"
    if kind == "oneway" and "2" in words and "0" not in words:
        kind = "counted"
    if kind:
        return kind if 2 * len(words - WAY_WORDS[kind].keys()) <= len(words) else None
    # Elsewhere than in Gephi's Type, "directed" alone is more likely what someone did to a film.
    is_evident = is_general or bool(
        words & UNMISTAKABLE_WAYS.keys() and (words != {"directed"} or name == "type")
    )
    return "directed" if is_evident and words and words <= PLAIN_WAYS.keys() else None


def chosen_way_words(name: str, words: set[str]) -> str:
    """How to read a column that `columns=` has named as the direction."""
    if kind := way_words(name, words):
        return kind
    if not _FORTH.isdisjoint(words_of(name)):
        return "plain"
    if _MUTUAL.fullmatch(plain_name(bare_name(name))) or is_reverse(name):
        return "twoway"
    return "ends" if "f" in words and "b" in words else "counted" if words <= {"1", "2", "-1"} else "oneway"


def _may_hold_directions(name: str, words: set[str], more_follow: bool) -> bool:
    plain = plain_name(bare_name(name))
    if _MUTUAL.fullmatch(plain):
        return words <= _FLAGS and bool(words - set(FALSE_WORDS) or (words and more_follow))
    if _DIRECTION.fullmatch(plain):
        varies = len(words) > 1 or more_follow or words <= {"0", "2", "b"}
        return varies and len(words) < 6 and not all(map(_COMPASS.fullmatch, words))
    has_both = "both" in words and len(words) > 1 and words <= PLAIN_WAYS.keys()
    return has_both or bool(words and re.search("oneway|twoway", plain))


def _likely_layout(layout: Layout, names: Sequence[str], sample: Rows, at: int, more: bool) -> Layout | None:
    """The layout that would use this column, if it looks as if one should."""
    words = words_in(sample, at)
    stem, is_back = _stem(names[at], doubtful=True)
    twins = [one for one, name in enumerate(names) if is_back and _stem(name) == (stem, False)]
    twin = next((one for one in twins if names[one] and one not in (layout.src, layout.dst)), None)
    is_paired = twin is not None and not _FORTH.isdisjoint(words_of(names[twin]))
    is_cost = is_back and bool(words) and all(map(looks_numeric, words))
    if _COST.search(stem):
        is_cost &= is_reverse(names[at]) or twin is not None
    else:
        is_cost &= (is_paired or plain_name(names[at]) == "reverse") and not words <= _FLAGS
    if is_cost and (weight := layout.weight if twin is None else twin) is not None:
        return replace(layout, weight=weight, reverse=at, time=None if layout.time == weight else layout.time)
    if twin is not None and is_paired and not is_cost and 0 < len(words) < 12:
        return replace(layout, direction=at if words_in(sample, twin) <= set(TRUE_WORDS) else twin)
    return replace(layout, direction=at) if _may_hold_directions(names[at], words, more) else None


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
    if (at := layout.direction) is not None:
        return replace(layout, way_words=chosen_way_words(names[at], words_in(sample, at)))
    if layout.reverse is not None or reading.options.symmetric is not None or reading.holds_speeds:
        return layout
    unused = layout.unused(names)
    if layout.weight is not None and (twin := reverse_of(names, layout.weight)) in unused:
        return replace(layout, reverse=twin)
    kinds = {at: kind for at in unused if (kind := way_words(names[at], words_in(sample, at)))}
    if kinds:  # osm2pgrouting writes both codes and words
        at = min(kinds, key=lambda at: len(words_in(sample, at) - WAY_WORDS[kinds[at]].keys()))
        return _with_flags(reading, replace(layout, direction=at, way_words=kinds[at]), names, sample)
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
