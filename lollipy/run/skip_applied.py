"""Skips the part of an input that a saved state already holds, and checks that it is unchanged."""

from lollipy.events import Events
from lollipy.ids.labels import Labels
from lollipy.labels import NO_VERTEX
from lollipy.run.callbacks import Step
from lollipy.run.input_progress import Place, digested
from lollipy.sources import Source

_ID_COLUMNS = slice(1, 3)  # of a digest


class AppliedPart:
    def __init__(self, place: Place, source: Source, labels: Labels) -> None:
        self._place, self._source, self._labels = place, source, labels
        self._passed = Place(place.name, place.kind, place.schedule)
        self._digest_of_keys = list(self._passed.digest)

    def beyond(self, steps: list[Step]) -> list[Step] | None:
        """Return the steps that lie beyond the saved place, or None if that is still to come."""
        place, passed = self._place, self._passed
        for index, step in enumerate(steps):
            left: list[Step] = []
            if step is None:
                passed.queries += 1
            else:
                seen, unseen = step[: place.events - passed.events], step[place.events - passed.events :]
                self._note(seen)
                left = [unseen] if len(unseen) else []
            if passed.events == place.events and passed.queries >= place.queries:
                if passed.queries != place.queries or not self._has_same_digest():
                    raise place.changed(self._source, f"its first {place.events:,} events are not the same")
                place.digest, place.digests_keys = passed.digest, False
                return left + steps[index + 1 :]
            if left:
                raise place.changed(self._source, "it has fewer queries")
        return None

    def _note(self, events: Events) -> None:
        self._passed.events += len(events)
        self._passed.digest = digested(self._passed.digest, events, self._labels.fingerprints)
        if self._place.digests_keys:
            self._digest_of_keys = digested(self._digest_of_keys, events, self._labels.known_keys)

    def _has_same_digest(self) -> bool:
        if not self._place.digests_keys:
            return self._passed.digest == self._place.digest
        table = self._labels.table
        if len(table) != table.last_key - NO_VERTEX:  # names were released, so their keys cannot be compared
            self._digest_of_keys[_ID_COLUMNS] = self._place.digest[_ID_COLUMNS]
        return self._digest_of_keys == self._place.digest
