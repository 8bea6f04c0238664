"""Speeds on a map's roads, as OSRM's traffic files give them: `from,to,speed`, where 0 closes the road.

They are read like any table of edges, with the speed for a weight, and become changes of weight here. Every
reader shows its first rows to one of the `notice_` functions, which decide whether they hold speeds.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import NO_VERTEX
from lollipy.maps.roads import Roads
from lollipy.sources.batches import rows_of
from lollipy.sources.cells.column_rules import candidates, words_of
from lollipy.sources.cells.layout import AmbiguityError, either_key, find_column, listed, plain_name
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.id_columns import are_integers
from lollipy.sources.reading import Reading

# What `weight=` can say of a map. On the command line, the inputs after the map are given the same key.
MAP_WEIGHTS = {
    **dict.fromkeys(("seconds", "time", "duration", "travel_time"), "seconds"),
    **dict.fromkeys(("metres", "meters", "length", "distance"), "metres"),
}
# Each unit with its size in km/h, and its spellings among the words of a column's name.
_UNITS = {
    "mph": (1.609344, r"(speed)?(in)?mph|mi h|miles (per )?(hour|h)"),
    "m/s": (3.6, r"(speed)?(in)?mps|m ?s(ec)?|met(re|er)s? (per )?(second|sec|s)"),
    "knots": (1.852, r"knots?|kts?|kn"),
    "km/h": (1.0, r"(speed)?(in)?(km ?h|kph|kmph)"),
}
_SPEED = re.compile(r"speed|velocity|kmh|km h|kph|kmph|mph")
_PLAIN_SPEED = re.compile(r"(edge|segment|current|live|traffic)?speed(in)?(kmh|kph|kmph|mph|mps|ms)?")
_BESIDE_A_SPEED = re.compile(r"limit|max|min(?!u)|free|reference|std|dev|ratio|factor|source|unit")
_LENGTHS = {"length", "len", "distance", "dist"}
_COSTS = {*_LENGTHS, *MAP_WEIGHTS, "weight", "weights", "cost"}
_BARE_ROW = re.compile(r'\s*"?-?[0-9]+(?:\.0)?"?(\s*[,;|]|\s)\s*"?-?[0-9]+(?:\.0)?"?(?:\s*[,;|]|\s+\S)')
_ADDITION = re.compile(r"(?i)\s*a\W")
_REMOVALS = (Op.REMOVE_EDGE, Op.REMOVE_ROW, Op.TRUNCATE)
_NO_MAP = "speeds apply to the roads of an OpenStreetMap extract, so give one as an earlier input"


def expect_speeds(reading: Reading, name: str = "") -> None:
    """`name` is their column's. The keys for weights are meant for the map, and must not cost a closure."""
    words = " ".join(words_of(name))
    unit = next((unit for unit, (_, names) in _UNITS.items() if re.search(rf"\b({names})\b", words)), "km/h")
    if name or not reading.holds_speeds:
        reading.speeds.unit, reading.speeds.column = unit, name
        reading.facts[:] = [fact for fact in reading.facts if not fact.startswith("speeds in")]
        reading.facts.append(f"speeds in {unit}, where 0 closes a road")
    weight = reading.options.weight
    weight = None if (weight or "").lower() in MAP_WEIGHTS else weight
    reading.options = replace(reading.options, weights=True, weight=weight)


def notice_speeds(reading: Reading, names: Sequence[str]) -> None:
    """After a map, a table that has a column of speeds and none of weights is that map's traffic."""
    if reading.options.format == "traffic":
        expect_speeds(reading)
    options, reading.speeds.are_possible = reading.options, False
    if not (reading.follows_a_map or reading.holds_speeds):
        return
    if (options.weight or "").lower() in MAP_WEIGHTS and find_column(options.weight or "", names) is None:
        reading.options = options = replace(options, weight=None)
    if options.format == "edges" or options.weight == "none":
        return
    if spec := options.columns_by_position:
        chosen = options.weight or dict(enumerate(names)).get(-1 if spec.weight is None else spec.weight)
    else:
        chosen = options.weight or options.columns_by_name.get("weight")
    if chosen:
        if _is_speed(chosen) or reading.holds_speeds:
            expect_speeds(reading, chosen)
    elif speed := _speed_column(reading, names):
        expect_speeds(reading, speed)
        reading.options = replace(reading.options, weight=speed)
    if not reading.options.weights:
        return
    costs = [chosen] if chosen else [names[at] for at in candidates("weight", names)]
    reading.speeds.are_doubted = not any(_COSTS.intersection(words_of(name)) for name in costs)


