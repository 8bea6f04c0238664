"""Places that are given as a latitude and a longitude, and the vertices that they stand for."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lollipy.api.parameters import VertexId, VertexSet
from lollipy.coordinator.graph.edges import are_present, has_vertex
from lollipy.coordinator.graph.intake import Intake
from lollipy.coordinator.program import Program
from lollipy.errors import InputError, UnknownVertexError, UsageError, warn
from lollipy.labels import NO_VERTEX, Label, as_label
from lollipy.maps.map_data import MapData
from lollipy.maps.snapping import Place, as_place, listed_places, place_in
from lollipy.results.route import Nearest

_log = logging.getLogger("lollipy")


class Locator:
    """Finds vertices in the graph as it is. Callers hold the lock."""

    def __init__(self, intake: Intake) -> None:
        self._pipeline, self._intake, self._labels = intake.pipeline, intake, intake.pipeline.labels

    def keys(self, places: Iterable[Any]) -> np.ndarray:
        """Each is an id, or a latitude and a longitude. A text is an id if a vertex has it."""
        places = listed_places(places)
        keys = np.array([NO_VERTEX if as_place(one) else self._key(one) for one in places], np.int64)
        for at in np.flatnonzero(~are_present(self._pipeline, keys)).tolist():
            if not (place := as_place(places[at]) or place_in(places[at])):
                raise UnknownVertexError(places[at])
            keys[at] = self._labels.find(self._on_the_map(place)[0])
        return keys

    def nearest(self, latitude: Any, longitude: Any) -> Nearest:
        vertex, metres = self._on_the_map(as_place((latitude, longitude)))  # type: ignore[arg-type]
        return Nearest(vertex, metres, self._intake.map_data.roads.street_at(self._labels.find(vertex)))

    def snapped(self, place: Place, awaits_roads: bool = False) -> tuple[Label, float, bool] | None:
        """The nearest vertex, its metres, and whether it is the nearest that can ever come."""
        map_data = self._intake.map_data
        if not map_data.positions.in_degrees:
            return None
        for group, rows in enumerate(map_data.snapper.nearest(place)):
            ids = map_data.positions.labels.labels(keys := map_data.positions.keys[rows])
            # A map's nodes are all on their way, so there is no need to make do with another.
            if (
                awaits_roads
                and not group
                and (keys[0] in map_data.roads.src or keys[0] in map_data.roads.dst)
            ):
                present = np.array([0])
            else:
                present = np.flatnonzero(are_present(self._pipeline, self._labels.known_keys(ids)))
            for at in present[:1]:
                return ids[at : at + 1].tolist()[0], map_data.snapper.metres(place, rows[at]), not group
        return None

    def _on_the_map(self, place: Place) -> tuple[Label, float]:
        if not (found := self.snapped(place)):
            raise UsageError("a latitude and a longitude need a map, or positions= in degrees")
        if doubt := self._intake.map_data.snapper.doubt(place, found[1]):
            raise UsageError(doubt)
        return found[:2]

    def _key(self, vertex: Any) -> int:
        try:
            return self._labels.find(as_label(vertex))
        except InputError:
            raise UsageError(f"a place is an id, or a latitude and a longitude, not {vertex!r:.80}") from None


class Places:
    """One view's. While input is still to come, a nearer vertex may yet appear, and then takes over."""

    def __init__(self, program: Program, intake: Intake) -> None:
        self._locator, self._intake, declared = Locator(intake), intake, program.schema.parameters
        vertices = (name for name in declared if declared[name].kind in (VertexId, VertexSet))
        named = {name: program.given[name] for name in vertices if name in program.given}
        self._given = {name: value for name, value in named.items() if any(map(place_in, _listed(value)))}
        self.unsettled = {one for value in self._given.values() for one in _listed(value) if place_in(one)}
        self._found: dict[str, Label] = {}
        self._looked_at: tuple[MapData, int, bool] | None = None

    @property
    def overdue(self) -> set[str]:
        """The places to look for at the next read, because the map or the graph has changed."""
        is_due = self._intake.map_data.positions.in_degrees and self._moment() != self._looked_at
        return set(self.unsettled) if is_due else set()

    def parameters(self) -> dict[str, Any]:
        """Look for nearer vertices. Return the parameters with ids for places, if any has been found."""
        before = dict(self._found)
        if overdue := self.overdue:
            self._looked_at = self._moment()
            for text in sorted(overdue):
                self._look_for(text)
        return {} if self._found == before else {name: self._with_ids(v) for name, v in self._given.items()}

    def _moment(self) -> tuple[MapData, int, bool]:
        return self._intake.map_data, self._intake.events, self._intake.expects_more

    def _with_ids(self, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: self._with_ids(one) for name, one in value.items()}
        return list(map(self._with_ids, value)) if isinstance(value, list) else self._found.get(value, value)

    def _look_for(self, text: str) -> None:
        place, expects_more = place_in(text), self._intake.expects_more
        if has_vertex(self._intake.pipeline, text):  # it is a vertex's own name
            self.unsettled.discard(text)
        elif place and (found := self._locator.snapped(place, expects_more)):
            vertex, metres, is_final = found
            if vertex != self._found.get(text):
                self._found[text] = vertex
                _log.info("%s is %s m from the vertex %r", text, f"{metres:,.0f}", vertex)
                if doubt := self._intake.map_data.snapper.doubt(place, metres):
                    warn(doubt)
            if is_final or not expects_more:
                self.unsettled.discard(text)


def _listed(value: Any) -> list[Any]:
    return (
        list(value.values()) if isinstance(value, Mapping) else value if isinstance(value, list) else [value]
    )
