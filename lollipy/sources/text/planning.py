"""Works out the plan of an edge list, an event log or a CSV file from its first lines."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace

from lollipy.events import Op
from lollipy.sources.cells.layout import AmbiguityError, Layout
from lollipy.sources.cells.schema import EVENT_LAYOUT, column
from lollipy.sources.cells.times import is_value, look_like_times
from lollipy.sources.cells.words import AMBIGUOUS_LETTERS, LOG_WORDS
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.guessing.named_columns import named_layout
from lollipy.sources.guessing.unnamed_columns import unnamed_layout
from lollipy.sources.reading import Reading
from lollipy.sources.text.dialect import NAMES, SPACE, has_attributes, try_split, usual_width
from lollipy.sources.text.headers import Heading, find_heading, with_row_names
from lollipy.sources.text.plan import Letters, Plan, fits_edge, is_clock_line, is_integer

_UNDIRECTED_HEADER = re.compile(r"#\s*undirected graph", re.IGNORECASE)

Rows = Sequence[list[str]]


def plan_edge_list(
    sample: list[tuple[int, str]],
    reading: Reading,
    kind: str,
    own_plan: Callable[[Heading, Rows], Plan] | None = None,
) -> Plan:
    """Plan the reading and describe it. A format may have its `own_plan` for rows with no header."""
    heading = with_row_names(
        find_heading(sample, reading.options, reading.kept.names), sample, reading.options
    )
    content = [line for row, line in sample if row >= heading.first_row and not heading.is_comment(line)]
    rows = [cells for line in content if (cells := try_split(line, heading.delimiter))]
    reading.symmetric |= any(_UNDIRECTED_HEADER.match(line) for _, line in sample[:20])
    if heading.names is not None:
        plan = _plan_named(heading, heading.names, rows, reading)
        title = "edge list, columns named in a comment" if heading.commented else "table with a header"
    elif own_plan is not None:
        plan, title = own_plan(heading, rows), f"{kind.upper()} edge list"
    else:
        plan = _plan_unnamed(heading, rows, reading, kind, any(map(has_attributes, content)))
        title = "event log" if plan.is_log else "LDBC edge list" if kind == "ldbc" else "edge list, no header"
    if heading.names is None and reading.options.header is None and _starts_with_default_names(heading, rows):
        reading.warn(
            f"{content[0][:40]!r} is read as an edge; if it only numbers the columns, set "
            f"{plan.schema.layout.key()} header=true; if not, header=false"
        )
    elif heading.names is None and reading.options.header is None and _is_odd_one_out(rows):
        reading.warn(
            f"{content[0][:40]!r} is read as an edge; if it is a title, put # before it; "
            "if it is a header, set header=true"
        )
    if not rows:
        title += ", no rows"
    reading.facts[:0] = [title, f"delimiter={NAMES.get(heading.delimiter, heading.delimiter)}"]
    reading.facts += plan.schema.describe(heading.names)
    if heading.title:
        reading.facts.append(f"skipped the title {heading.title[:40]!r}")
    return plan


def _starts_with_default_names(heading: Heading, rows: Rows) -> bool:
    """pandas names columns 0, 1 and 2, and R V1, V2 and V3."""
    if len(rows) < 3 or heading.delimiter == SPACE or len(first := rows[0]) < 2:
        return False
    counts = [("", 0), ("V", 1), ("X", 1), ("Column", 1)]
    if not any(first == [f"{stem}{start + at}" for at in range(len(first))] for stem, start in counts):
        return False
    has_floats = len(first) > 2 and all("." in str(text) for text in column(rows[1:], 2))
    return has_floats or set(first[:2]).isdisjoint(text for cells in rows[1:] for text in cells[:2])


def _is_odd_one_out(rows: Rows) -> bool:
    """Whether the first row alone has names, or has names that never return among others that do."""
    if len(rows) < 3 or len(rows[0]) < 2 or _letter(rows[0]) is not None or any(map(is_value, rows[0][:2])):
        return False
    ids = [text for cells in rows[1:] for text in cells[:2]]
    lonely = len(rows[0]) == 2 and len(ids) > 4 * len(set(ids)) and set(rows[0]).isdisjoint(ids)
    return lonely or all(map(is_integer, ids))


def _letter(cells: list[str]) -> Op | None:
    return LOG_WORDS.get(cells[0].lower())


def _letters_under_header(heading: Heading, layout: Layout, rows: Rows, reading: Reading) -> Letters:
    """A header speaks for every row, except in a list of numbers that has a log's lines among them."""
    kind = reading.options.format
    if (layout.src, layout.dst, layout.op) != (0, 1, None) or kind not in ("auto", "snap", "events"):
        return "never"
    plain = [cells for cells in rows if _letter(cells) is None]
    numbered = bool(plain) and all(is_integer(cells[0]) for cells in plain)
    if kind == "events" or (numbered and (heading.commented or heading.delimiter == SPACE)):
        return "always"
    if numbered and any(_is_numbered_event(cells) for cells in rows):
        raise AmbiguityError(AMBIGUOUS_LETTERS)
    return "never"


def _is_numbered_event(cells: list[str]) -> bool:
    return _letter(cells) is not None and len(cells) > 2 and is_integer(cells[1]) and is_integer(cells[2])