def require_one_meaning(reading: Reading, names: Sequence[str]) -> None:
    """For records, each of which has its own keys: speeds and new edges cannot share an input."""
    if not reading.follows_a_map or reading.has_changes or reading.options.format == "edges":
        return
    column, has_weight = reading.speeds.column, bool(candidates("weight", names))
    if column and has_weight and find_column(column, names) is None:
        raise InputError(f"the rows before it have speeds in {column!r}; give edges as an input of their own")
    if not (reading.holds_speeds or has_weight or reading.options.weight) and any(map(_is_speed, names)):
        raise InputError("the rows before it are edges; give speeds as an input of their own")


def _is_speed(name: str) -> bool:
    return bool(_SPEED.search(" ".join(words_of(name))))


def _speed_column(reading: Reading, names: Sequence[str]) -> str | None:
    """A length says nothing against speeds, but a weight or a cost does."""
    costs = [at for at in candidates("weight", names) if _LENGTHS.isdisjoint(words_of(names[at]))]
    if costs and not reading.holds_speeds:
        return None
    found = [name for name in names if _is_speed(name) and not _BESIDE_A_SPEED.search(name.lower())]
    found = [name for name in found if _PLAIN_SPEED.fullmatch(plain_name(name))][:1] or found
    if len(found) > 1:
        keys = either_key("weight", found)
        raise AmbiguityError(f"several columns could hold the speeds; set {keys}")
    if not found and not candidates("weight", names):
        found = [name for name in names if _is_speed(name)]  # such as new speed limits
    if not found and reading.holds_speeds:
        if len(costs) != 1 and len(names) != 3:
            raise AmbiguityError(
                f"cannot tell which column holds the speeds ({listed(names)}); set weight=NAME"
            )
        return names[costs[0] if costs else 2]
    return found[0] if found else None


def notice_lines(reading: Reading, sample: Sequence[tuple[int, str]]) -> str | None:
    """Look at a text with no header. Return its delimiter if it is certainly an OSRM traffic file."""
    options = reading.options
    if options.format == "traffic":
        expect_speeds(reading)
    elif not reading.follows_a_map or options.format == "edges":
        return None
    lines = [line for _, line in sample if not line.startswith(("#", "%")) and line.strip().lower() != "q"]
    first = _BARE_ROW.match(lines[0]) if lines and not (options.columns or options.header) else None
    delimiter = first and (first[1].strip() or ("\t" if first[1] == "\t" else " "))
    if delimiter and (reading.holds_speeds or delimiter in ",;"):
        expect_speeds(reading)
        return delimiter
    if any(map(_BARE_ROW.match, lines)) and not any(map(_ADDITION.match, lines)):
        reading.speeds.are_possible = True
    return None


def notice_rows(reading: Reading, sample: Sequence[object]) -> None:
    """Look at rows whose cells have no names, such as tuples."""
    if reading.options.format == "traffic":
        expect_speeds(reading)
    elif reading.follows_a_map and reading.options.format != "edges":
        rows = [row for row in sample if isinstance(row, tuple | list | np.ndarray) and len(row) > 2]
        is_bare = any(reading.options.columns or all(map(looks_numeric, row[:3])) for row in rows)
        reading.speeds.are_possible |= is_bare and not any(str(row[0]) in ("a", "A") for row in rows)


