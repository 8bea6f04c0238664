"""Finds the columns that say whether a row removes its edge, and which ways the edge goes.

A name alone proves little, so a column is used only if its values bear it out. One that is in doubt stays
unused, with a warning that names the key to settle it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.events import Op
from lollipy.sources import limits
from lollipy.sources.cells.columns import Layout, as_key, plain_name, words_of
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.times import look_like_times
from lollipy.sources.reading import Reading
from lollipy.sources.rows.directions import BOTH, FORWARD, PLAIN_WAYS, WAY_WORDS
from lollipy.sources.rows.operations import FALSE_WORDS, OP_WORDS, SIGNS, TABLE_WORDS
from lollipy.sources.rows.schema import Rows, cell, column, word_in

# These patterns are for names in lower case, without punctuation.
_OPERATION = re.compile(
    r"(cdc|metadata|row|edge)?(op|operation|action|event|change|rowkind)(type|code|kind)?"
)
_CATEGORY = re.compile(r"type|kind")
_DIFFERENCE = re.compile(r"(mz)?diff")
_DELETED = re.compile(
    r"\w*?(is)?(deleted|removed)(at|on|flag|time|date|ts)?|(is)?(delete|remove|tombstone)(flag)?"
)
_ACTIVE = re.compile(r"(is)?(active|alive|enabled|valid|open|current|present|exists|available)")
_INACTIVE = re.compile(r"(is)?(closed|inactive|disabled|blocked|cancell?ed|expired|retracted|archived)(at)?")
_ENDED = re.compile(r"valid(to|until)|(expires?|expiry|ended)(at|on)?")
_STATE = re.compile(r"\w*status|state|sign|delta|multiplicity|mode|cmd|command")
_WAYS = {
    "oneway": re.compile(r"(is)?(oneway|unidirectional)(flag|street|road|yn)?"),
    "directed": re.compile(r"(is)?directed"),
    "twoway": re.compile(
        r"(is)?(twoway|bidirectional|bidirected|bidir|undirected|bothways|bothdirections)(flag)?"
    ),
}
_DIRECTION = re.compile(
    r"(travel|traffic|flow|edge|link|road)?dir(ection(ality)?)?(flag|(of)?travel)?|trafdir"
)
_MUTUAL = re.compile(r"(is)?(mutual|reciprocal|symmetric|reversible)")
_COMPASS = re.compile(r"(north|south|east|west|in|out)+(bound)?|[nsew]{1,2}|[nsew]b")
_BACK = {"reverse", "reversed", "rev", "r", "back", "backward", "backwards", "bwd", "return", "ba", "tf"}
_FORTH = {"forward", "forwards", "fwd", "ab", "ft"}
_OF_OSMNX = {"key", "reversed"}  # beside osmid; its tables list each direction in a row of its own


def _unused(layout: Layout, names: Sequence[str]) -> dict[int, str]:
    used = set(layout.positions.values())
    return {at: plain_name(name) for at, name in enumerate(names) if at not in used}


def _words(sample: Rows, at: int) -> set[str]:
    return {word_in(value) for value in column(sample, at)}


def _are_flags(sample: Rows, at: int) -> bool:
    """True or false, or else the time at which it became true."""
    others = [value for value in column(sample, at) if word_in(value) not in OP_WORDS["deleted"]]
    return not others or look_like_times(others)


def op_words(name: str) -> str:
    """How to read a column that is known to say what each row does."""
    plain = plain_name(name)
    if name.lower() == "__$operation":
        return "sql server"
    if _ACTIVE.fullmatch(plain):
        return "active"
    if any(pattern.fullmatch(plain) for pattern in (_DELETED, _INACTIVE, _ENDED)):
        return "deleted"
    return "words"


def _holds_operations(name: str, sample: Rows, at: int) -> bool:
    if _DELETED.fullmatch(name):
        return _are_flags(sample, at)
    if _OPERATION.fullmatch(name):
        words = _words(sample, at)
        return 2 * len(words & TABLE_WORDS.keys() - {"read", "load"}) > len(words)
    if _CATEGORY.fullmatch(name):  # A and D, or 1 and -1, are categories more often than operations
        words = _words(sample, at)
        return bool(words - {"read", "load"}) and all(len(word) > 2 and word in TABLE_WORDS for word in words)
    return bool(_DIFFERENCE.fullmatch(name) and (words := _words(sample, at)) and words <= SIGNS.keys())


def _may_hold_removals(name: str, sample: Rows, at: int) -> bool:
    if _ACTIVE.fullmatch(name):
        return any(OP_WORDS["active"].get(word) == Op.REMOVE_EDGE for word in _words(sample, at))
    if _INACTIVE.fullmatch(name) or _ENDED.fullmatch(name):
        return _are_flags(sample, at) and bool(_words(sample, at) - set(FALSE_WORDS))
    is_named = any(pattern.fullmatch(name) for pattern in (_OPERATION, _DIFFERENCE, _STATE))
    words = _words(sample, at) if is_named or len(sample) > 1 else set()
    removals = {word for word in words if OP_WORDS["words"].get(word) == Op.REMOVE_EDGE}
    if is_named:
        return bool(removals) and len(words) < 20
    return len(words) < 6 and any(word.startswith(("del", "remove")) for word in removals)


def with_operations(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    if layout.op is None and reading.options.op != "none":
        unused = _unused(layout, names)
        found = [at for at in unused if op_words(names[at]) == "sql server"]
        found += [at for at, name in unused.items() if _holds_operations(name, sample, at)]
        # An operation says more than a flag beside it.
        layout = replace(
            layout, op=min(found, key=lambda at: bool(_DELETED.fullmatch(unused[at])), default=None)
        )
        for at in (
            [] if found else [at for at, name in unused.items() if _may_hold_removals(name, sample, at)][:1]
        ):
            reading.warn(
                f"the column {names[at]!r} is unused, so every row adds an edge. If it says which rows "
                f"remove one, set {as_key('op', names[at])}; if not, op=none"
            )
    if layout.op is None or layout.op >= len(names):
        return layout
    return replace(layout, op_words=op_words(names[layout.op]))


def _stem(name: str) -> tuple[str, bool]:
    """A column's name without its direction, and whether that is the reverse."""
    words = ("r", "cost") if plain_name(name) == "rcost" else words_of(name)
    return "".join(word for word in words if word not in _BACK | _FORTH), not _BACK.isdisjoint(words)


