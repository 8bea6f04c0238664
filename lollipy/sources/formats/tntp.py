"""TNTP, as in the Transportation Networks for Research: metadata in angle brackets, then a link a line.

Nodes below FIRST THRU NODE are zones. A trip may start or end in one, but never cross it.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lollipy.errors import InputError, suggest
from lollipy.events import Events
from lollipy.sources.cells.layout import Layout, plain_name
from lollipy.sources.files import take_positions_beside
from lollipy.sources.id_columns import are_integers
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.text.chunks import uncompressed_name
from lollipy.sources.text.declared_sizes import declared_schema, declared_size, read_counted, refuse_columns
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.plan import Plan

_METADATA = re.compile(r"\s*<([^>]*)>(.*)")
_COLUMNS = ("init_node", "term_node", "capacity", "length", "free_flow_time", "b", "power", "speed", "toll")
_NET = re.compile(r"(?i)_net(?=\.\w+$)")
_FREE_FLOW = re.compile(r"freeflow\w*|fft\w*|ftime\w*")


def read(file: InputFile) -> Iterator[Events]:
    reading = file.reading
    refuse_columns(reading, "tntp")
    file.chunks = (chunk.replace(b";", b" ") for chunk in file.chunks)  # it ends each link
    stated = {
        m[1].strip().upper(): (m[2].strip(), row) for row, line in file.sample if (m := _METADATA.match(line))
    }
    if "NUMBER OF LINKS" not in stated:
        raise InputError(
            "it states no <NUMBER OF LINKS>. Of a TNTP set, the links are in the file NAME_net.tntp"
        )

    def number(name: str, what: str) -> int:
        text, row = stated.get(name, ("0", 0))
        return declared_size(text, what, row, reading)

    links, nodes = number("NUMBER OF LINKS", "edges"), number("NUMBER OF NODES", "vertices")
    first_thru = number("FIRST THRU NODE", "vertices")
    rows = [(row, line.split()) for row, line in file.sample if not line.lstrip().startswith(("<", "~"))]
    first_row, width = (rows[0][0], len(rows[0][1])) if rows else (file.sample[-1][0] + 1, len(_COLUMNS))
    remarks = [line for row, line in file.sample if row < first_row and line.lstrip().startswith("~")]
    weight, name = _weight_column(remarks[-1] if remarks else "", width, reading)
    schema = replace(declared_schema(reading, Layout(weight=weight), 0, 0), declared=None)
    plan = Plan(schema, SPACE, (weight or 1) + 1, width + len(_COLUMNS), comments=("~",), first_row=first_row)
    reading.facts[:0] = [
        "TNTP",
        f"{links:,} links declared",
        f"weight={name}" if weight else "weights ignored",
    ]
    reading.facts += [f"no path crosses the zones 1 to {first_thru - 1}"] if first_thru > 1 else []
    if file.path and _NET.search(own := uncompressed_name(file.path)):
        take_positions_beside(file, _NET.sub("_node", own))
    batches = list(read_counted(plan, file.text, reading, (links,)))
    if any(not are_integers(end) for one in batches for end in (one.src, one.dst)):
        raise InputError("the nodes of a TNTP file are whole numbers, and some here are not")

    def events() -> Iterator[Events]:
        kept = batches if first_thru <= 1 else _without_crossings(batches, first_thru, reading)
        if all(1 <= end.min() <= end.max() <= nodes for one in batches for end in (one.src, one.dst)):
            yield from reading.numbered_vertices(1, nodes, stated.get("NUMBER OF NODES", ("", 1))[1])
        yield from kept

    return events()


def _weight_column(header: str, width: int, reading: Reading) -> tuple[int | None, str]:
    """The columns have a usual order, which a header overrules if it can be matched with them."""
    if not reading.options.weights:
        return None, ""
    text = header.strip().removeprefix("~")
    splits = ([name.strip() for name in text.split(mark) if name.strip()] for mark in ("\t", None))
    wanted = reading.options.weight
    for names in (*(names for names in splits if len(names) == width), _COLUMNS[:width]):
        for at, name in enumerate(names):
            if plain_name(name) == plain_name(wanted) if wanted else _FREE_FLOW.fullmatch(plain_name(name)):
                return at, name
    wanted = wanted or "free_flow_time"
    raise InputError(f"there is no column {wanted!r}; set weight=. {suggest(wanted, _COLUMNS[2:width])}")


def _without_crossings(batches: list[Events], first_thru: int, reading: Reading) -> list[Events]:
    """Leave out the links by which a path would go on from a zone that it has reached."""
    reading.map_data = replace(reading.map_data, has_zones=True)
    searches = set(reading.graph.searches)
    directions = {search.is_reversed for search in searches}
    if not searches:
        return batches
    if reading.undirected or reading.is_symmetric or len(directions) > 1:
        reading.warn(
            "paths may cross zones, which TNTP forbids, because they are searched in both directions"
        )
        return batches
    zones = [
        one for search in searches for one in search.roots or [1] if isinstance(one, int) and one < first_thru
    ]
    if len(searches) > 1 and zones:
        reading.warn("one view's paths may cross the zone that is another's source, which TNTP forbids")
    tails = (events.dst if True in directions else events.src for events in batches)
    return [
        events[(tail >= first_thru) | np.isin(tail, zones)]
        for events, tail in zip(batches, tails, strict=True)
    ]
