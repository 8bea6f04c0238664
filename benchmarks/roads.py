"""A road network whose travel times change: generated, or the DIMACS file that LOLLIPY_ROADS names."""

import functools
import gzip
import os
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from streams import GRID_SIDE

_OPEN_SHARE = 0.68  # of a grid's streets, which leaves 2.8 at a junction, as in a real city
_BLOCKS_PER_AVENUE = 20


class Roads(NamedTuple):
    """One-way roads with no repeats, and their times in free flow."""

    src: np.ndarray
    dst: np.ndarray
    free: np.ndarray
    vertices: int
    source: int

    def matrix(self, times):
        return csr_matrix((times, (self.src, self.dst)), (self.vertices,) * 2)

    def shuffled(self):
        """The same roads under ids that say nothing of where a junction is."""
        names = np.random.default_rng(0).permutation(self.vertices)
        return self._replace(src=names[self.src], dst=names[self.dst], source=int(names[self.source]))

    def traffic(self, share, rounds):
        """For each round, some roads and their new times, which are 1 to 3 times the free ones."""
        rng, count = np.random.default_rng(rounds), max(1, round(share * len(self.src)))
        chosen = (rng.choice(len(self.src), count, replace=False) for _ in range(rounds))
        return [(roads, np.round(self.free[roads] * rng.uniform(1, 3, count))) for roads in chosen]

    def after(self, traffic):
        times = self.free.copy()
        for roads, new in traffic:
            times[roads] = new
        return times

    def coordinates(self):
        """Stand-ins for latitude and longitude, from the distances to four far corners."""
        matrix, distances = self.matrix(self.free), []
        nearest = dijkstra(matrix, False, self.source)
        for _ in range(4):
            corner = np.where(np.isfinite(nearest), nearest, -1).argmax()
            distances.append(np.nan_to_num(dijkstra(matrix, False, corner), posinf=0))
            nearest = np.min(distances, axis=0)
        axes = distances[0] - distances[1], distances[2] - distances[3]
        return [axis / np.abs(axis).max() for axis in axes]


def _generated(side):
    rng, cells = np.random.default_rng(side), np.arange(side * side)
    across, down = cells[cells % side < side - 1], cells[:-side]
    one, other = np.r_[across, down], np.r_[across + 1, down + side]
    is_avenue = np.r_[across // side, down % side] % _BLOCKS_PER_AVENUE == 0
    times = np.ceil(rng.lognormal(7, 0.7, len(one)) / np.where(is_avenue, 2, 1))
    is_open = is_avenue | (rng.random(len(one)) < _OPEN_SHARE)
    one, other, times = one[is_open], other[is_open], times[is_open]
    return np.r_[one, other], np.r_[other, one], np.r_[times, times]


def _read(path):
    with (gzip.open if path.endswith(".gz") else open)(path, "rt") as file:
        src, dst, times = np.array([line.split()[1:] for line in file if line.startswith("a")], np.int64).T
    _, first = np.unique(src << 32 | dst, return_index=True)
    first = first[src[first] != dst[first]]
    return src[first], dst[first], times[first].astype(float)


@functools.cache
def roads():
    """The source is a random junction of the largest connected part."""
    path = os.environ.get("LOLLIPY_ROADS")
    src, dst, free = _read(path) if path else _generated(GRID_SIDE)
    network = Roads(src, dst, free, int(max(src.max(), dst.max())) + 1, 0)
    parts = connected_components(network.matrix(free), connection="strong")[1]
    largest = np.flatnonzero(parts == np.bincount(parts).argmax())
    return network._replace(source=int(np.random.default_rng(0).choice(largest)))
