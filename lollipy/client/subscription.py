"""A view's server-sent events as an iterator that outlasts lost connections."""

import json
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from lollipy.client.connection import Connection, error_for
from lollipy.errors import EngineError
from lollipy.labels import Label

_RETRY_SECONDS = 0.25


class Update(NamedTuple):
    """One update of a subscription. A snapshot takes the place of all that came before it."""

    is_snapshot: bool
    position: int
    rows: list[Any]
    removed: list[Label]
    paths: dict[Label, list[Label] | None]
    """With `paths`, the path of each row's vertex."""


def updates(
    connection: Connection,
    path: str,
    query: Mapping[str, Any],
    row_maker: Callable[[], Callable[[dict], Any]],
) -> Generator[Update, None, None]:
    last_id, lost_at, make_row = None, None, None
    while True:
        try:
            with connection.stream(path, query, last_id) as lines:
                rows, removed, paths = list[Any](), list[Label](), list[Any]()
                for kind, event_id, data in _events(lines):
                    lost_at = None
                    if kind == "error":
                        raise error_for(
                            data["error"], 404 if data["error"]["code"] == "unknown_view" else 503
                        )
                    if kind not in ("snapshot", "changes"):
                        continue
                    if make_row is None or (kind == "snapshot" and not data.get("part")):
                        make_row = row_maker()
                    rows += map(make_row, data["rows"])
                    removed += data["removed"]
                    paths += data.get("paths", ())
                    if not data.get("more"):
                        by_vertex = dict(zip((row.vertex for row in rows), paths, strict=False))
                        yield Update(kind == "snapshot", data["position"], rows, removed, by_vertex)
                        last_id, rows, removed, paths = event_id or last_id, [], [], []
            raise EngineError(f"{connection.url} has hung up")
        except EngineError:
            lost_at = lost_at or time.monotonic()
            if last_id is None or time.monotonic() - lost_at > connection.timeout:
                raise
            query = {key: value for key, value in query.items() if key != "after"}
            time.sleep(_RETRY_SECONDS)


def _events(lines: Iterable[bytes]) -> Iterator[tuple[str, str | None, Any]]:
    """A heartbeat is an event of no kind."""
    fields: dict[bytes, bytes] = {}
    for line in lines:
        if line != b"\n":
            name, _, value = line.rstrip(b"\n").partition(b": ")
            fields[name] = value
            continue
        kind, event_id = (fields.get(name, b"").decode() for name in (b"event", b"id"))
        yield kind, event_id or None, json.loads(fields.get(b"data", b"null"))
        fields = {}
