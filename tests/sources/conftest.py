import math
from pathlib import Path

import pytest

from lollipy.events import NO_KEY
from lollipy.sources import ReadOptions, open_source

LETTERS = ("a", "d", "u", "av", "dv", "expire", "q", "t", "position", "forget", "truncate")


def spell(batches):
    """Events as tuples in the log's own shape, with None for a weight that is not given before a time.

    A row's key comes last, in a list with the weight of any way back.
    """
    found = []
    for events in batches:
        absent = [math.nan] * len(events)
        measures = [absent if column is None else column.tolist() for column in (events.weight, events.time)]
        keys = [NO_KEY] * len(events) if events.key is None else events.key.tolist()
        backs = absent if events.reverse is None else events.reverse.tolist()
        for key, back, op, src, dst, *rest in zip(
            keys, backs, events.op, events.src.tolist(), events.dst.tolist(), *measures, strict=True
        ):
            rest = [None if math.isnan(value) else value for value in rest]
            while rest and rest[-1] is None:
                rest.pop()
            letter = LETTERS[op]
            ids = (
                ()
                if letter in ("q", "t", "forget", "truncate")
                else (src,)
                if letter.endswith("v")
                else (src, dst)
            )
            rest = rest[-1:] if letter in ("t", "forget") else rest
            rest += [] if key == NO_KEY else [[key] if math.isnan(back) else [key, back]]
            found.append((letter, *ids, *rest))
    return found


class Reader:
    """Reads text or bytes through a file, and anything else as it is."""

    spell = staticmethod(spell)

    def __init__(self, folder):
        self.folder = folder

    def open(self, data, name="graph.txt", nonnegative=False, undirected=False, kept=None, **keys):
        if isinstance(data, str | bytes):
            path = self.folder / name
            path.write_bytes(data.encode() if isinstance(data, str) else data)
            data = path
        return open_source(
            data, ReadOptions(**keys), nonnegative=nonnegative, undirected=undirected, kept=kept
        )

    def __call__(self, data, **keys):
        return spell(self.open(data, **keys))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("input"))


@pytest.fixture
def public_data():
    folder = Path(__file__).resolve().parents[3] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public graph files are absent")
    return folder
