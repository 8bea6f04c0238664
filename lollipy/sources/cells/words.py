"""The words that a cell may hold: for an operation, a direction, true and false, or a missing value."""

from typing import TypeVar

from lollipy.events import Op

Meaning = TypeVar("Meaning")

# What databases, spreadsheets and statistics programs write in place of a missing value.
_MARKERS = r"\N NULL null Null (null) [NULL] NaN nan None <NA> NA N/A n/a #N/A nil undefined - ?"
MISSING_MARKERS = frozenset(_MARKERS.split())

LOG_WORDS = {
    "a": Op.ADD_EDGE, "+": Op.ADD_EDGE, "d": Op.REMOVE_EDGE, "-": Op.REMOVE_EDGE, "u": Op.SET_WEIGHT,
    "av": Op.ADD_VERTEX, "+v": Op.ADD_VERTEX, "dv": Op.REMOVE_VERTEX, "-v": Op.REMOVE_VERTEX, "q": Op.QUERY,
}  # fmt: skip
SIGNS = {
    "1": Op.ADD_EDGE,
    "+1": Op.ADD_EDGE,
    "-1": Op.REMOVE_EDGE,
    "1.0": Op.ADD_EDGE,
    "-1.0": Op.REMOVE_EDGE,
}


def _each(words: str, meaning: Meaning) -> dict[str, Meaning]:
    return dict.fromkeys(words.split(), meaning)


def _about(nouns: str, verbs: str, op: Op) -> dict[str, Op]:
    """Such as add_edge, edge.removed and EdgeAdded."""
    pairs = (
        pair for noun in nouns.split() for verb in verbs.split() for pair in ((noun, verb), (verb, noun))
    )
    return {mark.join(pair): op for pair in pairs for mark in ("", "_", "-", ".", " ")}


_ADDING = "add added addition ins insert inserted insertion create created"
_REMOVING = "del delete deleted deletion rm remove removed removal"
_UPDATING = "update updated set upsert replace"
TABLE_WORDS = {
    **LOG_WORDS,
    **SIGNS,
    **{op.name.lower(): op for op in Op if op <= Op.ADVANCE and op != Op.EXPIRE},
    **_each(_ADDING, Op.ADD_EDGE),
    **_each(_REMOVING, Op.REMOVE_EDGE),
    **_each(_UPDATING, Op.SET_WEIGHT),
    **_about("edge", _ADDING, Op.ADD_EDGE),
    **_about("edge", _REMOVING, Op.REMOVE_EDGE),
    **_about("edge weight", _UPDATING, Op.SET_WEIGHT),
    **_about("vertex node", _ADDING, Op.ADD_VERTEX),
    **_about("vertex node", _REMOVING, Op.REMOVE_VERTEX),
    # Change data capture. Flink and Delta Lake give an update as the old row and then the new.
    **_each("c r i +i +u read load bootstrap-insert update_postimage update_after", Op.ADD_EDGE),
    **_each("-d -u update_preimage update_before", Op.REMOVE_EDGE),
}
VERTEX_OPS = (Op.ADD_VERTEX, Op.REMOVE_VERTEX)
# What the same words mean in a table of vertices.
AS_VERTEX_OP = {Op.ADD_EDGE: Op.ADD_VERTEX, Op.SET_WEIGHT: Op.ADD_VERTEX, Op.REMOVE_EDGE: Op.REMOVE_VERTEX}

AMBIGUOUS_LETTERS = (
    "a first cell such as `a` or `d` could be an operation or a vertex; set format=events or format=edges"
)

# With those that Excel writes in some other languages.
TRUE_WORDS = ("true", "t", "yes", "y", "1", "1.0", "wahr", "vrai", "verdadero", "ja", "oui")
_NOES = ("false", "f", "no", "n", "0", "0.0", "falsch", "faux", "falso", "nein", "non")
FALSE_WORDS = (*_NOES, "", "null", "none", "nan", "na", "\\n")
FLAG_WORDS = {*TRUE_WORDS, *FALSE_WORDS}
# These are as often a kind of edge, so they count only in a column that is known to hold operations.
STATE_WORDS = {
    **_each("open opened active up enabled follow link connect new post", Op.ADD_EDGE),
    **_each("close closed inactive down disabled unfollow unlink disconnect", Op.REMOVE_EDGE),
    **_each("drop dropped cancelled canceled expired revoked gone destroy retract", Op.REMOVE_EDGE),
    **_each("put modify modified", Op.SET_WEIGHT),
}
# What a cell means depends on what its column asks.
OP_WORDS = {
    "words": TABLE_WORDS | STATE_WORDS,
    "deleted": dict.fromkeys((*TRUE_WORDS, "x"), Op.REMOVE_EDGE) | dict.fromkeys(FALSE_WORDS, Op.ADD_EDGE),
    "active": dict.fromkeys(TRUE_WORDS, Op.ADD_EDGE) | dict.fromkeys(_NOES, Op.REMOVE_EDGE),
    "sql server": {"1": Op.REMOVE_EDGE, "2": Op.ADD_EDGE, "3": Op.REMOVE_EDGE, "4": Op.ADD_EDGE},
}

CLOSED, FORWARD, BACKWARD, BOTH = range(4)  # the ways in which an edge can be travelled, a bit for each
UNMISTAKABLE_WAYS = {  # under any column's name
    **_each("oneway one-way one_way directed unidirectional -> -->", FORWARD),
    **_each("twoway two-way two_way undirected bidirectional bothdirections <-> <-->", BOTH),
    **{"one way": FORWARD, "two way": BOTH, "both ways": BOTH, "both directions": BOTH},
}
PLAIN_WAYS = {
    **UNMISTAKABLE_WAYS,
    **_each("forward forwards fwd ft ab uni one single >", FORWARD),
    **_each("backward backwards reverse reversed tf ba <- <-- <", BACKWARD),
    **_each("both b bi two double mutual -- <>", BOTH),
    **{"in direction": FORWARD, "in opposite direction": BACKWARD},
}
# What a cell means depends on what its column asks. An empty one is OpenStreetMap's default, or GMNS's.
WAY_WORDS = {
    "oneway": {
        **PLAIN_WAYS,
        **dict.fromkeys(TRUE_WORDS, FORWARD),
        **dict.fromkeys((*FALSE_WORDS, "reversible", "alternating", "unknown"), BOTH),
        **_each("-1 -1.0", BACKWARD),
    },
    "directed": {
        **PLAIN_WAYS,
        **dict.fromkeys(FALSE_WORDS, BOTH),
        **dict.fromkeys((*TRUE_WORDS, ""), FORWARD),
    },
    "twoway": {**PLAIN_WAYS, **dict.fromkeys(TRUE_WORDS, BOTH), **dict.fromkeys(FALSE_WORDS, FORWARD)},
    "counted": {**PLAIN_WAYS, "1": FORWARD, "2": BOTH, "-1": BACKWARD},
    "plain": PLAIN_WAYS,
    # Of shapefiles: from the line's start, to it, both ways, or neither.
    "ends": {**PLAIN_WAYS, "f": FORWARD, "t": BACKWARD, "n": CLOSED, "": BOTH},
}
