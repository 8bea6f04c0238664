"""Random histories of calls."""

import random
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from lollipy.labels import Label

WEIGHTS = {
    "unit": [1.0],
    "tied": [1.0, 2.0, 3.0],
    "zero": [0.0, 0.0, 1.0, 2.0],
    "varied": [0.1, 0.25, 1.7, 3.0, 9.5],
}
IDS: tuple[Label, ...] = (*range(1, 40), "a", "b", "007", 2**62, -5)
READS = ("query", "changes", "get")
_SIZES = (3, 6, 12, 25)
_QUERY_RATES = (0.02, 0.1, 0.4)


class Call(NamedTuple):
    """A method of Engine. Its arguments are at most two ids and then a weight."""

    method: str
    arguments: tuple = ()


QUERY = Call("query")


def random_history(
    seed: int,
    weights: Sequence[float],
    length: int = 160,
    ids: Sequence[Label] = IDS,
    anchors: Sequence[Label] = (0,),
) -> Iterator[Call]:
    """`length` events among the `anchors` and some of the `ids`, with reads between them."""
    rng = random.Random(seed)
    ids = [*anchors, *rng.sample(ids, min(rng.choice(_SIZES), len(ids)))]
    query_rate, added = rng.choice(_QUERY_RATES), [(ids[0], ids[0])]
    for _ in range(length):
        draw, weight = rng.random(), rng.choice(weights)
        pair = rng.choice(ids), rng.choice(ids)
        if draw < 0.5:
            added.append(pair)
            yield Call("add_edge", (*pair, weight))
        elif draw < 0.72:
            yield Call("remove_edge", rng.choice(added[-30:]))
        elif draw < 0.8:
            yield Call("remove_edge", (*rng.choice(added), weight))
        elif draw < 0.92:
            yield Call("set_weight", (*rng.choice([pair, *added]), weight))
        else:
            yield Call(rng.choice(["add_vertex", "remove_vertex"]), pair[:1])
        if rng.random() < query_rate:
            yield Call(rng.choice(READS), pair[:1])
    yield Call("changes")


def additions_in(calls: Iterable[Call]) -> Iterator[Call]:
    """The calls that remove nothing. A new weight would replace the old copies, so it joins them instead."""
    for method, arguments in calls:
        if not method.startswith("remove_"):
            yield Call("add_edge" if method == "set_weight" else method, arguments)
