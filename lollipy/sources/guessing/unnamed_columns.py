"""Finds the roles of columns that have no names, and says so if the rows look like something else."""

import itertools
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.layout import AmbiguityError, Layout, listed
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.cells.schema import EVENT_LAYOUT, Rows, column, is_blank, word_in, words_in
from lollipy.sources.cells.times import could_be_a_moment, is_value, look_like_times, numbers_among
from lollipy.sources.cells.words import TABLE_WORDS
from lollipy.sources.guessing.attribute_columns import with_attributes
from lollipy.sources.reading import Reading
from lollipy.sources.traffic import notice_rows

_EDGE_WORDS = {
    word: op for word, op in TABLE_WORDS.items() if op <= Op.SET_WEIGHT and not looks_numeric(word)
}
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")


def unnamed_layout(reading: Reading, width: int, sample: Rows) -> Layout:
    notice_rows(reading, sample)
    if reading.options.columns:
        if not (layout := reading.options.columns_by_position):
            raise InputError(
                "columns= gives names, but there is no header; go by position, as in columns=src,dst"
            )
        layout = with_attributes(reading, layout)
        _warn_of_unused_operations(reading, layout, width, sample)
        return layout
    if not reading.follows_a_map and sample:
        for role, name in reading.options.chosen_columns.items():
            if name != "none":
                reading.warn(
                    f"{role}={name} names a column, but there is no header; go by position with columns="
                )
    if width <= 2:
        return Layout()
    _refuse_other_shapes(width, sample)
    if reading.options.weights and width <= 4:
        _refuse_ends_elsewhere(width, sample)
    warn_of_the_first_column(reading, width, sample)
    timed = look_like_times(column(sample, 2))
    if width == 3:
        return Layout(time=2) if timed else Layout(weight=2)
    if width == 4 and (not timed or look_like_times(column(sample, 3))):
        return EVENT_LAYOUT
    if width == 4 and not any(map(looks_numeric, column(sample, 3))):
        return Layout(time=2)
    raise AmbiguityError(
        f"cannot tell what {width} unnamed columns hold ({listed([str(value) for value in sample[0]], 80)}). "
        "List their roles with columns=, from src, dst, weight, time, op, and _ to skip one. For rows of a "
        "vertex and its neighbours, the format is adjacency; for a square table, matrix"
        if sample
        else f"cannot tell what {width} unnamed columns hold; list their roles with columns="
    )


def _holds_operations(sample: Rows, at: int) -> bool:
    """Letters alone are too often names or categories."""
    words = words_in(sample, at)
    is_plain = at > 1 and words in ({"a", "d"}, {"i", "d"}, {"i", "u", "d"})
    return (
        bool(words)
        and words <= _EDGE_WORDS.keys()
        and (is_plain or all(len(w) > 2 or w in "+-" for w in words))
    )


def _warn_of_unused_operations(reading: Reading, layout: Layout, width: int, sample: Rows) -> None:
    for at in range(min(width, 100)) if layout.op is None and reading.options.op != "none" else ():
        if at in layout.positions.values() or not _holds_operations(sample, at):
            continue
        if any(_EDGE_WORDS[word_in(value)] == Op.REMOVE_EDGE for value in column(sample, at)):
            reading.warn(
                f"column {at + 1} is unused, so every row adds an edge. If it says which rows remove one, "
                f"set {replace(layout, op=at).key()}; if not, op=none"
            )


def _refuse_other_shapes(width: int, sample: Rows) -> None:
    if (second := set(map(str, column(sample, 1)))) and second <= {"->", "-->", "=>", "--", "\u2192"}:
        raise AmbiguityError("the second column holds arrows; skip it with columns=src,_,dst")
    if _starts_with_times(sample):
        raise AmbiguityError(f"the first column looks like times; if so, set {_after('time', width, sample)}")
    if sample and list(sample[0]) == ["", *map(str, range(width - 1))] and len(sample) != width:
        raise AmbiguityError(
            "this looks like pandas' numbers for the rows and columns; if so, set "
            f"{_after('_', width, sample)} header=true"
        )
    is_labelled = len(sample) > 2 and is_blank(sample[0][0]) and list(sample[0][1:]) == column(sample[1:], 0)
    if is_labelled or is_adjacency_matrix(sample):
        raise AmbiguityError(
            "this looks like an adjacency matrix; in Python, give it as "
            "scipy.sparse.coo_array(matrix), and for a file, set format=matrix. If these rows are "
            "edges, list their roles with columns="
        )
    for at in (0, 2, 3, 4) if width <= 5 else ():
        if at < width and _holds_operations(sample, at):
            raise AmbiguityError(
                f"column {at + 1} looks like operations; if so, set {_with_operation(at, width, sample)}"
            )


def _refuse_ends_elsewhere(width: int, sample: Rows) -> None:
    """Names in the third column are no weights. If they are vertices, ignoring them would be wrong."""
    first, second, third = (set(map(str, column(sample, at))) for at in range(3))
    if not third or any(not isinstance(one, str) or is_value(one) for one in column(sample, 2)):
        return
    is_numbered = all(map(looks_numeric, first)) and not any(map(looks_numeric, second))
    if first.isdisjoint(second | third) and (third & second or (is_numbered and len(third) > 1)):
        key = _after("time" if _are_moments(first) else "_", width, sample)
    elif third & first and second.isdisjoint(first | third):
        key = "columns=" + ",".join(("src", "_", "dst", "weight")[:width])
    else:
        return
    raise AmbiguityError(f"the third column looks like vertices, and not like weights; if so, set {key}")


