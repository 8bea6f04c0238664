"""Seeded synthetic streams. Each starts at a well-connected vertex, which makes a good default source."""

from collections.abc import Iterator

import numpy as np

from lollipy.errors import UsageError
from lollipy.events import Events, Op

_BATCH = 1 << 16
_EDGES_PER_VERTEX = 16
_MAX_SCALE = 30
_MAX_SIDE = 30_000
# Graph500's chances of the four quadrants are 0.57, 0.19, 0.19 and 0.05; these are their running sums.
_TOP_LEFT, _TOP, _ALL_BUT_BOTTOM_RIGHT = 0.57, 0.76, 0.95

_DEMO_SCALE, _DEMO_ROUNDS, _DEMO_ADDITIONS, _DEMO_REMOVALS = 12, 5, 8_000, 2_000


def is_generator(spec: object) -> bool:
    return isinstance(spec, str) and (spec == "demo" or spec.startswith(("rmat:", "grid:")))


def generate(spec: str, seed: int) -> tuple[int, Iterator[Events]]:
    """Return the number of events, not counting queries, and the batches that hold them."""
    rng = np.random.default_rng(int(seed) % 2**64)
    if spec == "demo":
        return _DEMO_ROUNDS * (_DEMO_ADDITIONS + _DEMO_REMOVALS), _demo(rng)
    if spec.startswith("rmat:"):
        scale = _size(spec, "rmat:SCALE", 1, _MAX_SCALE)
        return _EDGES_PER_VERTEX << scale, _rmat(scale, _EDGES_PER_VERTEX << scale, rng)
    side = _size(spec, "grid:SIDE", 2, _MAX_SIDE)
    return 4 * side * (side - 1), _grid(side, rng)


def _size(spec: str, form: str, lowest: int, highest: int) -> int:
    text = spec.partition(":")[2]
    if not (text.isdecimal() and len(text) < 10 and lowest <= int(text) <= highest):
        raise UsageError(f"{form} takes a whole number from {lowest} to {highest:,}, not {text!r}")
    return int(text)


def _batch(op: Op, src: np.ndarray, dst: np.ndarray, weight: np.ndarray | None = None) -> Events:
    return Events(np.full(len(src), op, np.uint8), src, dst, weight)


class _Shuffle:
    """A seeded permutation of the integers below 2^bits that needs no table."""

    def __init__(self, bits: int, rng: np.random.Generator) -> None:
        self._mask, self._shift = np.uint64((1 << bits) - 1), np.uint64((bits + 1) // 2)
        self._rounds = rng.integers(0, 2**64, (3, 2), np.uint64)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = values.astype(np.uint64)
        for factor, offset in self._rounds:
            values = (values * (factor | np.uint64(1)) + offset) & self._mask
            values ^= values >> self._shift
        return values.astype(np.int64)


def _rmat(scale: int, count: int, rng: np.random.Generator) -> Iterator[Events]:
    """Graph500's recursive matrix, with its repeated pairs, self-loops and shuffled ids."""
    shuffle = _Shuffle(scale, rng)
    for start in range(0, count, _BATCH):
        size = min(_BATCH, count - start)
        src, dst = np.zeros((2, size), np.uint32)
        for _ in range(scale):
            draw = rng.random(size, np.float32)
            is_bottom = draw >= _TOP
            src += src + is_bottom
            dst += dst + ((draw >= _TOP_LEFT) ^ is_bottom ^ (draw >= _ALL_BUT_BOTTOM_RIGHT))
        if start == 0:
            src[0] = 0  # the likeliest row, so the largest hub
        weight = rng.integers(1, 1 << 24, size) / (1 << 22)  # in (0, 4), and sums of these are exact
        yield _batch(Op.ADD_EDGE, shuffle(src), shuffle(dst), weight)


def _grid(side: int, rng: np.random.Generator) -> Iterator[Events]:
    """Both directions of every street in random order, but for one from the centre, which comes first."""
    count = 4 * side * (side - 1)
    bits = (count - 1).bit_length()
    shuffle = _Shuffle(bits, rng)
    middle = (side - 1) // 2
    from_centre = 4 * (middle * (side - 1) + middle)
    for start in range(0, 1 << bits, _BATCH):
        edges = shuffle(np.arange(start, min(start + _BATCH, 1 << bits)))
        edges = edges[(edges < count) & (edges != from_centre)]
        if start == 0:
            edges = np.r_[from_centre, edges]
        line, step = np.divmod(edges >> 2, side - 1)
        is_vertical, is_reversed = (edges & 2) > 0, (edges & 1) > 0
        near = np.where(is_vertical, step * side + line, line * side + step)
        far = near + np.where(is_vertical, side, 1)
        weight = rng.integers(1, 101, len(edges)).astype(np.float64)
        yield _batch(Op.ADD_EDGE, np.where(is_reversed, far, near), np.where(is_reversed, near, far), weight)


def _demo(rng: np.random.Generator) -> Iterator[Events]:
    """Rounds that each add R-MAT edges, remove some of the live ones at random, and ask a query."""
    (edges,) = _rmat(_DEMO_SCALE, _DEMO_ROUNDS * _DEMO_ADDITIONS, rng)
    is_live = np.zeros(len(edges), bool)
    for start in range(0, len(edges), _DEMO_ADDITIONS):
        is_live[start : start + _DEMO_ADDITIONS] = True
        yield edges[start : start + _DEMO_ADDITIONS]
        chosen = rng.choice(np.flatnonzero(is_live), _DEMO_REMOVALS, replace=False)
        is_live[chosen] = False
        removed = edges[chosen]
        yield _batch(Op.REMOVE_EDGE, removed.src, removed.dst, removed.weight)
        yield _batch(Op.QUERY, np.zeros(1, np.int64), np.zeros(1, np.int64))
