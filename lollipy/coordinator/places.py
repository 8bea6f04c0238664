"""Parameters that give a vertex as a latitude and a longitude, and the vertices that they stand for."""

import logging
import re
import warnings
from typing import Any

import numpy as np

from lollipy.api.parameters import VertexId, VertexSet
from lollipy.coordinator.intake import Intake
from lollipy.coordinator.pipeline import Pipeline
from lollipy.coordinator.program import Program
from lollipy.errors import LollipyWarning
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX, Label
from lollipy.maps.positions import Positions, great_circle

_PLACE = re.compile(r"\(?\s*([+-]?[0-9]+\.[0-9]*)\s*,\s*([+-]?[0-9]+\.[0-9]*)\s*\)?")
_NEAR_ENOUGH = 1_000.0  # metres
_log = logging.getLogger("lollipy")


def is_place(value: object) -> bool:
    return isinstance(value, str) and _PLACE.fullmatch(value) is not None


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _warn_if_outside(place: str, x: float, y: float, metres: float, positions: Positions) -> None:
    is_inside = positions.x.min() <= x <= positions.x.max() and positions.y.min() <= y <= positions.y.max()
    if metres > _NEAR_ENOUGH and not is_inside:
        message = (
            f"{place} is off the map, {metres / 1000:,.0f} km from any vertex. A place has its latitude first"
        )
        warnings.warn(message, LollipyWarning, stacklevel=2)


class Places:
    """One view's. While input is still to come, a nearer vertex may yet appear, and then takes over."""

    def __init__(self, program: Program, pipeline: Pipeline, intake: Intake, labels: Labels) -> None:
        self._pipeline, self._intake, self._labels = pipeline, intake, labels
        declared = program.schema.parameters
        vertices = (name for name in declared if declared[name].kind in (VertexId, VertexSet))
        named = {name: program.given[name] for name in vertices if name in program.given}
        self._given = {name: value for name, value in named.items() if any(map(is_place, _listed(value)))}
        self.unsettled = {one for value in self._given.values() for one in _listed(value) if is_place(one)}
        self._found: dict[str, Label] = {}
        self._ranked: dict[str, tuple[Positions, np.ndarray]] = {}  # the rows that would be nearer still

    def parameters(self) -> dict[str, Any]:
        """Look for nearer vertices. Return the parameters with ids for places, if any has been found."""
        positions, before = self._intake.atlas.positions, dict(self._found)
        if positions.in_degrees:
            for place in sorted(self.unsettled):
                self._look_for(place, positions)
        if self._found == before:
            return {}
        ids = {name: [self._found.get(one, one) for one in _listed(v)] for name, v in self._given.items()}
        return {name: ids[name] if isinstance(v, list) else ids[name][0] for name, v in self._given.items()}

    def _look_for(self, place: str, positions: Positions) -> None:
        if self._first_present(np.array([place], object)) is not None:  # it is a vertex's own name
            self.unsettled.discard(place)
            return
        latitude, longitude = map(float, _PLACE.fullmatch(place).groups())  # type: ignore[union-attr]
        if self._ranked.get(place, (None,))[0] is not positions:
            order = np.argsort(great_circle(positions.x, positions.y, longitude, latitude), kind="stable")
            self._ranked[place] = positions, order
        rows, expects_more = self._ranked[place][1], self._intake.expects_more
        ids = positions.labels.labels(positions.keys[rows])
        # A map's nodes are all on their way, so there is no need to make do with another.
        roads = self._intake.atlas.roads
        is_coming = expects_more and len(roads) and positions.keys[rows[0]] in np.r_[roads.src, roads.dst]
        at = 0 if is_coming else self._first_present(ids)
        if at is not None:
            row, self._found[place] = rows[at], ids[at : at + 1].tolist()[0]
            metres = float(great_circle(positions.x[row], positions.y[row], longitude, latitude))
            _log.info("%s is %s m from the vertex %r", place, f"{metres:,.0f}", self._found[place])
            _warn_if_outside(place, longitude, latitude, metres, positions)
            self._ranked[place] = positions, rows[:at].copy()
        if place in self._found and (at == 0 or not expects_more):
            self.unsettled.discard(place)
            del self._ranked[place]

    def _first_present(self, ids: np.ndarray) -> int | None:
        start = 0
        while start < len(ids):
            keys = self._labels.known_keys(ids[start : (end := 16 * start + 16)])
            asked = self._pipeline.ask("among_vertices", keys[keys != NO_VERTEX].tolist())
            if present := [key for some, _ in asked for key in some]:
                return start + int(np.isin(keys, present).argmax())
            start = end
        return None
