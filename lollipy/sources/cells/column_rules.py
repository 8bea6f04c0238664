"""One table of rules tells what a named column holds, from its name and its first values.

A role's rules are tried in order, and the first that fits any column decides.
"""

import functools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from lollipy.dates import clock_seconds
from lollipy.events import Op
from lollipy.sources.cells.layout import Layout, parse_columns, plain_name
from lollipy.sources.cells.schema import Rows, cell, column, word_in
from lollipy.sources.cells.times import could_be_a_moment, is_value, look_like_times
from lollipy.sources.cells.words import (
    FALSE_WORDS,
    FLAG_WORDS,
    OP_WORDS,
    PLAIN_WAYS,
    SIGNS,
    TABLE_WORDS,
    UNMISTAKABLE_WAYS,
    WAY_WORDS,
)


class Certainty(Enum):
    SURE = "the column is used"
    LIKELY = "the column stays unused, and a warning names the key that would use it"
    CHOSEN = "a key has chosen the column, and the rule only says how its cells are read"


SURE, LIKELY, CHOSEN = Certainty


@dataclass
class NamedColumn:
    name: str
    at: int = 0
    sample: Rows = ()  # none where a name is judged alone
    ends: tuple[int, int] = (0, 1)  # the positions of src and dst
    more_follow: bool = False  # the input goes on beyond the sample

    @cached_property
    def values(self) -> list[object]:
        return column(self.sample, self.at)

    @cached_property
    def words(self) -> set[str]:
        return set(map(word_in, self.values))


class Rule(NamedTuple):
    role: str
    certainty: Certainty
    fits_name: Callable[[str], object]
    fits_values: Callable[[NamedColumn], object] = lambda _: True
    vocabulary: str = ""  # by which the cells are read: a key of OP_WORDS or WAY_WORDS


def unused_columns(
    layout: Layout, names: Sequence[str], sample: Rows, more_follow: bool = False
) -> list[NamedColumn]:
    ends = layout.src, layout.dst
    return [NamedColumn(names[at], at, sample, ends, more_follow) for at in layout.unused(names)]


def matches(role: str, certainty: Certainty, columns: Sequence[NamedColumn]) -> tuple[list[int], str]:
    """The positions of the columns that the first fitting rule finds, and that rule's vocabulary."""
    for rule in _rules_for(role, certainty):
        if found := [one.at for one in columns if rule.fits_name(one.name) and rule.fits_values(one)]:
            return found, rule.vocabulary
    return [], ""


def vocabulary_of(role: str, chosen: NamedColumn) -> str:
    """How to read a column that is known to have the role `op` or `direction`."""
    return matches(role, SURE, [chosen])[1] or matches(role, CHOSEN, [chosen])[1]


@functools.lru_cache(1024)
def _candidates(role: str, names: tuple[object, ...]) -> list[int]:
    return matches(role, SURE, [NamedColumn(str(name), at) for at, name in enumerate(names)])[0]


def candidates(role: str, names: Sequence[str]) -> list[int]:
    """The columns whose name alone gives them this role."""
    return list(_candidates(role, tuple(names)))


def has_role(role: str, names: Iterable[object]) -> bool:
    return bool(_candidates(role, tuple(names)))


def role_column(role: str, names: Sequence[str]) -> int | None:
    """The one column whose name gives it this role, if there is exactly one."""
    found = candidates(role, names)
    return found[0] if len(found) == 1 else None


def names_endpoints(names: Sequence[str], spec: str | None = None) -> bool:
    """Whether this row reads as a header that names both ends of an edge. `spec` is the key `columns`."""
    if spec and isinstance(wanted := parse_columns(spec), dict):
        present = {plain_name(name) for name in names}
        if {plain_name(wanted["src"]), plain_name(wanted["dst"])} <= present:
            return True
    src, dst = candidates("src", names), candidates("dst", names)
    return bool(src and dst and len({*src, *dst}) > 1)


def has_ends(names: Sequence[str], spec: str | None = None) -> bool:
    """Like `names_endpoints`, for names that are known to be a header."""
    return names_endpoints(names, spec) or bool(letter_ends(names))


