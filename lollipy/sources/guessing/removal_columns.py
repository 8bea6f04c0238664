"""Finds the column that says whether a row removes its edge.

A name alone proves little, so a column is used only if its values bear it out. One that is in doubt stays
unused, with a warning that names the key to settle it.
"""

from collections.abc import Sequence
from dataclasses import replace

from lollipy.events import Op
from lollipy.sources.cells.column_rules import (
    LIKELY,
    SURE,
    NamedColumn,
    are_flags,
    is_deletion_flag,
    matches,
    unused_columns,
    vocabulary_of,
)
from lollipy.sources.cells.layout import Layout, as_key
from lollipy.sources.cells.schema import Rows, cell, word_in, words_in
from lollipy.sources.cells.words import FALSE_WORDS, TABLE_WORDS
from lollipy.sources.reading import Reading


def with_operations(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    if layout.op is None and reading.options.op != "none":
        unused = unused_columns(layout, names, sample, reading.goes_beyond(sample))
        if found := matches("op", SURE, unused)[0]:
            layout = replace(layout, op=found[0])
        elif found := matches("op", LIKELY, unused)[0]:
            reading.warn(
                f"the column {names[found[0]]!r} is unused, so every row adds an edge. If it says which rows "
                f"remove one, set {as_key('op', names[found[0]])}; if not, op=none"
            )
    if layout.op is None or layout.op >= len(names):
        return layout
    layout = replace(layout, op_words=vocabulary_of("op", NamedColumn(names[layout.op], layout.op, sample)))
    if layout.op_words == "deleted":
        _doubt_repeated_rows(reading, layout, names, sample)
    elif layout.op_words == "words" and reading.options.op is None:
        _doubt_flags_beside(reading, layout, names, sample)
    return layout


def _doubt_flags_beside(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """A row that is only marked as deleted comes as an update."""
    for at in (at for at in layout.unused(names) if is_deletion_flag(names[at])):
        kept = [one for one in sample if TABLE_WORDS.get(word_in(cell(one, layout.op))) != Op.REMOVE_EDGE]
        if are_flags(NamedColumn(names[at], at, kept)) and words_in(kept, at) - set(FALSE_WORDS):
            reading.warn(
                f"the column {names[at]!r} is unused, so rows that it marks stay edges. To remove them, set "
                f"{as_key('op', names[at])}{' duplicates=replace' * (not reading.options.key_columns)}"
            )


def _doubt_repeated_rows(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """Under a flag, a change feed gives an update as the whole row again."""
    keys = [at for at, name in enumerate(names) if name.lower() in ("id", "_id")][:1]
    if reading.options.key or (not keys and "__deleted" not in names):
        return
    alive = set()
    for cells in sample:
        key = tuple(str(cell(cells, at)) for at in (layout.src, layout.dst, *keys))
        if word_in(cell(cells, layout.op)) not in FALSE_WORDS:
            alive.discard(key)
        elif key not in alive:
            alive.add(key)
        else:
            reading.once_entered(lambda: _warn_of_repeated_rows(reading))
            return


def _warn_of_repeated_rows(reading: Reading) -> None:
    if not reading.graph.replaces_copies:
        reading.warn(
            "some rows come again, and each adds one more copy of its edge. If they are updates, set "
            "key= to the columns that identify a row, or duplicates=replace"
        )