def _plan_named(heading: Heading, names: list[str], rows: Rows, reading: Reading) -> Plan:
    layout = named_layout(reading, names, [cells for cells in rows if cells != names])
    letters = _letters_under_header(heading, layout, rows, reading)
    plain = [cells for cells in rows if letters == "never" or _letter(cells) is None]
    plain = [cells for cells in plain if cells != names]
    spaced = heading.delimiter == SPACE
    leading_names = 0 not in layout.positions.values() or (
        0 in (layout.src, layout.dst) and not all(is_integer(cells[0]) for cells in plain)
    )
    return Plan(
        make_schema(reading, layout, plain, heading.delimiter),
        heading.delimiter,
        # Between delimiters an absent cell is an empty one, which the schema reports by its role.
        len(names) if spaced and layout.op is None else 1,
        # A last column such as "list of features" may stand for any number of cells.
        sys.maxsize
        if len(names) > max(layout.width, 4) and rows and min(map(len, rows)) > len(names)
        else len(names),
        heading.comments,
        heading.first_row,
        header=names,
        letters=letters,
        event_layout=layout if layout.width > 2 else EVENT_LAYOUT,
        marks_start_names=leading_names and not spaced and not heading.commented,
    )


def _letters(rows: Rows, reading: Reading, kind: str) -> Letters:
    """Decide whether a leading `a` or `d` is an operation or a vertex."""
    if kind == "events":
        return "always"
    if kind in ("edges", "ldbc") or "op" in re.split(r"\W+", reading.options.columns or ""):
        return "never"
    plain = [cells for cells in rows if _letter(cells) is None]
    lettered = [cells for cells in rows if _letter(cells) is not None]
    if not plain:
        return _letters_alone(lettered)
    # A few unreadable lines in a log are faults to report, not a reason to doubt the rest.
    width = usual_width(plain)
    named = sum(len(cells) == width and not is_integer(cells[0]) for cells in plain)
    mostly_events = sum(map(_is_numbered_event, lettered)) >= len(plain)
    if (not named or mostly_events) and not any(text in ("a", "d", "u") for text in column(plain, 1)):
        return "always"
    if width > 2 and not any(map(is_value, column(plain, 2))):
        # With words in the third column, `a x y` fits both readings.
        if any(len(cells) == width for cells in lettered):
            raise AmbiguityError(AMBIGUOUS_LETTERS)
        return "unfit" if lettered else "never"
    events = sum(len(cells) > 2 and not fits_edge(cells, width, width) for cells in lettered)
    return "always" if events > len(plain) else "unfit"


def _letters_alone(rows: Rows) -> Letters:
    """Decide for a sample in which every row starts with a letter."""
    pairs = [cells for cells in rows if _letter(cells) != Op.QUERY]
    rows = pairs if all(len(cells) == 2 for cells in pairs) else rows
    width = len(rows[0]) if rows else 0
    for cells in rows:
        if width < 2 or cells[0].lower() not in ("a", "d", "u") or not fits_edge(cells, width, width):
            return "always"
        if is_integer(cells[1]):
            return "always"
    if width <= 2:
        return "unfit" if rows else "always"
    raise AmbiguityError(AMBIGUOUS_LETTERS)


def _without_clock_lines(rows: Rows, kind: str) -> tuple[Rows, list[str]]:
    """Set aside the times of the lines `t TIME`, unless they could be edges from a vertex named t."""
    others = [cells for cells in rows if not is_clock_line(cells)]
    times = [cells[1] for cells in rows if is_clock_line(cells)]
    plain = [cells for cells in others if _letter(cells) is None]
    is_log = len(plain) < sum(len(cells) > 2 and _letter(cells) is not None for cells in others)
    is_log |= all(len(cells) == 1 for cells in others) and look_like_times(times)
    if kind == "events" or (kind not in ("edges", "ldbc") and (is_log or usual_width(plain) > 2)):
        return others, times
    return rows, []


def _plan_unnamed(heading: Heading, rows: Rows, reading: Reading, kind: str, attributes: bool) -> Plan:
    rows, clocks = _without_clock_lines(rows, kind)
    letters = _letters(rows, reading, kind)
    plain = [cells for cells in rows if letters == "never" or _letter(cells) is None]
    if letters == "unfit":
        plain = plain or [cells for cells in rows if len(cells) > 1]
    logged = [cells[1:] for cells in rows if letters == "always" and _letter(cells) not in (None, Op.QUERY)]
    is_log = letters == "always" and (kind == "events" or len(logged) >= len(plain))
    width = usual_width(plain)
    chosen = reading.options.columns is not None
    timed = not chosen and kind != "ldbc" and not attributes and look_like_times(column(plain, 2))
    free = (is_log or attributes) and not chosen and not timed
    if free:
        layout = EVENT_LAYOUT
    elif kind == "ldbc" and not chosen:
        layout = Layout(weight=2 if width > 2 else None)
    else:
        layout = unnamed_layout(reading, width, plain)
    schema = make_schema(reading, layout, plain if timed else [*plain, *logged], heading.delimiter, clocks)
    if layout.op is not None:
        letters, fewest, most = "never", 1, sys.maxsize
    elif chosen:
        # Between blanks, a row with more cells than the rest is probably a name with a space.
        fewest, most = layout.width, max(width, layout.width) if heading.delimiter == SPACE else sys.maxsize
    elif free:
        schema, fewest, most = replace(schema, optional=True), 2, 4
    else:
        fewest = most = width
    plan = Plan(schema, heading.delimiter, fewest, most, heading.comments, heading.first_row, letters=letters)
    return replace(
        plan,
        event_layout=layout if chosen or layout.time == 2 else EVENT_LAYOUT,
        is_log=is_log and letters == "always",
        mixed_ids=any(is_integer(cells[0]) for cells in plain),
        guessed_times=timed and layout.time == 2,
    )
