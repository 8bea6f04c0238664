"""Change events that wrap a table's row: those of Debezium, Maxwell, Canal, wal2json and their like."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.sources.cells.column_rules import has_role, may_name_removals
from lollipy.sources.cells.numerals import shown
from lollipy.sources.cells.words import OP_WORDS, TABLE_WORDS
from lollipy.sources.rows.nesting import MAY_HOLD_JSON, Fields, Path, Record, untagged, value_at

# The keys of the row as it was and as it is.
_IMAGES = (
    ("before", "after"),
    ("old_val", "new_val"),
    ("OldImage", "NewImage"),
    ("old", "new"),
    ("old", "data"),
    ("old_record", "record"),
    ("fullDocumentBeforeChange", "fullDocument"),
    ("identity", "columns"),
    ("documentKey", "fullDocument"),
    ("Keys", "NewImage"),
)
_NEEDING_NO_WORD = ("after", "new_val")
_WORD_KEYS = ("op", "op_type", "operation", "operationType", "action", "eventType", "eventName", "event_type")
_OPERATIONS: tuple[Path, ...] = (
    *((key,) for key in (*_WORD_KEYS, "event", "kind", "type")),
    ("metadata", "operation"),
    ("source_metadata", "change_type"),
)
_TABLES: tuple[tuple[Path, str, tuple[str, ...]], ...] = (  # where, the table's key, and its schema's keys
    (("source",), "table", ("schema", "db")),
    (("source",), "collection", ("db",)),
    (("ns",), "coll", ("db",)),
    ((), "table", ("schema", "database")),
    ((), "__table", ()),
)
_WRAPPERS = ("payload", "value", "event", "data", "dynamodb", "message")
_LISTS = ("change", "changes", "Records")
_TIMES = ("ts_ms", "ts", "op_ts", "timestamp", "commit_timestamp", "time")
_TRANSACTION_MARKS = ("begin", "commit", "bootstrap-start", "bootstrap-complete")
_MARK_KEYS = {"action", "xid", "timestamp", "lsn", "nextlsn", "origin"}  # of wal2json's begin and commit
FLAT_MARKS = frozenset(("__op", "__deleted", "__table"))  # Debezium adds these to a row that it has unwrapped
ENVELOPE_KEYS = MAY_HOLD_JSON | {"action", "type", "ts_ms", "resolved", "event_count", "ddl", "isDdl"}

NamesEnds = Callable[[tuple[Any, ...]], bool]


class Change(NamedTuple):
    op: Op | None  # None leaves it to the row
    fields: Fields
    is_update: bool = False  # it is the removal or the addition that an update stands for
    is_of_a_table: bool = False  # a database wrote it
    is_snapshot: bool = False
    table: str = ""
    key: tuple[str, ...] = ()  # the table's, if the record names it


class Opener:
    """Opens one record."""

    def __init__(self, names_ends: NamesEnds, follows: Callable[[str], bool], has_sent_times: bool) -> None:
        self._names_ends, self._follows, self._has_sent_times = names_ends, follows, has_sent_times
        self.deciders: list[Path] = []  # apart from its shape, the values that had a say

    def changes(self, record: Record, root: Path = (), word: str | None = None) -> list[Change] | None:
        """Return its changes to the tables that are followed, or None if it wraps nothing.

        `word` is the operation that an outer record has stated.
        """
        if not FLAT_MARKS.isdisjoint(record):
            row: Fields = {key: (*root, key) for key in record}
            is_followed = not (table := self._table(record, root)) or self._follows(table)
            return [Change(None, row, is_of_a_table=True)] * is_followed
        if self._names_ends(tuple(record)) or len(root) > 6:
            return None
        if stated := next((path for path in _OPERATIONS if _holds_text(record, path)), None):
            word = value_at(record, stated).lower()
            self.deciders.append(root + stated)
        if word in ("b", "c") and "action" in record and record.keys() <= _MARK_KEYS:
            return [Change(Op.BEGIN if word == "b" else Op.COMMIT, {})]
        if _holds_no_change(record, word):
            return []
        if (table := self._table(record, root)) and not self._follows(table):
            return []
        if (found := self._within(record, root, word)) is not None:
            return found
        if (found := self._by_images(record, root, word)) is not None:
            about = {"is_of_a_table": True, "is_snapshot": word == "r" and bool(table), "table": table}
            key = _listed_key(record)
            found = [change._replace(key=key or change.key, **about) for change in found]  # type: ignore[arg-type]
        elif (found := self._of_a_row(record, root, word)) is None:
            if word in ("t", "truncate"):
                return [Change(Op.TRUNCATE, {})]
            if record.get("after", True) is not None:
                return None
            found = [Change(Op.REMOVE_EDGE, {}, is_of_a_table=True)]
        return [_with_time(change, *self._timed(record, root)) for change in found]

    def _timed(self, record: Record, root: Path) -> tuple[Record, Path]:
        """The part that holds the change's time. Debezium's outer time is when it sent the change."""
        source = None if self._has_sent_times else record.get("source")
        is_inner = isinstance(source, Mapping) and source.get("ts_ms") is not None
        return (record["source"], (*root, "source")) if is_inner else (record, root)

    def _table(self, record: Record, root: Path) -> str:
        """The changed table's name, after its schema's. It is empty if the record gives none."""
        for holder, own, outers in _TABLES:
            if _holds_text(record, (*holder, own)):
                outer = [(*holder, key) for key in outers if _holds_text(record, (*holder, key))]
                paths = [*outer[:1], (*holder, own)]
                self.deciders += [root + path for path in paths]
                return ".".join(value_at(record, path) for path in paths)
        return ""

    def _within(self, record: Record, root: Path, word: str | None) -> list[Change] | None:
        word = word if word in OP_WORDS["words"] else None  # a CloudEvent's type is no operation
        for key in _WRAPPERS:
            inner = record.get(key)
            if isinstance(inner, Mapping) and (found := self.changes(inner, (*root, key), word)) is not None:
                return found
        for key in _LISTS:
            if isinstance(items := record.get(key), list) and all(isinstance(one, Mapping) for one in items):
                opened = [self.changes(one, (*root, key, at), None) for at, one in enumerate(items)]
                if None not in opened:
                    timed = self._timed(record, root)
                    return [_with_time(one, *timed) for changes in opened for one in changes or ()]
        return None

    def _by_images(self, record: Record, root: Path, word: str | None) -> list[Change] | None:
        if word and ("columnnames" in record or "oldkeys" in record):  # wal2json's first format
            before = self._paired(record.get("oldkeys"), (*root, "oldkeys"), "key")
            return self._keyed(
                record, root, _changes(word, before, self._paired(record, root, "column"), False)
            )
        for old, new in _IMAGES:
            before, after = (self._rows(record.get(key), (*root, key)) for key in (old, new))
            if (after or (before and (old != "old" or new in record))) and (word or new in _NEEDING_NO_WORD):
                word = word or ("update" if after else "delete")
                return self._keyed(record, root, _changes(word, before, after, new == "data"))
        return None

    def _keyed(self, record: Record, root: Path, changes: list[Change]) -> list[Change]:
        """What an old row holds, if it lacks the edge's ends, is the table's key."""
        if changes and changes[0].op == Op.REMOVE_EDGE:
            cells = ((name, value_at(record, path[len(root) :])) for name, path in changes[0].fields.items())
            given = [name for name, value in cells if value is not None]
            if not self._names_ends(tuple(given)) and (changes[0].is_update or len(given) == 1):
                is_whole = changes[0].is_update and not self._names_ends(tuple(changes[1].fields))
                return changes if is_whole else [changes[0]._replace(key=tuple(given)), *changes[1:]]
        return changes

    def _of_a_row(self, record: Record, root: Path, word: str | None) -> list[Change] | None:
        """One nested row, with what it does as a word, as its own key, or in a column beside it."""
        keys = [
            key for key, one in record.items() if isinstance(one, Mapping) and self._names_ends(tuple(one))
        ]
        keys = keys or [key for key in ("payload", "edge") if isinstance(record.get(key), Mapping)]
        if not keys and isinstance(ends := record.get("edge"), list) and len(ends) in (2, 3):
            names = ("src", "dst", "weight")[: len(ends)]
            row: Fields = {name: (*root, "edge", at) for at, name in enumerate(names)}
        elif len(keys) == 1:
            row = {name: (*root, keys[0], name) for name in record[keys[0]]}
            word = keys[0].lower() if word is None and str(keys[0]).lower() in TABLE_WORDS else word
        else:
            return None
        if word is not None:
            return _changes(word, [], [row], False)
        return [Change(None, {key: (*root, key) for key in record if may_name_removals(str(key))} | row)]

    def _rows(self, image: object, path: Path) -> list[Fields]:
        image, path = untagged(image, path)
        if isinstance(image, Mapping):
            return [{key: (*path, key) for key in image}] if image else []
        if not isinstance(image, list) or not all(isinstance(item, Mapping) for item in image):
            return []
        if image and all(isinstance(item.get("name"), str) and "value" in item for item in image):
            self.deciders += [(*path, at, "name") for at in range(len(image))]
            return [{item["name"]: (*path, at, "value") for at, item in enumerate(image)}]
        return [{key: (*path, at, key) for key in item} for at, item in enumerate(image)]

    def _paired(self, holder: Any, path: Path, prefix: str) -> list[Fields]:
        """A list of names beside a list of values."""
        keys = f"{prefix}names", f"{prefix}values"
        names, values = (holder.get(key) if isinstance(holder, Mapping) else None for key in keys)
        if not (isinstance(names, list) and isinstance(values, list) and len(names) == len(values)):
            return []
        if not all(isinstance(name, str) for name in names):
            return []
        self.deciders += [(*path, keys[0], at) for at in range(len(names))]
        return [{name: (*path, keys[1], at) for at, name in enumerate(names)}]


def _holds_no_change(record: Record, word: str | None) -> bool:
    """A transaction's mark, a heartbeat, a message, a change of the schema or a tombstone."""
    is_message = word in ("m", "message") and (
        "prefix" in record or _holds_text(record, ("message", "prefix"))
    )
    if word in _TRANSACTION_MARKS or is_message:
        return True
    is_emptied = any(key in record and record[key] is None for key in ("payload", "value"))
    if is_emptied and ("key" in record or record.keys() <= {"schema", "payload"}):
        return True
    is_of_the_schema = "ddl" in record or ("isDdl" in record and record.get("data") is None)
    if is_of_the_schema and word != "truncate":
        return True
    return record.keys() in ({"ts_ms"}, {"resolved"}) or {"status", "event_count"} <= record.keys()


