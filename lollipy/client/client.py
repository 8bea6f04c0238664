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
from lollipy.coordinator.attributes import with_attributes
from lollipy.coordinator.stats import Stats
from lollipy.coordinator.sync import seconds_of
from lollipy.coordinator.table_difference import Synced
from lollipy.engine.graph import read_options
from lollipy.errors import UsageError, warn
from lollipy.events import Events, Op
from lollipy.labels import Label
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


class Client(RemoteView):
    """Each call is one request, so `add_edges` is far quicker than many of `add_edge`."""

    def __init__(self, connection: Connection) -> None:
        super().__init__(connection, "main")
        self._views: dict[str, RemoteView] = {"main": self}

    @property
    def views(self) -> Mapping[str, RemoteView]:
        """The service's views, by name."""
        names = [view["name"] for view in self._connection.json("GET", "/v1/views")["views"]]
        self._views = {name: self._views.get(name) or RemoteView(self._connection, name) for name in names}
        return dict(self._views)

    def add_view(self, name: str, algorithm: str = "sssp_del", **parameters: Any) -> RemoteView:
        """Have the service run `algorithm` as the view `name`. If it does already, set these `parameters`."""
        view = self._views.get(name) or RemoteView(self._connection, name)
        view._put({"algorithm": getattr(algorithm, "name", algorithm), "parameters": parameters})
        return self._views.setdefault(name, view)

    def add_selection(self, name: str, where: str) -> RemoteView:
        """Have the service keep the vertices that meet the condition `where`, as the view `name`."""
        view = self._views.get(name) or RemoteView(self._connection, name)
        self._connection.json("PUT", view._path, body={"where": where})
        return self._views.setdefault(name, view)

    def remove_view(self, name: str) -> None:
        """Stop the view called `name`."""
        self._connection.json("DELETE", RemoteView(self._connection, name)._path)
        self._views.pop(name, None)

    def add_edge(
        self, src: Label, dst: Label, weight: float = 1.0, time: Any = None, **attributes: Any
    ) -> None:
        """Add one copy of an edge. The arguments of this call and the next eight are as in `Engine`."""
        self._send_one(Op.ADD_EDGE, src, dst, weight, time, attributes)

    def remove_edge(self, src: Label, dst: Label, weight: float | None = None) -> None:
        """Remove the oldest copy of the edge from `src` to `dst`, or the oldest that has this `weight`."""
        self._send_one(Op.REMOVE_EDGE, src, dst, weight)

    def set_weight(self, src: Label, dst: Label, weight: float, time: Any = None, **attributes: Any) -> None:
        """Replace all copies of an edge by one, adding it if need be."""
        self._send_one(Op.SET_WEIGHT, src, dst, weight, time, attributes)

    def add_vertex(self, vertex: Label, **attributes: Any) -> None:
        """Add `vertex` if it is new."""
        self._send_one(Op.ADD_VERTEX, vertex, vertex, attributes=attributes)

    def add_vertices(self, vertices: Any, **attributes: Any) -> None:
        """Like `add_vertex` for many vertices."""
        vertices = vertices if hasattr(vertices, "__len__") else list(vertices)
        self._send(edge_events(Op.ADD_VERTEX, vertices, vertices, origin="add_vertices"), attributes)

    def remove_vertex(self, vertex: Label) -> None:
        """Remove `vertex` and its edges."""
        self._send_one(Op.REMOVE_VERTEX, vertex, vertex)

    def add_edges(
        self, src: Any, dst: Any, weights: Any = None, times: Any = None, **attributes: Any
    ) -> None:
        """Like `add_edge` for many edges."""
        self._send(edge_events(Op.ADD_EDGE, src, dst, weights, times, origin="add_edges"), attributes)

    def remove_edges(self, src: Any, dst: Any, weights: Any = None) -> None:
        """Like `remove_edge` for many edges."""
        self._send(edge_events(Op.REMOVE_EDGE, src, dst, weights, origin="remove_edges"))

    def set_weights(self, src: Any, dst: Any, weights: Any, times: Any = None, **attributes: Any) -> None:
        """Like `set_weight` for many edges."""
        self._send(edge_events(Op.SET_WEIGHT, src, dst, weights, times, origin="set_weights"), attributes)

    def advance(self, time: Any) -> None:
        """Move the clock of a window of time forward to `time`."""
        self._send_one(Op.ADVANCE, 0, 0, None, time)

    def ingest(self, data: Any, **keys: Any) -> int:
        """Have the service read `data` with these `keys`, as `Engine.ingest` does. Count its events."""
        return sum(self._upload("POST", "/v1/events", one)["accepted"] for one in self._uploads(data, keys))

    def sync(self, data: Any, *, at: Any = None, **keys: Any) -> Synced:
        """Make the edges equal to those of `data`, as `Engine.sync` does with the table's time `at`."""
        time = {} if at is None else {"at": datetime.fromtimestamp(seconds_of(at), UTC).isoformat()}
        upload, *more = [*self._uploads(data, keys)] or [Upload(b"", "text/plain", {})]
        if more:
            raise UsageError(f"a sync is one request, of up to {BODY_BYTES >> 20} MiB. Send a Parquet file")
        answer = self._upload("PUT", "/v1/edges", upload._replace(keys={**upload.keys, **time}))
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

    @cached_property
    def _kept(self) -> Kept:
        status = self._connection.json("GET", "/v1/status")
        return kept_by_keys(status["edge_attributes"], status["vertex_attributes"], False)

    def _send_one(
        self,
        op: Op,
        src: Any,
        dst: Any,
        weight: Any = None,
        time: Any = None,
        attributes: Mapping[str, Any] = {},
    ) -> None:
        events = edge_events(op, [src], [dst], *(None if one is None else [one] for one in (weight, time)))
        self._send(events, {name: [value] for name, value in attributes.items()})

    def _send(self, events: Events, attributes: Mapping[str, Any] = {}) -> None:
        events = with_attributes(self._kept, events, attributes) if attributes else events
        kept = Kept() if events.attributes is None else self._kept
        for upload in event_uploads(events, kept) if len(events) else ():
            self._upload("POST", "/v1/events", upload)

    def _uploads(self, data: Any, keys: Mapping[str, Any]) -> Iterable[Upload]:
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

    def _upload(self, method: str, path: str, upload: Upload) -> dict[str, Any]:
        headers = {"Content-Type": upload.kind, "Idempotency-Key": secrets.token_urlsafe(16)}
        answer = json.loads(self._connection.request(method, path, upload.keys, upload.body, headers))
        self._connection.has_written(answer["position"])
        for message in answer.get("warnings", ()):
            warn(message)
        return answer
