"""The words that name what a row does."""

from lollipy.events import Op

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


def _each(words: str, op: Op) -> dict[str, Op]:
    return dict.fromkeys(words.split(), op)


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
    **{op.name.lower(): op for op in Op if op not in (Op.EXPIRE, Op.POSITION)},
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
