"""Finds the column that says whether a row removes its edge.

A name alone proves little, so a column is used only if its values bear it out. One that is in doubt stays
unused, with a warning that names the key to settle it.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from lollipy.events import Op
from lollipy.sources.cells.column_rules import DELETION_WORDS, bare_name, words_of
from lollipy.sources.cells.layout import Layout, as_key, plain_name
from lollipy.sources.cells.schema import Rows, cell, column, word_in, words_in
from lollipy.sources.cells.times import could_be_a_moment
from lollipy.sources.cells.words import FALSE_WORDS, OP_WORDS, SIGNS, TABLE_WORDS
from lollipy.sources.reading import Reading

# These patterns are for names in lower case, without punctuation.
_OF = r"(cdc|metadata|row|record|edge|link|road|sys|header)?"
_OPERATION = re.compile(
    _OF + r"(change)?(op|oper|operation|action|event|change|rowkind|dml|cdc)(type|code|kind|name|flag)?"
)
_CATEGORY = re.compile(r"type|kind")
_DIFFERENCE = re.compile(r"(mz)?diff")
_WHEN = r"(at|on|flag|ind|time|date|ts)?"
_DELETED = re.compile(_OF + r"(is|was|to|date)?(soft|marked)?(del|deleted?|removed?|tombstone)" + _WHEN)
_ACTIVE = re.compile(
    _OF + r"(is)?(active|a?live|enabled|valid|open|passable|current|present|exists|available"
    r"|add|added|addition|insert|inserted|(not|un|non)deleted)(flag)?"
)
_INACTIVE = re.compile(
    _OF + r"(is)?(closed|closure|inactive|disabled|blocked|impassable|cancell?ed|expired|archived)" + _WHEN
)
_ENDED = re.compile(r"valid(to|until)|(expires?|expiry|ended)(at|on)?")
_STATE = re.compile(r"\w*status|state|sign|delta|multiplicity|mode|cmd|command|verb")
_LETTERS = ({"+", "-"}, {"a", "d"}, {"i", "d"}, {"i", "u", "d"}, {"c", "u", "d"}, {"a", "u", "d"})
_SMALL_COUNT = re.compile(r"[+-]?[1-9](\.0)?")


def op_words(name: str) -> str:
    """How to read a column that is known to say what each row does."""
    plain = plain_name(bare_name(name))
    if name.lower() == "__$operation":
        return "sql server"
    if _ACTIVE.fullmatch(plain):
        return "active"
    is_flag = any(pattern.fullmatch(plain) for pattern in (_DELETED, _INACTIVE, _ENDED))
    return "deleted" if is_flag or _speaks_of_deletion(name) else "words"


def may_name_removals(name: str) -> bool:
    return op_words(name) != "words" or _is_named_for_operations(plain_name(bare_name(name)))


def _is_named_for_operations(plain: str) -> bool:
    return any(pattern.fullmatch(plain) for pattern in (_OPERATION, _DIFFERENCE, _STATE))


def _speaks_of_deletion(name: str) -> bool:
    return not DELETION_WORDS.isdisjoint(words_of(bare_name(name)))


def _is_deletion_flag(name: str) -> bool:
    """Tools that copy tables put their own name first, as in _fivetran_deleted."""
    bare = bare_name(name)
    return bool(_DELETED.fullmatch(plain_name(bare)) or (bare[:1] == "_" and "deleted" in words_of(bare)))


def _are_flags(sample: Rows, at: int) -> bool:
    """True or false, or else the time at which it became true."""
    others = [value for value in column(sample, at) if word_in(value) not in OP_WORDS["deleted"]]
    return all(map(could_be_a_moment, others))


def _holds_operations(name: str, sample: Rows, at: int) -> bool:
    plain = plain_name(bare_name(name))
    if op_words(name) == "sql server":
        return True
    if _is_deletion_flag(name):
        return _are_flags(sample, at)
    if _OPERATION.fullmatch(plain):
        words = words_in(sample, at)
        return 2 * len(words & TABLE_WORDS.keys() - {"read", "load"}) > len(words)
    if _CATEGORY.fullmatch(plain):  # A and D, or 1 and -1, are categories more often than operations
        words = words_in(sample, at)
        return bool(words - {"read", "load"}) and all(len(word) > 2 and word in TABLE_WORDS for word in words)
    return bool(_DIFFERENCE.fullmatch(plain) and (words := words_in(sample, at)) and words <= SIGNS.keys())


def _may_hold_removals(name: str, layout: Layout, sample: Rows, at: int, more_follow: bool) -> bool:
    """Removals often come only after a long run of additions, and so beyond the sample."""
    plain, kind = plain_name(bare_name(name)), op_words(name)
    words, meanings = words_in(sample, at), OP_WORDS[kind]
    removals = {word for word in words if meanings.get(word) == Op.REMOVE_EDGE}
    if kind == "active":
        return bool(removals or (more_follow and words)) and words <= meanings.keys()
    if kind == "deleted":
        marks = words - set(FALSE_WORDS)
        is_a_mark = _speaks_of_deletion(name) and bool(marks) and len(column(sample, at)) < len(sample)
        return is_a_mark or (_are_flags(sample, at) and (more_follow or bool(marks)))
    if _is_named_for_operations(plain):
        counts = _DIFFERENCE.fullmatch(plain) and all(map(_SMALL_COUNT.fullmatch, words))
        if (removals and len(words) < 20) or (counts and any(word[0] == "-" for word in words)):
            return True
        return more_follow and bool(words) and words <= meanings.keys()
    if not removals or len(sample) < 2 or len(words) > 5:
        return False
    is_plain = words in _LETTERS or any(re.search("^del|remov|delet", word) for word in removals)
    return is_plain or (words <= meanings.keys() and _undoes_an_earlier_row(layout, sample, at, removals))


def _undoes_an_earlier_row(layout: Layout, sample: Rows, at: int, removals: set[str]) -> bool:
    """Whether each would-be removal has an edge to remove."""
    added = set()
    for cells in sample:
        pair = str(cell(cells, layout.src)), str(cell(cells, layout.dst))
        if word_in(cell(cells, at)) not in removals:
            added.add(pair)
        elif pair not in added:
            return False
    return True


def with_operations(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> Layout:
    if layout.op is None and reading.options.op != "none":
        unused = layout.unused(names)
        # An operation says more than a flag beside it.
        found = [at for at in unused if _holds_operations(names[at], sample, at)]
        layout = replace(layout, op=min(found, key=lambda at: _is_deletion_flag(names[at]), default=None))
        more_follow = reading.goes_beyond(sample)
        doubted = (at for at in unused if _may_hold_removals(names[at], layout, sample, at, more_follow))
        if not found and (at := next(doubted, None)) is not None:
            reading.warn(
                f"the column {names[at]!r} is unused, so every row adds an edge. If it says which rows "
                f"remove one, set {as_key('op', names[at])}; if not, op=none"
            )
    if layout.op is None or layout.op >= len(names):
        return layout
    layout = replace(layout, op_words=op_words(names[layout.op]))
    if layout.op_words == "deleted":
        _doubt_repeated_rows(reading, layout, names, sample)
    elif layout.op_words == "words" and reading.options.op is None:
        _doubt_flags_beside(reading, layout, names, sample)
    return layout


def _doubt_flags_beside(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    """A row that is only marked as deleted comes as an update."""
    for at in (at for at in layout.unused(names) if _is_deletion_flag(names[at])):
        kept = [one for one in sample if TABLE_WORDS.get(word_in(cell(one, layout.op))) != Op.REMOVE_EDGE]
        if _are_flags(kept, at) and words_in(kept, at) - set(FALSE_WORDS):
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
