"""The words that say which way a row's edge can be travelled."""

from lollipy.sources.rows.operations import FALSE_WORDS, TRUE_WORDS

CLOSED, FORWARD, BACKWARD, BOTH = range(4)  # a bit for each way


def _each(words: str, ways: int) -> dict[str, int]:
    return dict.fromkeys(words.split(), ways)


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
