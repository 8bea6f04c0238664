"""The client itself: the view "main", and the calls that change the graph."""

import json
import os
import secrets
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

from lollipy.api.attributes import Kept, kept_by_keys
from lollipy.client.bodies import BODY_BYTES, Upload, event_uploads, input_upload, repeatable
from lollipy.client.connection import Connection
from lollipy.client.view import RemoteView
from lollipy.coordinator.graph.attributes import with_attributes
from lollipy.coordinator.stats import Stats
from lollipy.coordinator.sync import seconds_of
from lollipy.coordinator.table_difference import Synced
from lollipy.engine.change_calls import ChangeCalls
from lollipy.engine.graph import read_options
from lollipy.errors import UsageError, warn
from lollipy.events import Op
from lollipy.sources import Reading, edge_events, open_source
from lollipy.sources.batches import joined
from lollipy.sources.bodies import LOCAL_KEYS

_SEND_IT_WHOLE = f"Send a file or table of up to {BODY_BYTES >> 20} MiB, without {' or '.join(LOCAL_KEYS)}"


def connect(
    url: str = "http://127.0.0.1:8470", *, token: str | None = None, timeout: float = 120.0
) -> "Client":
    """Return a client of a running `lollipy serve`. It has the calls of `Engine`, and `subscribe`.

    Args:
        url: the service's address.
        token: by default LOLLIPY_TOKEN, or else LOLLIPY_READ_TOKEN, from the environment.
        timeout: the seconds to wait for an answer, and for which a subscription tries to reconnect.
    """
    token = token or os.environ.get("LOLLIPY_TOKEN") or os.environ.get("LOLLIPY_READ_TOKEN")
    client = Client(Connection(url, token and token.strip(), timeout))
    client.flush()
    return client


class Client(RemoteView, ChangeCalls):
    """A client of a running service, with the calls of `Engine`.

    Each call is one request, so `add_edges` is far quicker than many of `add_edge`.
    """

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, "main")
        self._views: dict[str, RemoteView] = {"main": self}
        self._intake = _RemoteIntake(connection)

    @property
    def views(self) -> Mapping[str, RemoteView]:
        """The service's views, by name."""
        names = [view["name"] for view in self._connection.json("GET", "/v1/views")["views"]]
        self._views = {name: self._views.get(name) or RemoteView(self._connection, name) for name in names}
        return dict(self._views)

    def add_view(self, name: str, algorithm: str = "sssp_del", **parameters: Any) -> RemoteView:
        """Have the service run `algorithm` as the view `name`. If it does already, set these `parameters`."""
        return self._put_view(name, algorithm=getattr(algorithm, "name", algorithm), parameters=parameters)

    def add_selection(self, name: str, where: str) -> RemoteView:
        """Have the service keep the vertices that meet the condition `where`, as the view `name`."""
        return self._put_view(name, where=where)

    def remove_view(self, name: str) -> None:
        """Stop the view called `name`."""
        self._connection.json("DELETE", RemoteView(self._connection, name)._path)
        self._views.pop(name, None)

    def ingest(self, data: Any, **keys: Any) -> int:
        """Have the service read `data` with these `keys`, as `Engine.ingest` does. Count its events."""
        uploads = self._intake.uploads(data, keys)
        return sum(self._intake.send("POST", "/v1/events", one)["accepted"] for one in uploads)

    def sync(self, data: Any, *, at: Any = None, **keys: Any) -> Synced:
        """Make the edges equal to those of `data`, as `Engine.sync` does with the table's time `at`."""
        time = {} if at is None else {"at": datetime.fromtimestamp(seconds_of(at), UTC).isoformat()}
        upload, *more = [*self._intake.uploads(data, keys)] or [Upload(b"", "text/plain", {})]
        if more:
            raise UsageError(f"a sync is one request, of up to {BODY_BYTES >> 20} MiB. Send a Parquet file")
        answer = self._intake.send("PUT", "/v1/edges", upload._replace(keys={**upload.keys, **time}))
        return Synced(*(answer[name] for name in Synced._fields))

    def flush(self) -> None:
        """Wait until the service's answers include all of this client's events."""
        self.stats()

    def stats(self) -> Stats:
        """Return counts of the graph, of the work done and of the memory used."""
        counts = self._connection.json("GET", "/v1/status", self._connection.after())["stats"]
        return Stats(**{name: counts[name] for name in counts.keys() & Stats.__dataclass_fields__.keys()})

    def close(self) -> None:
        """Hang up. The service goes on."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Client of {self._connection.url}>"

    def _put_view(self, name: str, **body: Any) -> RemoteView:
        view = self._views.get(name) or RemoteView(self._connection, name)
        view._put(body)
        return self._views.setdefault(name, view)


class _RemoteIntake:
    """Checks a call's arguments as the coordinator's Intake does, and sends the events to the service."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @cached_property
    def _kept(self) -> Kept:
        status = self._connection.json("GET", "/v1/status")
        return kept_by_keys(status["edge_attributes"], status["vertex_attributes"], False)

    def add(
        self, op: int, src: Any, dst: Any, weight: Any = None, time: Any = None, attributes: Any = None
    ) -> None:
        weights, times = (None if one is None else [one] for one in (weight, time))
        columns = {name: [value] for name, value in (attributes or {}).items()}
        self.add_columns(op, [src], [dst], weights, times, "", columns)

    def add_columns(
        self, op: int, src: Any, dst: Any, weights: Any, times: Any, origin: str, attributes: Any = None
    ) -> None:
        events = edge_events(op, src, dst, weights, times, origin=origin)
        kept = self._kept if attributes else Kept()
        events = with_attributes(kept, events, attributes) if attributes else events
        for upload in event_uploads(events, kept) if len(events) else ():
            self.send("POST", "/v1/events", upload)

    def advance(self, time: Any) -> None:
        self.add(Op.ADVANCE, 0, 0, None, time)

    def uploads(self, data: Any, keys: Mapping[str, Any]) -> Iterable[Upload]:
        """An input as one body if it can be, and otherwise its events."""
        options, data = read_options(keys), repeatable(data)
        if keys.keys().isdisjoint(LOCAL_KEYS):
            upload = input_upload(data, Reading("", options, kept=self._kept))
            given = {key: value for key, value in keys.items() if value is not None}
            if upload:
                return [upload._replace(keys=given | dict(upload.keys))]
        status = self._connection.json("GET", "/v1/status", self._connection.after())
        context = {
            "undirected": status["undirected"],
            "follows_a_map": status["has_roads"],
            "kept": self._kept,
        }
        with open_source(data, options, seed=status["seed"], **context) as source:
            batches = [] if source.may_hold_speeds else [batch[batch.op != Op.QUERY] for batch in source]
        if source.may_hold_speeds or any(batch.key is not None for batch in batches):
            raise UsageError(
                f"{source.name}: only the service can read speeds or keyed rows. {_SEND_IT_WHOLE}"
            )
        if source.is_map:
            warn(
                f"{source.name}: the service gets only its edges, so speeds will not apply. {_SEND_IT_WHOLE}"
            )
        source.warn_of_skipped_rows()
        return event_uploads(joined(batches), self._kept) if any(map(len, batches)) else []

    def send(self, method: str, path: str, upload: Upload) -> dict[str, Any]:
        headers = {"Content-Type": upload.kind, "Idempotency-Key": secrets.token_urlsafe(16)}
        answer = json.loads(self._connection.request(method, path, upload.keys, upload.body, headers))
        self._connection.has_written(answer["position"])
        for message in answer.get("warnings", ()):
            warn(message)
        return answer
