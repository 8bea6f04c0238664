"""Change events that wrap a table's row: those of Debezium, Maxwell, Canal, wal2json and their like."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.columns import has_role
from lollipy.sources.cells.numerals import shown
from lollipy.sources.rows.operations import TABLE_WORDS

Path = tuple[str | int, ...]  # the keys and indices that lead to a value
Fields = dict[str, Path]  # a row's columns

# The keys of the row as it was and as it is.
_IMAGES = (
    ("before", "after"),
    ("old", "data"),
    ("old", "new"),
    ("old_record", "record"),
    ("fullDocumentBeforeChange", "fullDocument"),
    ("identity", "columns"),
    ("old", "edge"),
)
_OPERATIONS: tuple[Path, ...] = (
    *((key,) for key in ("op", "op_type", "operation", "operationType", "action", "eventType", "type")),
    ("metadata", "operation"),
)
_TIMES = ("ts_ms", "ts", "op_ts", "timestamp", "commit_timestamp", "time")
_TRANSACTION_MARKS = ("begin", "commit", "bootstrap-start", "bootstrap-complete")
WRAPPING_KEYS = frozenset(("payload", "action", *(key for pair in _IMAGES for key in pair)))


class Change(NamedTuple):
    op: Op | None  # None leaves it to the row
    fields: Fields
    is_update: bool = False  # this removal and the addition after it are one update


class Opened(NamedTuple):
    changes: list[Change]
    deciders: list[Path]  # apart from its shape, the values that had a say


def value_at(record: Any, path: Path) -> Any:
    for step in path:
        record = record[step]
    return record


def open_envelope(record: Mapping[Any, Any]) -> Opened | None:
    """Return the changes that a record stands for, or None if it wraps nothing."""
    if "payload" in record and record.keys() <= {"schema", "payload"}:
        if (payload := record["payload"]) is None:
            return Opened([], [])
        if isinstance(payload, Mapping):
            fields: Fields = {key: ("payload", key) for key in payload}
            return _open(payload, ("payload",)) or Opened([Change(None, fields)], [])
    return _open(record, ())


def _open(record: Mapping[Any, Any], root: Path) -> Opened | None:
    stated = next((path for path in _OPERATIONS if _holds_text(record, path)), None)
    word = value_at(record, stated).lower() if stated else None
    deciders = [root + stated] if stated else []
    if word in _TRANSACTION_MARKS or (word in ("b", "c") and record.keys() <= {"action", "xid", "timestamp"}):
        return Opened([], deciders)
    for old, new in _IMAGES:
        before, after = (_rows(record.get(key), (*root, key), deciders) for key in (old, new))
        if (after or (before and (old != "old" or new in record))) and (word or new == "after"):
            break
    else:
        if word in ("t", "truncate") and "after" in record:
            raise InputError("the table was truncated, and which edges went with it cannot be told")
        return None
    op = TABLE_WORDS.get(word or ("update" if after else "delete"))
    if op is None:
        raise InputError(f"{shown(word)} is not a change of a row (such as c, u, d, insert or delete)")
    if op == Op.SET_WEIGHT and before and len(before) == len(after):
        # Maxwell and Canal give only the columns that have changed. Others may give only the table's key.
        both = zip(before, after, strict=True)
        pairs = [(is_now | was if new == "data" else was, was | is_now) for was, is_now in both]
        changes = [
            change
            for was, is_now in pairs
            for change in (Change(Op.REMOVE_EDGE, was, is_update=True), Change(Op.ADD_EDGE, is_now))
        ]
    else:
        changes = [Change(op, row) for row in (before if op == Op.REMOVE_EDGE else after) or after or before]
    return Opened([_with_time(change, record, root) for change in changes], deciders)


def _holds_text(record: Any, path: Path) -> bool:
    for step in path:
        record = record.get(step) if isinstance(record, Mapping) else None
    return isinstance(record, str)


def _rows(image: object, path: Path, deciders: list[Path]) -> list[Fields]:
    if isinstance(image, Mapping):
        return [{key: (*path, key) for key in image}] if image else []
    if not isinstance(image, list) or not all(isinstance(item, Mapping) for item in image):
        return []
    if image and all(isinstance(item.get("name"), str) and "value" in item for item in image):
        deciders += [(*path, at, "name") for at in range(len(image))]
        return [{item["name"]: (*path, at, "value") for at, item in enumerate(image)}]
    return [{key: (*path, at, key) for key in item} for at, item in enumerate(image)]


def _with_time(change: Change, record: Mapping[Any, Any], root: Path) -> Change:
    """The time of the change stands in where the row has none of its own."""
    if (key := next((key for key in _TIMES if record.get(key) is not None), None)) is None:
        return change
    if has_role("time", tuple(change.fields)):
        return change
    return change._replace(fields={key if has_role("time", (key,)) else "ts": (*root, key)} | change.fields)
