"""Finds the roles of columns that have names, and says so if one that matters would go unused."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from lollipy.dates import clock_seconds
from lollipy.errors import InputError
from lollipy.sources.cells.column_rules import (
    LIKELY,
    SURE,
    NamedColumn,
    candidates,
    has_ends,
    has_role,
    is_reverse,
    letter_ends,
    matches,
    may_name_directions,
    may_name_removals,
    names_endpoints,
    role_column,
    unused_columns,
    vocabulary_of,
)
from lollipy.sources.cells.layout import (
    BY_NAME_EXAMPLE,
    DETECTED_ROLES,
    AmbiguityError,
    Layout,
    as_key,
    either_key,
    find_column,
    listed,
    plain_name,
    required_column,
)
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import Rows, column, words_in
from lollipy.sources.cells.times import look_like_serial_dates, look_like_times, numbers_among
from lollipy.sources.cells.words import FLAG_WORDS, TABLE_WORDS
from lollipy.sources.guessing.attribute_columns import (
    edge_attribute_columns,
    require_chosen_attributes,
    vertex_table,
    with_attributes,
)
from lollipy.sources.guessing.bipartite import tell_sides_apart
from lollipy.sources.guessing.direction_columns import reverse_of, with_directions
from lollipy.sources.guessing.removal_columns import with_operations
from lollipy.sources.guessing.timetables import timetable_columns
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import notice_speeds


def named_layout(reading: Reading, names: Sequence[str], sample: Rows) -> Layout:
    if layout := vertex_table(reading, names):
        return layout
    notice_speeds(reading, names)
    options = reading.options
    _refuse_a_matrix(reading, names, sample)
    chosen = timetable_columns(reading, names, sample) | options.chosen_columns
    costs = [
        name
        for at, name in enumerate(names)
        if has_role("weight", [name]) and reverse_of(names, at) is not None
    ]
    if costs and not (options.columns or "weight" in chosen or "weight" in map(plain_name, names)):
        chosen["weight"] = costs[0]
    key = key_positions(reading, names)
    op = find_column(options.op, names) if options.op else role_column("op", names)
    if key and op is not None and not has_ends(names) and len({op, *key}) == len(names):
        return Layout(
            src=op, dst=op, op=op, op_words=vocabulary_of("op", NamedColumn(names[op])), row_key=key
        )
    no_ends = [*edge_attribute_columns(reading, names).values(), *(key if len(key) == 1 else ())]
    layout = replace(_layout_from_names(options, names, chosen, no_ends), row_key=key)
    _doubt_guessed_ends(reading, layout, names, sample)
    require_chosen_attributes(reading, names)
    layout = with_attributes(reading, layout, names)
    if {"_id", "_labels", "_start", "_end"} <= set(names):  # Neo4j's APOC lists the nodes among the edges
        layout = replace(layout, vertex=names.index("_id"))
    times = column(sample, layout.time)
    is_date = layout.time is not None and "date" in names[layout.time].lower()
    is_date |= layout.arrival is not None and any(number % 1 for number in numbers_among(times))
    if is_date and options.time_unit == "auto" and look_like_serial_dates(times):
        raise AmbiguityError("the dates could be a spreadsheet's days or seconds; set time_unit=excel or s")
    layout = with_directions(reading, with_operations(reading, layout, names, sample), names, sample)
    layout = with_attributes(reading, layout, names)  # some rows may now be vertices
    reading.expects_weights = True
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
            options = replace(reading.options, weights=False)
            at = _layout_from_names(options, names, options.chosen_columns).positions.get(name)
            name = name if at is None else names[at]
        found.append(required_column(name, names))
    return tuple(found)


def _layout_from_names(
    options: ReadOptions, names: Sequence[str], chosen: Mapping[str, str], no_ends: Sequence[int] = ()
) -> Layout:
    """Match a header with the key `columns`, or else with the usual names.

    `chosen` has the roles that are named one by one, where "none" leaves a role empty. The columns
    in `no_ends` are ends only if their names say so.
    """
    spec, weights = options.columns, options.weights
    given = {
        role: required_column(name, names)
        for role, name in chosen.items()
        if name != "none" and (weights or role != "weight" or name in names)
    }
    if wanted := options.columns_by_position:
        if wanted.width > len(names):
            raise InputError(f"columns={spec} needs {wanted.width} columns, and there are {len(names)}")
        found = wanted.positions
    elif spec is None:
        roles = [role for role in DETECTED_ROLES if role not in chosen]
        found = _usual_roles(names, weights, given, roles, no_ends)
    else:
        found = {role: required_column(name, names) for role, name in options.columns_by_name.items()}
    found = {role: at for role, at in found.items() if role not in chosen} | given
    if "weight" not in found:
        found.pop("reverse", None)
    return Layout(**found)  # type: ignore[arg-type]


def _usual_roles(
    names: Sequence[str], weights: bool, given: dict[str, int], roles: list[str], no_ends: Sequence[int]
) -> dict[str, int]:
    found = given | ({} if names_endpoints(names) else letter_ends(names))
    free = ["" if at in given.values() else name for at, name in enumerate(names)]
    for role in [role for role in roles if role not in found]:
        options = [at for at in candidates(role, free) if at not in found.values()]
        if len(options) > 1 and role in ("src", "dst"):
            rivals = " or ".join(repr(names[at]) for at in options[:6])
            raise AmbiguityError(f"the {role} column could be {rivals}; choose with {BY_NAME_EXAMPLE}")
        if len(options) > 1 and (weights or role != "weight"):
            keys = either_key(role, [names[at] for at in options])
            raise AmbiguityError(
                f"several columns could hold the {role}; set {keys}, or name all with columns="
            )
        if options:
            found[role] = options[0]
    if "src" in found and "dst" in found:
        return found
    rest = [at for at, name in enumerate(names) if at not in (*found.values(), *no_ends) and name]
    missing = [role for role in ("src", "dst") if role not in found]
    if len(rest) != len(missing) or any(plain_name(names[at]) in ("id", "index") for at in rest):
        raise AmbiguityError(
            f"cannot tell which columns hold an edge's ends ({listed(names)}); set {BY_NAME_EXAMPLE}"
        )
    return found | dict(zip(missing, rest, strict=True))


def _doubt_guessed_ends(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """An end with no usual name is whichever column is left over, which may be a flag."""
    for at in () if reading.options.columns else (layout.src, layout.dst):
        is_named_so = may_name_directions(names[at]) or may_name_removals(names[at])
        if is_named_so and sample and words_in(sample, at) <= {*FLAG_WORDS, *TABLE_WORDS}:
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
    if (layout.weight, layout.arrival) != (None, None) or not options.weights or options.weight == "none":
        return
    unused = [one for one in unused_columns(layout, names, sample) if one.values and not is_reverse(one.name)]
    numeric = [one for one in unused if all(map(_could_be_a_weight, one.values))]
    if options.columns:
        found = [one.at for one in numeric if has_role("weight", [one.name]) and reading.nonnegative]
    elif len(unused) == 1 and unused[0].at > layout.dst:
        found = [one.at for one in numeric if plain_name(one.name) not in ("id", "key", "index")]
    else:
        found = matches("weight", LIKELY, numeric)[0]
    keys = either_key("weight", [names[at] for at in found[:3]])
    is_timed = layout.time is not None or (not options.columns and matches("departure", SURE, unused)[0])
    if is_timed and reading.nonnegative and options.arrival is None:
        keys = either_key("arrival", [names[at] for at in matches("arrival", SURE, unused)[0][:3]]) or keys
    if keys:
        reading.warn(f"every edge weighs 1; to use a column as the weight, set {keys}, or else weights=false")
    elif layout.time is not None and not (options.columns or options.time or options.sort):
        name, times = names[layout.time], column(sample, layout.time)
        if plain_name(name) in ("time", "t") and _could_be_durations(times):
            reading.once_entered(lambda: _warn_of_durations(reading, name))


def _could_be_a_weight(value: object) -> bool:
    return looks_numeric(value) or (str(value).count(":") == 2 and clock_seconds(value) is not None)


def _could_be_durations(times: Sequence[object]) -> bool:
    numbers = numbers_among([clock_seconds(value) or value for value in times])
    is_in_order = len(numbers) > 5 and all(one <= other for one, other in itertools.pairwise(numbers))
    return bool(numbers) and max(numbers) < 1e7 and not look_like_times(times) and not is_in_order


def _warn_of_durations(reading: Reading, name: str) -> None:
    if reading.graph.seconds_kept is None and not reading.kept.needs_time:
        reading.warn(
            f"{name!r} is read as the moment of each event, so every edge weighs 1. If it is how long the "
            f"edge takes, set {as_key('weight', name)}; if not, {as_key('time', name)}"
        )
