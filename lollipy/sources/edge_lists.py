"""Works out the plan of an edge list, an event log or a CSV file from its first lines."""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace

from lollipy.events import Op
from lollipy.labels import parse_label
from lollipy.sources.columns import AmbiguityError, Layout
from lollipy.sources.dialect import NAMES, SPACE, has_attributes, try_split, usual_width
from lollipy.sources.headers import Top, find_top
from lollipy.sources.plan import AMBIGUOUS_LETTERS, Letters, Plan, fits_edge
from lollipy.sources.reading import Reading
from lollipy.sources.schema import (
    EVENT_LAYOUT,
    LOG_WORDS,
    SIGNS,
    VERTEX_OPS,
    column,
    make_schema,
    named_layout,
    unnamed_layout,
)

KONECT_HEADER = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_UNDIRECTED_HEADER = re.compile(r"#\s*undirected graph", re.IGNORECASE)

Rows = Sequence[list[str]]


def plan_edge_list(sample: list[tuple[int, str]], reading: Reading, kind: str) -> Plan:
    """Plan the reading and describe it. `kind` is the format's name, or "auto"."""
    top = find_top(sample, reading.options)
    content = [line for row, line in sample if row >= top.first_row and not top.is_comment(line)]
    rows = [cells for line in content if (cells := try_split(line, top.delimiter))]
    reading.symmetric |= any(_UNDIRECTED_HEADER.match(line) for _, line in sample[:20])
    if top.names is not None:
        plan, title = _plan_named(top, top.names, rows, reading), "table with a header"
    elif kind == "konect":
        plan, title = _plan_konect(top, sample[0][1] if sample else "", rows, reading), "KONECT edge list"
    else:
        plan = _plan_unnamed(top, rows, reading, kind, any(map(has_attributes, content)))
        is_log = plan.letters == "always" and (kind == "events" or any(_letter(r) is not None for r in rows))
        title = "event log" if is_log else "LDBC edge list" if kind == "ldbc" else "edge list, no header"
    reading.facts[:0] = [title, f"delimiter={NAMES.get(top.delimiter, top.delimiter)}"]
    reading.facts += plan.schema.describe(top.names)
    if top.title:
        reading.facts.append(f"skipped the title {top.title[:40]!r}")
    return plan


def _is_integer(text: object) -> bool:
    return isinstance(parse_label(str(text)), int)


def _letter(cells: list[str]) -> Op | None:
    return LOG_WORDS.get(cells[0].lower())


def _plan_named(top: Top, names: list[str], rows: Rows, reading: Reading) -> Plan:
    layout = named_layout(reading, names, rows)
    schema = make_schema(reading, layout, rows, top.delimiter)
    spaced = top.delimiter == SPACE
    # Between delimiters an absent cell is an empty one, which the schema reports by its role.
    fewest = len(names) if spaced and layout.op is None else 1
    first_cells = column(rows, 0)
    numbered = all(_is_integer(cells[0]) or _letter(cells) is not None for cells in rows)
    leads_with_ids = (layout.src, layout.dst, layout.op) == (0, 1, None)
    logged = reading.options.format == "events" or (
        reading.options.format == "auto" and numbered and any(map(_is_integer, first_cells))
    )
    return Plan(
        schema,
        top.delimiter,
        fewest,
        len(names),
        top.comments,
        top.first_row,
        header=names,
        letters="always" if logged and leads_with_ids else "never",
        event_layout=layout,
        marks_start_names=not spaced and not (first_cells and numbered and 0 in (layout.src, layout.dst)),
    )


def _plan_konect(top: Top, first_line: str, rows: Rows, reading: Reading) -> Plan:
    match = KONECT_HEADER.match(first_line)
    structure, weights = match.groups() if match else ("asym", "")
    reading.symmetric = structure != "asym"
    width = usual_width(rows)
    third = set(column(rows, 2))
    signs = third <= SIGNS.keys() and bool(third & {"+1", "-1"}) and weights in ("unweighted", "positive")
    layout = Layout(weight=2 if width > 2 else None, time=3 if width > 3 else None)
    if reading.options.columns:
        layout = unnamed_layout(reading, width, rows)
    elif weights == "dynamic" or signs:
        layout = replace(layout, weight=None, op=2)
    schema = make_schema(reading, layout, rows, top.delimiter)
    if not reading.options.columns and layout.op is None:
        # KONECT leaves out a weight of 1 and an unknown time, row by row.
        ragged = len({len(cells) for cells in rows}) > 1
        schema = replace(schema, layout=EVENT_LAYOUT, optional=True) if ragged else schema
    most = 4 if schema.optional or reading.options.columns else width
    return Plan(schema, top.delimiter, 2, max(most, width), top.comments, top.first_row)


def _letters(rows: Rows, reading: Reading, kind: str) -> Letters:
    """Decide whether a leading `a` or `d` is an operation or a vertex."""
    if kind == "events":
        return "always"
    if kind in ("edges", "ldbc") or "op" in re.split(r"\W+", reading.options.columns or ""):
        return "never"
    plain = [cells for cells in rows if _letter(cells) is None]
    lettered = [cells for cells in rows if _letter(cells) is not None]
    if plain and all(_is_integer(cells[0]) for cells in plain):
        return "always"
    if plain:
        width = usual_width(plain)
        events = [cells for cells in lettered if len(cells) > 2 and not fits_edge(cells, width, width)]
        # A few unreadable lines in a log are faults to report, not a reason to doubt the rest.
        return "always" if len(events) > len(plain) else "unfit"
    if not lettered or any(_letter(cells) in (*VERTEX_OPS, Op.QUERY) and len(cells) < 3 for cells in rows):
        return "always"
    width = len(lettered[0])
    if any(cells[0] in "+-" or not fits_edge(cells, width, width) for cells in lettered):
        return "always"
    if width < 2 or any(_is_integer(cells[1]) for cells in lettered):
        return "always"
    if width == 2:
        return "unfit"
    raise AmbiguityError(AMBIGUOUS_LETTERS)


def _plan_unnamed(top: Top, rows: Rows, reading: Reading, kind: str, attributes: bool) -> Plan:
    letters = _letters(rows, reading, kind)
    plain = [cells for cells in rows if letters == "never" or _letter(cells) is None]
    if letters == "unfit":
        plain = plain or [cells for cells in rows if len(cells) > 1]
    logged = [cells[1:] for cells in rows if letters == "always" and _letter(cells) is not None]
    is_log = kind == "events" or len(logged) > len(plain) or not rows
    width = usual_width(plain)
    chosen = reading.options.columns is not None
    if not chosen and (is_log or attributes):
        layout = EVENT_LAYOUT
    elif not chosen and kind == "ldbc":
        layout = Layout(weight=2 if width > 2 else None)
    else:
        layout = unnamed_layout(reading, width, plain)
    schema = make_schema(reading, layout, [*plain, *logged], top.delimiter)
    if layout.op is not None:
        letters, fewest, most = "never", 1, sys.maxsize
    elif chosen:
        fewest, most = layout.width, max(width, layout.width) if top.delimiter == SPACE else sys.maxsize
    elif is_log or attributes:
        schema, fewest, most = replace(schema, optional=True), 2, 4
    else:
        fewest = most = width
    event_layout = layout if chosen or layout.time == 2 else EVENT_LAYOUT
    return Plan(schema, top.delimiter, fewest, most, top.comments, top.first_row, None, letters, event_layout)
