"""The words that say which way a row's edge can be travelled."""

from lollipy.sources.rows.operations import FALSE_WORDS, TRUE_WORDS

CLOSED, FORWARD, BACKWARD, BOTH = range(4)  # a bit for each way


def _each(words: str, ways: int) -> dict[str, int]:
    return dict.fromkeys(words.split(), ways)


PLAIN_WAYS = {
    **_each("forward forwards fwd ft ab oneway one-way one_way directed unidirectional -> -->", FORWARD),
    **_each("backward backwards reverse reversed tf ba <- <--", BACKWARD),
    **_each("both b twoway two-way two_way undirected bidirectional mutual <-> --", BOTH),
    **{"one way": FORWARD, "two way": BOTH, "both ways": BOTH},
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
    # Of shapefiles: from the line's start, to it, both ways, or neither.
    "ends": {**PLAIN_WAYS, "f": FORWARD, "t": BACKWARD, "n": CLOSED, "": BOTH},
}
