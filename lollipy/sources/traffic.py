"""Speeds on a map's roads, as OSRM's traffic files give them: `from,to,speed`, where 0 closes the road.

They are read like any table of edges, with the speed for a weight, and become changes of weight here.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.labels import NO_VERTEX
from lollipy.sources.cells.column_rules import role_column
from lollipy.sources.cells.layout import find_column, parse_columns, plain_name
from lollipy.sources.cells.numerals import shown
from lollipy.sources.id_columns import are_integers
from lollipy.sources.reading import Reading

# What `weight=` can say of a map. On the command line, the inputs after the map are given the same key.
MAP_WEIGHTS = {
    **dict.fromkeys(("seconds", "time", "duration", "travel_time"), "seconds"),
    **dict.fromkeys(("metres", "meters", "length", "distance"), "metres"),
}
_NO_MAP = "speeds apply to the roads of an OpenStreetMap extract, so give one as an earlier input"
_SPEED = re.compile(r"(edge|segment|avg|average|mean|current)?speed(in)?(kmh|kph|kmph)?")
_ROW = re.compile(r"\s*-?[0-9]+\s*,\s*-?[0-9]+\s*,")


def is_headerless(sample: Sequence[tuple[int, str]]) -> bool:
    """Whether a text's first row is one of OSRM's."""
    rows = (line for _, line in sample if not line.startswith(("#", "%")) and line.strip().lower() != "q")
    return bool(_ROW.match(next(rows, "")))


def expect_speeds(reading: Reading) -> None:
    """The keys for weights are meant for the map, and must not cost a closure."""
    if not reading.holds_speeds:
        reading.holds_speeds = True
        reading.facts.append("speeds in km/h, where 0 closes a road")
        weight = reading.options.weight
        weight = None if (weight or "").lower() in MAP_WEIGHTS else weight
        reading.options = replace(reading.options, weights=True, weight=weight)


def notice_speeds(reading: Reading, names: Sequence[str]) -> None:
    """After a map, a table that has a column of speeds and none of weights is that map's traffic."""
    options = reading.options
    if not (reading.follows_a_map or reading.holds_speeds):
        return
    if (options.weight or "").lower() in MAP_WEIGHTS and find_column(options.weight or "", names) is None:
        reading.options = options = replace(options, weight=None)
    speed = next((name for name in names if _SPEED.fullmatch(plain_name(name))), None)
    is_plain = options.format == "edges" or role_column("weight", names) is not None
    if speed and options.weight in (None, speed) and (reading.holds_speeds or not is_plain):
        chosen = parse_columns(options.columns) if options.columns else {}
        if isinstance(chosen, dict) and chosen.get("weight", speed) == speed:
            expect_speeds(reading)
            reading.options = replace(reading.options, weight=None if "weight" in chosen else speed)


def as_weights(batches: Iterator[Events], reading: Reading, is_live: bool) -> Iterator[Events]:
    """Turn speeds into changes of weight, if the input has proved to hold them by its first batch.

    A row for which the map has no road changes nothing, as in OSRM. Other events stay as they are.
    """
    roads, strays, example = reading.graph.atlas.roads, 0, ""
    for events in batches:
        if not reading.holds_speeds:
            yield events
            continue
        if not len(roads):
            raise reading.error(_NO_MAP)
        is_speed = events.op == Op.ADD_EDGE
        speeds = np.full(len(events), np.nan) if events.weight is None else events.weight
        is_bad = is_speed & ~(speeds >= 0)
        for at in np.flatnonzero(is_bad):
            reading.reject(int(events.row[at]), InputError("a speed is a number of km/h from 0 up"))  # type: ignore[index]
        rows, copies = roads.find(_nodes(events.src), _nodes(events.dst))
        if len(stray := np.flatnonzero(is_speed & ~is_bad & (copies == 0))):
            if not strays:
                ends = (shown(column[stray[:1]].tolist()[0]) for column in (events.src, events.dst))
                example = f"from {' to '.join(ends)} in row {events.row[stray[0]]}"  # type: ignore[index]
            if is_live and not strays:
                _warn(reading, len(stray), example)
            strays += len(stray)
        closes, opens = is_speed & (speeds == 0), is_speed & (speeds > 0)
        op = np.where(closes, Op.REMOVE_EDGE, np.where(opens, Op.SET_WEIGHT, events.op)).astype(np.uint8)
        weights = np.where(is_speed, np.nan, speeds)
        weights[opens] = roads.weights(rows[opens], speeds[opens])
        # Where two extracts overlap, a road has two copies, and closing it must remove both.
        times = np.select([closes, opens, is_bad], [copies, copies > 0, 0], 1)
        yield replace(events, op=op, weight=weights)[np.repeat(np.arange(len(events)), times)]
    if strays and not is_live:
        _warn(reading, strays, example)


def _warn(reading: Reading, count: int, example: str) -> None:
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
