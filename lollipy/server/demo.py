"""The generated town of `demo=true`, and the traffic jams that wander through it."""

import asyncio
import functools
import itertools
import os
from contextlib import suppress

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from lollipy.server.error_responses import Refusal
from lollipy.server.mutations import Mutations
from lollipy.server.service_state import ServiceState

_COLUMNS, _ROWS, _BLOCK = 121, 81, 80.0  # a block's side is in metres
_BLOCKS_BETWEEN_AVENUES = 10
_STREET_SPEED, _AVENUE_SPEED = 7.0, 15.0  # metres a second
_JAMS, _JAM_RADIUS, _WORST_DELAY = 5, 550.0, 7.0
_TICK_SECONDS = 0.4


class Town:
    """A bent grid of streets and avenues, with parks and a river. Weights are in seconds."""

    def __init__(self, seed: int) -> None:
        self._random = random = np.random.default_rng(seed % 2**64)
        row, column = np.divmod(np.arange(_COLUMNS * _ROWS), _COLUMNS)
        u, v = 2 * column / (_COLUMNS - 1) - 1, 2 * row / (_ROWS - 1) - 1
        grid = (column - _COLUMNS // 2) + 1j * (row - _ROWS // 2)
        bend = self._waves(u, v, 3) + 1j * self._waves(u, v, 3)
        self._places = _BLOCK * (grid + 3 * bend + random.normal(0, 0.09, (len(u), 2)) @ [1, 1j])
        east, north = np.flatnonzero(column < _COLUMNS - 1), np.flatnonzero(row < _ROWS - 1)
        src, dst = np.r_[east, north], np.r_[east + 1, north + _COLUMNS]
        is_avenue = np.r_[row[east], column[north]] % _BLOCKS_BETWEEN_AVENUES == 0
        is_bridge = np.r_[row[east], column[north]] % (2 * _BLOCKS_BETWEEN_AVENUES) == 0
        is_river = np.abs(v + 0.3 - 0.25 * u - 0.2 * np.sin(4 * u + 1)) < 0.045
        remoteness = np.hypot(u, v) + 0.11 * self._waves(u, v, 7)
        is_built = (remoteness < 0.92) & (self._waves(u, v, 13) < 1.15) & ~is_river
        is_street = (
            is_built[src] & is_built[dst] & (random.random(len(src)) > 0.08 + 0.25 * remoteness[src] ** 2)
        )
        is_avenue &= (remoteness[src] < 0.98) & (is_bridge | ~(is_river[src] | is_river[dst]))
        kept = np.flatnonzero(is_street | is_avenue)
        parts = connected_components(coo_array((kept + 1, (src[kept], dst[kept])), (len(u),) * 2))[1]
        kept = kept[parts[src[kept]] == np.bincount(parts).argmax()]
        kept = kept[np.argsort(np.abs(grid[src[kept]]), kind="stable")]  # the first vertex is the source
        self._src, self._dst = np.r_[src[kept], dst[kept]], np.r_[dst[kept], src[kept]]
        speeds = np.tile(np.where(is_avenue[kept], _AVENUE_SPEED, _STREET_SPEED), 2)
        self._seconds = np.round(np.abs(self._places[self._src] - self._places[self._dst]) / speeds, 1)
        self._delays = np.zeros(len(self._src))
        self._paces, self._phases = random.uniform(0.02, 0.05, (2, _JAMS)), random.uniform(0, 7, (2, _JAMS))

    def write(self, folder: str) -> tuple[str, str]:
        """Return the files of its roads and of its positions."""
        roads, places = os.path.join(folder, "town.csv"), os.path.join(folder, "positions.csv")
        table = np.c_[self._src, self._dst, self._seconds]
        np.savetxt(roads, table, "%d,%d,%.1f", header="src,dst,weight", comments="")
        table = np.c_[np.arange(len(self._places)), self._places.real, self._places.imag]
        np.savetxt(places, table, "%d,%.1f,%.1f", header="id,x,y", comments="")
        return roads, places

    async def drive(self, service: ServiceState) -> None:
        service.is_demo = True
        for tick in itertools.count():
            await asyncio.sleep(_TICK_SECONDS)
            if service.snapshot.is_ready:
                with suppress(Refusal):
                    await service.ask(functools.partial(self._move, tick=tick), writes=True)

    def _move(self, mutations: Mutations, tick: int) -> None:
        x, y = 0.3 * _BLOCK * np.sin(self._paces * tick + self._phases)
        middles = (self._places[self._src] + self._places[self._dst]) / 2
        gaps = np.abs(middles[:, None] - (_COLUMNS * x + 1j * _ROWS * y)) / _JAM_RADIUS
        delays = 1 + np.round(2 * (_WORST_DELAY - 1) * np.exp(-(gaps**2)).max(axis=1)) / 2
        roads = np.flatnonzero(delays != self._delays if tick else delays > 0)
        self._delays = delays
        # A closed road takes its new weight and stays closed. One that has been removed would come back.
        closed = {(road["src"], road["dst"]) for road in mutations.engine.roads(closed=True).to_pylist()}
        ends = zip(self._src[roads].tolist(), self._dst[roads].tolist(), strict=True)
        roads = roads[[pair in closed or mutations.engine.has_edge(*pair) for pair in ends]]
        mutations.engine.set_weights(self._src[roads], self._dst[roads], (self._seconds * delays)[roads])

    def _waves(self, u: np.ndarray, v: np.ndarray, frequency: float) -> np.ndarray:
        """A smooth random surface, mostly between -1 and 1."""
        a, b, phase = self._random.normal(0, 0.7 * frequency, (3, 8, 1))
        return np.sin(a * u + b * v + phase).sum(axis=0) / 2.6