def _are_moments(values: Collection[object]) -> bool:
    return bool(values) and all(map(could_be_a_moment, values))


def _after(role: str, width: int, sample: Rows) -> str:
    """The key for rows that have one column ahead of the usual ones."""
    rest = ["time" if role != "time" and look_like_times(column(sample, 3)) else "weight"][: width - 3]
    return "columns=" + ",".join([role, "src", "dst", *rest, *["time"] * (width == 5 and role == "op")])


def _with_operation(at: int, width: int, sample: Rows) -> str:
    if at == 0:
        return _after("op", width, sample)
    # One number more is a time if it follows the operation, as DyNetX writes it.
    is_time = at == 2 or look_like_times(column(sample, 2))
    roles = ["src", "dst", *(["time"] if width == 4 and is_time else ["weight", "time"][: width - 3])]
    return "columns=" + ",".join([*roles[:at], "op", *roles[at:]])


def is_adjacency_matrix(sample: Rows) -> bool:
    size = len(sample)
    if size < 3 or any(len(cells) != size for cells in sample):
        return False
    rows = [numbers_among([int(one) if isinstance(one, bool) else one for one in cells]) for cells in sample]
    if any(len(numbers) != size for numbers in rows):
        return False
    is_symmetric = rows == [list(numbers) for numbers in zip(*rows, strict=True)]
    is_binary = {number for numbers in rows for number in numbers} <= {0, 1}
    return not any(rows[at][at] for at in range(size)) or (size > 3 and (is_symmetric or is_binary))


def _starts_with_times(sample: Rows) -> bool:
    """Large ids look like Unix times too, but then they fill both columns, or come in any order."""
    first = column(sample, 0)
    if not look_like_times(first) or look_like_times(column(sample, 1)):
        return False
    texts = [str(value) for value in first]
    return not looks_numeric(first[0]) or (len(texts) > 3 and texts == sorted(texts) and texts[0] < texts[-1])


def _whole_numbers(values: Sequence[object]) -> list[int] | None:
    try:
        numbers = [float(value) for value in values]  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None
    return list(map(int, numbers)) if all(number.is_integer() for number in numbers) else None


def _overlap(one: Sequence[int], other: Sequence[int]) -> float:
    return len(set(one) & set(other)) / max(len(set(one)), len(set(other)))


def warn_of_the_first_column(reading: Reading, width: int, sample: Rows) -> None:
    """If the next two look like an edge's ends, a first column that is unlike them is something else."""
    src, dst = (_whole_numbers(column(sample, at)) for at in (1, 2))
    if not src or not dst or len(src) != len(dst) or look_like_times(column(sample, 2)):
        return
    if _could_be_ends(src, dst) and (found := _first_column(width, sample, src, dst)):
        reading.warn(
            f"the first column is read as src, but looks like {found[0]}. If so, set "
            f"{_after(found[1], width, sample)}; if not, "
            f"columns={','.join(('src', 'dst', 'weight', 'time')[:width])}"
        )


def _first_column(width: int, sample: Rows, src: list[int], dst: list[int]) -> tuple[str, str] | None:
    """What it looks like, and the role for that."""
    cells = column(sample, 0)
    if all(_CLOCK.fullmatch(str(one)) for one in cells):
        return "times of day", "_"
    if _are_moments(cells) and not _are_moments(src):
        return "times", "time"
    first = numbers_among(cells)
    if len(first) < max(len(sample), 3) or first[0] == first[-1] or first != sorted(first):
        return None
    whole = _whole_numbers(first)
    if first[0] in (0, 1) and {other - one for one, other in itertools.pairwise(first)} == {1}:
        pairs = list(zip(first, src, strict=False))
        is_chain = 2 * sum(abs(one - other) == 1 for one, other in pairs) > len(first) + 1
        is_odd = (
            any(one == other for one, other in pairs)
            or len(first) > 5
            or set(first).isdisjoint(src + dst)
            or (width > 3 and not look_like_times(column(sample, 3)))
        )
        return ("row numbers", "_") if is_odd and not is_chain else None
    if whole is None:
        return "times", "time"
    is_regular = math.gcd(*whole) >= 10 and math.gcd(*src) == 1
    is_odd = len(first) > 3 and (is_regular or (_overlap(whole, src) == 0 and len(first) > 9))
    return ("times", "time") if is_odd else None


def _could_be_ends(src: list[int], dst: list[int]) -> bool:
    """They share values, or in a large graph at least their range."""
    if _overlap(src, dst) >= 0.25:
        return True
    spans = sorted(max(ids) - min(ids) for ids in (src, dst))
    is_alike = 0 < spans[1] < 1.2 * spans[0] and abs(min(src) - min(dst)) < 0.2 * spans[0]
    return len(src) >= 100 and is_alike