def _changes(word: str, before: list[Fields], after: list[Fields], is_partial: bool) -> list[Change]:
    """Maxwell and Canal give, of the old row, only the columns that have changed."""
    if (op := OP_WORDS["words"].get(word)) is None:
        raise InputError(f"{shown(word)} is not a change of a row (such as c, u, d, insert or delete)")
    if op != Op.SET_WEIGHT or not before or len(before) != len(after):
        return [Change(op, row) for row in (before if op == Op.REMOVE_EDGE else after) or after or before]
    changes = []
    for was, is_now in zip(before, after, strict=True):
        changes.append(Change(Op.REMOVE_EDGE, is_now | was if is_partial else was, is_update=True))
        changes.append(Change(Op.ADD_EDGE, was | is_now, is_update=True))
    return changes


def _listed_key(record: Record) -> tuple[str, ...]:
    """As wal2json, Canal and Maxwell list the columns of the primary key."""
    listed = record.get("pk") or record.get("pkNames") or record.get("primary_key_columns")
    listed = listed.get("pknames") if isinstance(listed, Mapping) else listed
    if not isinstance(listed, list):
        return ()
    return tuple(str(one.get("name") if isinstance(one, Mapping) else one) for one in listed)


def _holds_text(record: Any, path: Path) -> bool:
    for step in path:
        record = record.get(step) if isinstance(record, Mapping) else None
    return isinstance(record, str)


def _with_time(change: Change, record: Record, root: Path) -> Change:
    """The time of the change stands in where the row has none of its own."""
    if change.op == Op.TRUNCATE:
        return change
    if (key := next((key for key in _TIMES if record.get(key) is not None), None)) is None:
        return change
    if has_role("time", tuple(change.fields)):
        return change
    return change._replace(fields={key if has_role("time", (key,)) else "ts": (*root, key)} | change.fields)