@functools.lru_cache(1024)
def keys_have_ends(keys: tuple[object, ...], spec: str | None = None) -> bool:
    """Like `has_ends`, for the keys of each of many records."""
    return has_ends([str(key) for key in keys], spec)


def letter_ends(names: Sequence[str]) -> dict[str, int]:
    """The ends whose names count only as a pair."""
    plain = [plain_name(name) for name in names]
    pairs = (pair for pair in (("u", "v"), ("s", "t"), ("i", "j"), ("start", "end")) if {*pair} <= {*plain})
    return next(({"src": plain.index(src), "dst": plain.index(dst)} for src, dst in pairs), {})


def may_name_removals(name: str) -> bool:
    return any(rule.fits_name(name) for rule in _rules_for("op", LIKELY) if rule.fits_name is not _any_name)


def may_name_directions(name: str) -> bool:
    return any(fits(name) for fits in (_ONE_WAY, _DIRECTED, _TWO_WAY, _DIRECTION, is_reverse))


# Tests of names


def _named(pattern: str) -> Callable[[str], object]:
    """The pattern is for a name in lower case, with no punctuation and nothing that Neo4j writes after it."""
    return lambda name: re.fullmatch(pattern, plain_name(re.sub(r"\(.*\)|(?<=\w):\w+$", "", name)))


def _flag_named(pattern: str) -> Callable[[str], object]:
    """Like `_named`, also within a nested record, as in `tags.oneway`."""
    return lambda name: re.fullmatch(pattern, plain_name(_bare_name(name)))


def _with_word(words: str) -> Callable[[str], object]:
    """For a longer name, such as FromNodeId or distance_km."""
    wanted = set(words.split())
    return lambda name: len(own := words_of(name)) < 5 and wanted & {*own} and _DELETING.isdisjoint(own)


def _any_name(name: str) -> bool:
    return True


def _bare_name(name: str) -> str:
    """Without the record that it is nested in, and without Neo4j's type: `tags.oneway:boolean`."""
    return re.sub(r"(?<=\w):(boolean|int|long|float|double|string)$", "", name).rpartition(".")[2]


