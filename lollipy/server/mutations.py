"""The requests that need the engine itself. They run on the engine's thread."""

import hashlib
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.api.parameters import parameters_of
from lollipy.coordinator.sync import sync_source
from lollipy.durability.contents import MOST_RECEIPTS
from lollipy.engine import Engine, coordinator_of, journal_of
from lollipy.errors import LollipyWarning, PluginError, UsageError, suggest
from lollipy.labels import Label
from lollipy.results.rows import Rows
from lollipy.server.error_responses import Refusal, unknown_view
from lollipy.server.snapshot import Snapshot
from lollipy.sources import Body, ReadOptions

_WARNINGS_TOLD = 10


class Mutations:
    """`algorithms` are all that a request can name. They were loaded at the start."""

    preview: Callable[[], Snapshot]
    """In a trial, it makes a snapshot that nobody is told of."""

    def __init__(self, engine: Engine, algorithms: Mapping[str, type[Algorithm]]) -> None:
        self.engine, self.graph, self._algorithms = engine, coordinator_of(engine), algorithms
        self.needs_a_snapshot = False
        journal = journal_of(engine)
        self._is_durable = journal is not None
        self._receipts = journal.held.receipts if journal else OrderedDict[bytes, Any]()
        self._new_receipts: dict[bytes, Any] = {}

    @property
    def position(self) -> int:
        return self.graph.intake.events

    def edges(
        self,
        view: str = "main",
        vertex: Label | None = None,
        copies: bool = False,
        results: bool | None = None,
    ) -> Rows:
        if view not in self.engine.views:
            raise unknown_view(view)
        views = self.graph.views  # a selection's edges are the engine's own
        found = views.by_name.get(view)
        if results and (copies or not found):
            raise UsageError("only an algorithm's view has results on edges, and its copies have none")
        if found and (results or (results is None and not copies and found.schema.edge_results)):
            return found.query_edges(vertex)
        return (found or views.main).edges(vertex, copies)

    def new_receipts(self) -> dict[bytes, Any]:
        """Start a group of writes. What it returns fills up with their receipts, for the journal to keep."""
        if not self._is_durable:
            self._receipts.update(self._new_receipts)
            while len(self._receipts) > MOST_RECEIPTS:
                self._receipts.popitem(last=False)
        self._new_receipts = {}
        return self._new_receipts

    def post(self, body: Body, options: ReadOptions, key: str | None) -> dict[str, Any]:
        """Apply all of a body's events, or none."""
        intake = self.graph.intake
        digest, content = (b"", b"") if key is None else (_digest(key.encode()), _digest(body.data))
        if earlier := self._new_receipts.get(digest) or self._receipts.get(digest):
            if isinstance(earlier[-1], bytes) and earlier[-1] != content:
                raise Refusal(422, "key_reused", "this Idempotency-Key came with another body; use a new key")
            return _answer(*earlier)
        with warnings_here() as told:
            accepted = intake.read(intake.open(body, options))
            intake.settle_doubts()
        receipt: tuple[Any, ...] = accepted, intake.events, *told[:_WARNINGS_TOLD], content
        if digest:
            self._new_receipts[digest] = receipt
        return _answer(*receipt)

    def sync(self, body: Body, options: ReadOptions, at: str | float | None) -> dict[str, Any]:
        with warnings_here() as told:
            synced = sync_source(self.graph, self.graph.intake.open(body, options), at)
        self.needs_a_snapshot = bool(self.graph.history)  # or the next table might hide this one from it
        answer = synced._asdict() | {"position": self.position}
        return answer | ({"warnings": told[:_WARNINGS_TOLD]} if told else {})

    def put_view(self, name: str, algorithm: str | None, parameters: dict[str, Any]) -> list[str]:
        """Return the warnings, such as of a source that is off the map."""
        with warnings_here() as told:
            try:
                self._put_view(name, algorithm, parameters)
            except PluginError:
                self.needs_a_snapshot = True  # the view may be there, and have failed
                raise
            if view := self.graph.views.by_name.get(name):  # and not a selection
                view.locate()
        return told

    def _put_view(self, name: str, algorithm: str | None, parameters: dict[str, Any]) -> None:
        view = self.engine.views.get(name)
        if view is None:
            if algorithm is None:
                raise UsageError(f"there is no view {name!r} yet, so name its algorithm")
            if algorithm not in self._algorithms:
                raise UsageError(
                    f"there is no algorithm {algorithm!r}. {suggest(algorithm, self._algorithms)}"
                )
            # Engine.add_view would let a request pass a key such as plugin=.
            declared = parameters_of(self._algorithms[algorithm])
            given = {key: one for key, one in parameters.items() if one is not None or key not in declared}
            self.graph.views.add(name, self._algorithms[algorithm], given)
        elif view.algorithm is None:
            if algorithm is not None:
                raise UsageError(f"{name!r} is a selection. For {algorithm}, use another name")
            view.set_parameters(**parameters)
        elif algorithm not in (None, view.algorithm.name):
            raise UsageError(
                f"the view {name!r} runs {view.algorithm.name}, and only its parameters can change. "
                f"For {algorithm}, use another name"
            )
        else:
            self.graph.views.set_parameters(self.graph.views.named(name), parameters)
        self.needs_a_snapshot = True

    def put_selection(self, name: str, where: str) -> None:
        views = self.graph.views
        views.select(name, where, views.selections.get(name) if name in self.engine.views else None)
        self.needs_a_snapshot = True

    def delete_view(self, name: str) -> None:
        if name not in self.engine.views:
            raise unknown_view(name)
        self.engine.remove_view(name)
        self.needs_a_snapshot = True


def _digest(data: bytes) -> bytes:
    return hashlib.blake2b(data, digest_size=16).digest()


def _answer(accepted: int, position: int, *rest: str | bytes) -> dict[str, Any]:
    """From a receipt. It ends with the warnings and, since format version 3, the digest of the body."""
    told = [one for one in rest if isinstance(one, str)]
    return {"accepted": accepted, "position": position} | ({"warnings": told} if told else {})


@contextmanager
def warnings_here() -> Iterator[list[str]]:
    """Collect this thread's warnings for the client. Those of an input's thread are shown as ever."""
    told: list[str] = []
    here, show = threading.get_ident(), warnings.showwarning

    def sort(message: Any, category: type[Warning], *place: Any, **keys: Any) -> None:
        if threading.get_ident() == here and issubclass(category, LollipyWarning):
            told.append(str(message))
        else:
            show(message, category, *place, **keys)

    with warnings.catch_warnings():
        warnings.showwarning = sort
        yield told