def reverse_of(names: Sequence[str], at: int) -> int | None:
    """The column that is to the other direction what this one is to the row's own, as `reverse_cost` is."""
    stem, is_reverse = _stem(names[at])
    twins = (other for other, name in enumerate(names) if _stem(name) == (stem, True))
    return None if is_reverse or not stem else next(twins, None)


def way_words(name: str, words: set[str]) -> str | None:
    """How to read a column with this name and these values, if it says which ways each row goes."""
    kind = next((kind for kind, pattern in _WAYS.items() if pattern.fullmatch(name)), None)
    if (kind == "oneway" or _DIRECTION.fullmatch(name)) and words & {"b", "ft", "tf"}:
        kind = "ends"
    if kind:
        return kind if 2 * len(words - WAY_WORDS[kind].keys()) <= len(words) else None
    if name == "type":  # as Gephi writes it
        return "directed" if words and words <= {"directed", "undirected", "mutual"} else None
    return "directed" if _DIRECTION.fullmatch(name) and words and words <= PLAIN_WAYS.keys() else None


def _may_hold_directions(name: str, written: str, words: set[str]) -> bool:
    if _MUTUAL.fullmatch(name):
        return bool(words - set(FALSE_WORDS))
    if _DIRECTION.fullmatch(name):
        return 1 < len(words) < 6 and not all(map(_COMPASS.fullmatch, words))
    stem, is_reverse = _stem(written)
    is_cost = is_reverse and stem.startswith(("cost", "weight", "length", "time", "dist"))
    return bool(words) and (
        (is_cost and all(map(looks_numeric, words))) or bool(re.search("oneway|twoway", name))
    )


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
        kind = way_words(plain_name(names[layout.direction]), _words(sample, layout.direction))
        is_mutual = _MUTUAL.fullmatch(plain_name(names[layout.direction]))
        return replace(layout, way_words=kind or ("twoway" if is_mutual else "oneway"))
    if layout.reverse is not None or reading.options.symmetric is not None or reading.holds_speeds:
        return layout
    unused = _unused(layout, names)
    if layout.weight is not None and (twin := reverse_of(names, layout.weight)) in unused:
        return replace(layout, reverse=twin)
    for at, name in unused.items():
        if kind := way_words(name, _words(sample, at)):
            return _with_flags(reading, replace(layout, direction=at, way_words=kind), names, sample)
    doubted = (at for at, name in unused.items() if _may_hold_directions(name, names[at], _words(sample, at)))
    if not reading.undirected and (at := next(doubted, -1)) >= 0:
        role = "reverse" if _stem(names[at])[1] else "direction"
        reading.warn(
            f"the column {names[at]!r} is unused, so each row goes only from src to dst. If that is right, "
            f"set symmetric=false; if not, add {role}:{names[at]} to {layout.key(names)}"
        )
    return layout


def _with_flags(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    assert layout.direction is not None
    name, share = names[layout.direction], share_listed_twice(layout, sample) or 0.0
    # In a long table, most reverses lie beyond the sample.
    enough = 0.1 if len(sample) >= limits.SAMPLE_ROWS - 10 else 0.6
    is_osmnx = "osmid" in names and not _OF_OSMNX.isdisjoint(names)
    if layout.way_words == "oneway" and (is_osmnx or share >= enough):
        reading.facts.append(f"{name} is not applied, since two-way roads have a row for each direction")
        return replace(layout, direction=None)
    if share and layout.way_words == "oneway" and not reading.undirected:
        reading.warn(
            f"rows that {name!r} marks as two-way get their reverse, though some are listed both ways "
            f"already. If every direction has its own row, set symmetric=false; if not, {layout.key(names)}"
        )
    return layout