@functools.lru_cache(1024)
def words_of(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def without_direction(name: str, doubtful: bool = False) -> tuple[str, bool]:
    """A name such as `length_ba` without its direction, and whether that is the reverse."""
    if joined := re.fullmatch(r"(reverse|rev|r|back)(cost|weight|length)", plain_name(name)):
        return joined[2], True
    back, words = _BACK | _MAYBE_BACK if doubtful else _BACK, words_of(name)
    return "".join(word for word in words if word not in back | _FORTH), not back.isdisjoint(words)


def is_reverse(name: str) -> bool:
    return without_direction(name)[1]


def is_forward(name: str) -> bool:
    return not _FORTH.isdisjoint(words_of(name))


def is_deletion_flag(name: str) -> bool:
    """Tools that copy tables put their own name first, as in _fivetran_deleted."""
    bare = _bare_name(name)
    return bool(_DELETED(name) or (bare[:1] == "_" and "deleted" in words_of(bare)))


def _speaks_of_deletion(name: str) -> bool:
    return not _DELETING.isdisjoint(words_of(_bare_name(name)))


def _may_flag_deletion(name: str) -> bool:
    return not _ACTIVE(name) and any(
        fits(name) for fits in (_DELETED, _INACTIVE, _ENDED, _speaks_of_deletion)
    )


# Tests of values


def are_flags(one: NamedColumn) -> bool:
    """True or false, or else the time at which it became true."""
    others = (value for value in one.values if word_in(value) not in OP_WORDS["deleted"])
    return bool(one.sample) and all(map(could_be_a_moment, others))


def _are_times(one: NamedColumn) -> bool:
    return any(is_value(value) or clock_seconds(value) is not None for value in one.values)


def _are_mostly_operations(one: NamedColumn) -> bool:
    return 2 * len(one.words & TABLE_WORDS.keys() - _READS) > len(one.words)


def _are_spelt_operations(one: NamedColumn) -> bool:
    """A and D, or 1 and -1, are categories more often than operations."""
    return bool(one.words - _READS) and all(len(word) > 2 and word in TABLE_WORDS for word in one.words)


def _removing(one: NamedColumn, vocabulary: str = "words") -> set[str]:
    return {word for word in one.words if OP_WORDS[vocabulary].get(word) == Op.REMOVE_EDGE}


def _may_turn_inactive(one: NamedColumn) -> bool:
    """Removals often come only after a long run of additions, and so beyond the sample."""
    may_remove = _removing(one, "active") or (one.more_follow and one.words)
    return bool(may_remove) and one.words <= OP_WORDS["active"].keys()


def _may_mark_deletions(one: NamedColumn) -> bool:
    has_marks = bool(one.words - set(FALSE_WORDS))
    is_a_mark = _speaks_of_deletion(one.name) and has_marks and len(one.values) < len(one.sample)
    return is_a_mark or (are_flags(one) and (one.more_follow or has_marks))


def _may_be_operations(one: NamedColumn) -> bool:
    may_come = one.more_follow and one.words and one.words <= OP_WORDS["words"].keys()
    return bool(may_come or (_removing(one) and len(one.words) < 20))


def _are_signed_counts(one: NamedColumn) -> bool:
    are_small = all(re.fullmatch(r"[+-]?[1-9](\.0)?", word) for word in one.words)
    return are_small and any(word[0] == "-" for word in one.words)


def _plainly_remove(one: NamedColumn) -> bool:
    if not (removals := _removing(one)) or len(one.sample) < 2 or len(one.words) > 5:
        return False
    if one.words in _LETTERS or any(re.search("^del|remov|delet", word) for word in removals):
        return True
    added = set()
    for cells in one.sample:  # each would-be removal must have an edge to remove
        pair = tuple(str(cell(cells, at)) for at in one.ends)
        if word_in(cell(cells, one.at)) not in removals:
            added.add(pair)
        elif pair not in added:
            return False
    return one.words <= OP_WORDS["words"].keys()


def _mostly(vocabulary: str) -> Callable[[NamedColumn], bool]:
    return lambda one: 2 * len(one.words - WAY_WORDS[vocabulary].keys()) <= len(one.words)


def _are_shapefile_codes(one: NamedColumn) -> bool:
    return bool(one.words & {"b", "ft", "tf"}) and _mostly("ends")(one) and not _b_is_in_doubt(one)


def _b_is_in_doubt(one: NamedColumn) -> bool:
    """It stands for both, or for backward."""
    return one.words <= {"f", "b"} and bool(_DIRECTION(one.name)) and "travel" not in plain_name(one.name)


def _count_ways(one: NamedColumn) -> bool:
    return "2" in one.words and "0" not in one.words and _mostly("counted")(one)


def _are_ways(one: NamedColumn) -> bool:
    return one.words <= PLAIN_WAYS.keys() and bool(one.words) and not _b_is_in_doubt(one)


def _are_unmistakable_ways(one: NamedColumn) -> bool:
    """Elsewhere than in Gephi's Type, "directed" alone is more likely what someone did to a film."""
    is_evident = one.words != {"directed"} or plain_name(_bare_name(one.name)) == "type"
    return is_evident and bool(one.words & UNMISTAKABLE_WAYS.keys()) and _are_ways(one)


def _may_turn_true(one: NamedColumn) -> bool:
    may_be_true = one.words - set(FALSE_WORDS) or (one.words and one.more_follow)
    return bool(may_be_true) and one.words <= FLAG_WORDS


def _may_code_ways(one: NamedColumn) -> bool:
    varies = len(one.words) > 1 or one.more_follow or one.words <= {"0", "2", "b"}
    return varies and len(one.words) < 6 and not all(map(_COMPASS.fullmatch, one.words))


_DELETING = {"del", "delete", "deleted", "deletion", "removed", "removal"}
_DELETING |= {"retract", "retracted", "retraction"}
_BACK = {"reverse", "reversed", "rev", "back", "backward", "backwards", "bwd", "ba", "tf"}
_MAYBE_BACK = {"r", "return", "opposite"}  # as often something else, as in r_value
_FORTH = {"forward", "forwards", "fwd", "ab", "ft"}
_READS = {"read", "load"}  # additions in a change stream, but as often what a user did
_LETTERS = ({"+", "-"}, {"a", "d"}, {"i", "d"}, {"i", "u", "d"}, {"c", "u", "d"}, {"a", "u", "d"})
_COMPASS = re.compile(r"(north|south|east|west|in|out)+(bound)?|[nsew]{1,2}|[nsew]b")

_NUMBERED = r"(node|vertex|id|user|person|name|character|word|city|author|protein|gene)(id)?"
_SCHEDULED = r"(sched(uled)?|planned|actual)?"
_OF = r"(cdc|metadata|row|record|edge|link|road|sys|header)?"
_WHEN = r"(at|on|flag|ind|time|date|ts|datetime|timestamp)?"
_DEPARTURE = _named(_SCHEDULED + "(dep|departs?|departure|leaves?)" + _WHEN)
_ARRIVAL = _named(_SCHEDULED + "(arr|arrives?|arrival)" + _WHEN)
_RECEIVERS = "receiver|recipient|callee|endid|head|child|followee|followed|cited|payee|sink|idresph"
_MEASURE = _with_word(
    "km kilometres kilometers metres meters miles dist len impedance latency minutes mins seconds secs hours "
    "duration traveltime travel delay rtt price fare amount capacity bandwidth score strength similarity "
    "count time min sec eta tt leng wgt wt rating weight weights edgeweight cost distance length w value"
)
_OPERATION = _flag_named(
    _OF + r"(change)?(op|oper|operation|action|event|change|rowkind|dml|cdc)(type|code|kind|name|flag)?"
)
_DIFFERENCE = _flag_named(r"(mz)?diff")
_STATE = _flag_named(r"\w*status|state|sign|delta|multiplicity|mode|cmd|command|verb")
_DELETED = _flag_named(_OF + r"(is|was|to|date)?(soft|marked)?(del|deleted?|removed?|tombstone)" + _WHEN)
_ACTIVE = _flag_named(
    _OF + r"(is)?(active|a?live|enabled|valid|open|passable|current|present|exists|available"
    r"|add|added|addition|insert|inserted|(not|un|non)deleted)(flag)?"
)
_INACTIVE = _flag_named(
    _OF + r"(is)?(closed|closure|inactive|disabled|blocked|impassable|cancell?ed|expired|archived)" + _WHEN
)
_ENDED = _flag_named(r"valid(to|until)|(expires?|expiry|ended)(at|on)?")
_ONE_WAY = _flag_named(r"(is)?(oneway|unidirectional)(flag|street|road|yn)?")
_DIRECTED = _flag_named(r"(is)?directed")
_TWO_WAY = _flag_named(
    r"(is)?(twoway|bidirectional|bidirected|bidir|undirected|bothways|bothdirections)(flag)?"
)
_DIRECTION = _flag_named(
    r"(travel|traffic|flow|edge|link|road)?dir(ection(ality|s)?)?(flag|code|type|(of)?travel)?|trafdir|ways"
)
_MUTUAL = _flag_named(
    r"(is|can|allow)?(mutual|reciprocal|symmetric|reversible|reverse|return|backward|both|twosided)(allowed)?"
)

RULES = (
    Rule("src", SURE, _named("src|source|from")),
    Rule("src", SURE, _named("origin|orig|sender|caller|startid|tail|parent|follower|citing|payer|idorigh")),
    Rule("src", SURE, _named(_NUMBERED + "[1a](id)?")),
    Rule("src", SURE, _with_word("src source from origin sender")),
    Rule("dst", SURE, _named("dst|target|to|dest|destination|tgt|trg")),
    Rule("dst", SURE, _named(_RECEIVERS)),
    Rule("dst", SURE, _named(_NUMBERED + "[2b](id)?")),
    Rule("dst", SURE, _with_word("dst target to dest destination receiver recipient")),
    Rule("weight", SURE, _named("weight|weights|edgeweight")),
    Rule("weight", SURE, _named("cost|distance|length|dist")),
    Rule("weight", SURE, _named("w|wt|len|value")),
    Rule("weight", SURE, _with_word("weight cost distance length")),
    Rule("weight", LIKELY, _MEASURE, lambda one: not look_like_times(one.values)),
    Rule("time", SURE, _named("timestamp|datetime|unixtime|unixts")),
    Rule("time", SURE, _named("time|date")),
    Rule("time", SURE, _named("ts|epoch|when|createdat|creationdate|t")),
    Rule("time", SURE, _with_word("timestamp date datetime")),
    # These two count in a timetable, where the departure is the time.
    Rule("departure", SURE, _DEPARTURE, _are_times),
    Rule("arrival", SURE, _ARRIVAL, lambda one: _are_times(one) or not one.values),
    Rule("op", SURE, lambda name: name.lower() == "__$operation", vocabulary="sql server"),
    Rule("op", SURE, _named("op|operation"), lambda one: not one.sample, "words"),
    Rule("op", SURE, _OPERATION, _are_mostly_operations, "words"),
    Rule("op", SURE, _flag_named("type|kind"), _are_spelt_operations, "words"),
    Rule("op", SURE, _DIFFERENCE, lambda one: one.words and one.words <= SIGNS.keys(), "words"),
    Rule("op", SURE, is_deletion_flag, are_flags, "deleted"),
    Rule("op", LIKELY, _ACTIVE, _may_turn_inactive),
    Rule("op", LIKELY, _may_flag_deletion, _may_mark_deletions),
    Rule("op", LIKELY, _OPERATION, _may_be_operations),
    Rule("op", LIKELY, _STATE, _may_be_operations),
    Rule("op", LIKELY, _DIFFERENCE, lambda one: _may_be_operations(one) or _are_signed_counts(one)),
    Rule("op", LIKELY, _any_name, _plainly_remove),
    Rule("op", CHOSEN, _ACTIVE, vocabulary="active"),
    Rule("op", CHOSEN, _may_flag_deletion, vocabulary="deleted"),
    Rule("op", CHOSEN, _any_name, vocabulary="words"),
    Rule("direction", SURE, lambda name: _ONE_WAY(name) or _DIRECTION(name), _are_shapefile_codes, "ends"),
    Rule("direction", SURE, _ONE_WAY, _count_ways, "counted"),
    Rule("direction", SURE, _ONE_WAY, _mostly("oneway"), "oneway"),
    Rule("direction", SURE, _DIRECTED, _mostly("directed"), "directed"),
    Rule("direction", SURE, _TWO_WAY, _mostly("twoway"), "twoway"),
    Rule("direction", SURE, _DIRECTION, _are_ways, "directed"),
    Rule("direction", SURE, _any_name, _are_unmistakable_ways, "directed"),
    Rule("direction", LIKELY, _MUTUAL, _may_turn_true),
    Rule("direction", LIKELY, _DIRECTION, _may_code_ways),
    Rule("direction", LIKELY, _flag_named(".*(oneway|twoway).*"), lambda one: one.words),
    Rule("direction", LIKELY, _any_name, lambda one: {"both"} < one.words <= PLAIN_WAYS.keys()),
    Rule("direction", CHOSEN, is_forward, vocabulary="plain"),
    Rule("direction", CHOSEN, lambda name: _MUTUAL(name) or is_reverse(name), vocabulary="twoway"),
    Rule("direction", CHOSEN, _any_name, lambda one: {"f", "b"} <= one.words, "ends"),
    Rule("direction", CHOSEN, _any_name, lambda one: one.words <= {"1", "2", "-1"}, "counted"),
    Rule("direction", CHOSEN, _any_name, vocabulary="oneway"),
)


@functools.cache
def _rules_for(role: str, certainty: Certainty) -> list[Rule]:
    return [rule for rule in RULES if (rule.role, rule.certainty) == (role, certainty)]