def as_weights(batches: Iterator[Events], reading: Reading) -> Iterator[Events]:
    """Turn speeds into changes of weight, once the input has proved to hold them.

    A row for which the map has no road changes nothing, as in OSRM. Other events stay as they are.
    """
    roads, strays, example = reading.graph.map_data.roads, 0, ""
    is_settled = not len(roads) or reading.is_map or reading.options.format == "edges"
    if not is_settled and _is_speed(weight := reading.options.weight or ""):  # as in a graph file
        expect_speeds(reading, weight)
    for events in batches:
        is_settled = is_settled or reading.holds_speeds or _settle_by_roads(events, roads, reading)
        if reading.speeds.unit is None:
            yield events
            continue
        if not len(roads):
            raise reading.error(_NO_MAP)
        # A row that leaves a table of speeds closes no road.
        if reading.has_changes or events.key is not None:
            events = replace(events, key=None, reverse=None)[~np.isin(events.op, _REMOVALS)]
        is_speed = (events.op == Op.ADD_EDGE) | ((events.op == Op.SET_WEIGHT) & bool(reading.speeds.column))
        given = np.full(len(events), np.nan) if events.weight is None else events.weight
        speeds = given * _UNITS[reading.speeds.unit][0]
        is_bad = is_speed & ~(speeds >= 0)
        for at in np.flatnonzero(is_bad):
            fault = InputError(f"a speed is a number of {reading.speeds.unit} from 0 up")
            reading.reject(int(rows_of(events)[at]), fault)
        rows, copies = roads.find(_nodes(events.src), _nodes(events.dst))
        if len(stray := np.flatnonzero(is_speed & ~is_bad & (copies == 0))):
            if not strays:
                ends = (shown(column[stray[:1]].tolist()[0]) for column in (events.src, events.dst))
                example = f"from {' to '.join(ends)} in row {rows_of(events)[stray[0]]}"
            if reading.is_live and not strays:
                _warn_of_strays(reading, len(stray), example)
            strays += len(stray)
        closes, opens = is_speed & (speeds == 0), is_speed & (speeds > 0)
        op = np.where(closes, Op.REMOVE_EDGE, np.where(opens, Op.SET_WEIGHT, events.op)).astype(np.uint8)
        weights = np.where(is_speed, np.nan, given)
        weights[opens] = roads.weights(rows[opens], speeds[opens])
        # Where two extracts overlap, a road has two copies, and closing it must remove both.
        times = np.select([closes, opens, is_bad], [copies, copies > 0, 0], 1)
        yield replace(events, op=op, weight=weights)[np.repeat(np.arange(len(events)), times)]
    if strays and not reading.is_live:
        _warn_of_strays(reading, strays, example)


def _settle_by_roads(events: Events, roads: Roads, reading: Reading) -> bool:
    """Look for rows of uncertain meaning that name roads, and return whether there are any.

    Bare numbers are then speeds. Other such rows stay edges, with a warning.
    """
    speeds, is_doubted = reading.speeds, events.op == Op.ADD_EDGE
    if not (speeds.are_possible or speeds.are_doubted):
        return False
    if speeds.are_possible:
        is_doubted &= events.weight is not None and ~np.isnan(events.weight)
    if not roads.find(_nodes(events.src)[is_doubted], _nodes(events.dst)[is_doubted])[1].any():
        return False
    if speeds.are_possible and not reading.options.columns:  # which says that they are weights
        expect_speeds(reading)
    meaning = "speeds in km/h, where 0 closes a road" if reading.holds_speeds else "new edges beside those"
    reading.warn(
        f"its rows name roads of the map, and are read as {meaning}. "
        "For speeds, set format=traffic; for new edges, format=edges"
    )
    return True


def _warn_of_strays(reading: Reading, count: int, example: str) -> None:
    reading.warn(
        f"read as speeds, {count:,} of its rows match no road and change nothing, such as the one {example}. "
        "A row names two neighbouring nodes, in a direction that is open. For new edges, set format=edges"
    )


def _nodes(ids: np.ndarray) -> np.ndarray:
    if are_integers(ids):
        return ids
    return np.array(
        [one if isinstance(one, int) and one < 2**63 else NO_VERTEX for one in ids.tolist()], np.int64
    )
