"""A change stream as a whole: the table to follow, the key, and the signs that a key is needed."""

from collections.abc import Sequence
from dataclasses import replace

from lollipy.errors import suggest
from lollipy.events import Op
from lollipy.sources.cells.column_rules import has_role, words_of
from lollipy.sources.cells.layout import AmbiguityError, as_key, either_key
from lollipy.sources.cells.schema import Rows, Schema, column, is_blank
from lollipy.sources.cells.times import TimeStyle
from lollipy.sources.reading import Reading
from lollipy.sources.rows.connect_types import BASE_64, NO_SCALE
from lollipy.sources.rows.envelopes import Change
from lollipy.sources.rows.nesting import Record

Sampled = Sequence[tuple[Change, Record]]  # each change with its row's values

NAME_THE_KEY = "Name the columns that identify a row, as in key=id or key=src,dst"
_LAST_DAY = 100_000  # in the year 2243, or else early on the second day of 1970


class ChangeStream:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._wanted = [name.strip() for name in (reading.options.table or "").split(",") if name.strip()]
        self._tables: dict[str, bool] = {}  # whether each is followed
        self._has_guessed = self._is_past_snapshot = False
        self._has_warned = reading.options.key is not None

    @property
    def is_keyed(self) -> bool:
        return bool(self._reading.options.key_columns)

    @property
    def is_watching(self) -> bool:
        """Whether a sign of a missing key would get a warning."""
        return not (self._has_warned or self.is_keyed)

    def follows(self, table: str) -> bool:
        """`table` may start with its schema."""
        if table not in self._tables:
            self._meet(table)
        known = self._reading.graph.keyed_tables
        if self._tables[table] and self.is_keyed and known is not None and table not in known:
            if known and not any(_is_named(table, one) or _is_named(one, table) for one in known):
                self._reading.warn(
                    f"the graph has keyed rows of {min(known)}, and a row of {table} replaces or deletes any "
                    "with the same key. Unless their keys differ, read one table with key=none"
                )
            known.add(table)
        return self._tables[table]

    def _meet(self, table: str) -> None:
        is_followed = True
        if self._wanted:
            is_followed = any(_is_named(table, name) for name in self._wanted)
        elif self._tables:
            first = next(iter(self._tables))
            keys = either_key("table", (first, table))
            cause = f"the stream has changes of both {first} and {table}"
            if self.is_keyed:
                raise AmbiguityError(f"{cause}, whose keys could clash. Follow one, with {keys}")
            self._reading.warn(f"{cause}, and both are read as edges. To follow one, set {keys}")
        self._tables[table] = is_followed
        self._reading.has_other_tables |= not is_followed

    def table_advice(self) -> str:
        """For rows that are no edges."""
        tables = "" if self._wanted else ", ".join(self._tables)
        return tables and f". These are changes of {tables}; to follow another table, set table=NAME"

    def doubt_the_table(self, has_seen_all: bool) -> None:
        if self._wanted and self._tables and not any(self._tables.values()):
            hint = suggest(
                self._wanted[0].rpartition(".")[2], [one.rpartition(".")[2] for one in self._tables]
            )
            if has_seen_all or hint.startswith("Did you mean"):
                self._reading.warn(f"no change so far is of table={self._reading.options.table}. {hint}")

    def choose_key(self, sample: Sampled) -> None:
        """Take the key that the stream names, or else a column `id` that behaves as one."""
        options = self._reading.options
        if options.key is not None or (len(self._tables) > 1 and not self._wanted):
            return
        names = next((change.key for change, _ in sample if change.key), None)
        rows = [(change, row) for change, row in sample if change.op is None or change.op <= Op.SET_WEIGHT]
        if not names and rows and all(change.is_of_a_table for change, _ in rows):
            names = next(((name,) for name in ("id", "_id", "ID") if _could_be_key(name, rows)), None)
        if names := names or _ends_if_they_are_the_key(rows):
            self._reading.options, self._has_guessed = replace(options, key=",".join(names)), True
            return
        live: set[str] = set()
        for change, row in rows:
            cells = repr(_own_cells(row))
            if change.op == Op.ADD_EDGE and change.table and cells in live:
                self.warn("a row comes again, as after a second snapshot, and adds a second copy of its edge")
            (live.add if change.op == Op.ADD_EDGE else live.discard)(cells)

    def watch(self, change: Change, is_in_order: bool) -> None:
        """Warn of what a change shows. Whole blocks are looked at by shape, and so not in order."""
        if self._has_guessed and change.key and {*change.key} - {*self._reading.options.key_columns}:
            self._has_guessed = False
            self._reading.warn(
                f"its rows were read with key={self._reading.options.key}, but the table's key turns out to "
                f"be another. Read it again with {as_key('key', ','.join(change.key))}"
            )
        if change.is_snapshot and self._is_past_snapshot:
            self.warn("a second snapshot has begun, and each of its rows adds one more copy of its edge")
        self._is_past_snapshot |= is_in_order and change.is_of_a_table and not change.is_snapshot

    def warn(self, sign: str) -> None:
        if self.is_watching:
            self._has_warned = True
            self._reading.warn(f"{sign}. {NAME_THE_KEY}; if there are none, key=none")

    def with_encodings(self, schema: Schema, names: Sequence[str], rows: Rows) -> Schema:
        """Allow for what Debezium writes where no schema comes with it."""
        layout, options = schema.layout, self._reading.options
        ids = {str(one) for at in (layout.src, layout.dst) for one in column(rows, at)}
        if not options.columns and all(map(BASE_64.fullmatch, ids)) and any("=" in one for one in ids):
            raise AmbiguityError(
                f"ids such as {min(ids)} look encoded. {NO_SCALE}. If they are names, set columns="
            )
        if any(isinstance(one, str) and BASE_64.fullmatch(one) for one in column(rows, layout.weight)):
            schema = replace(schema, weight_advice=f"If it is encoded: {NO_SCALE}")
        times = column(rows, layout.time)
        is_date = layout.time is not None and times and "date" in words_of(names[layout.time])
        if (
            is_date
            and options.time_unit == "auto"
            and all(type(one) is int and one < _LAST_DAY for one in times)
        ):
            schema = replace(schema, times=TimeStyle("d"))
        return schema


def _is_named(table: str, name: str) -> bool:
    """`name` may leave out the schema."""
    return f".{table}".endswith(f".{name}")


def _own_cells(row: Record) -> Record:
    """Without the time that the row has taken from its change."""
    return {name: value for name, value in row.items() if name not in ("ts", "ts_ms")}


def _ends_if_they_are_the_key(rows: Sampled) -> tuple[str, ...]:
    """A deletion gives a row's ends, and has zeros in place of the rest of it."""
    met: dict[str, list[Record]] = {}
    for change, row in rows:
        cells = _own_cells(row)
        ends = tuple(name for name in cells if has_role("src", (name,)) or has_role("dst", (name,)))
        if not change.table or len(ends) != 2:
            continue
        alike = met.setdefault(repr([cells[name] for name in ends]), [])
        is_blanked = not any(value for name, value in cells.items() if name not in ends)
        if change.op != Op.REMOVE_EDGE:
            alike.append(cells)
        elif is_blanked and alike and cells not in alike:
            return ends
    return ()


def _could_be_key(name: str, rows: Sampled) -> bool:
    """Every row has it, and no two insertions in a row give it to different rows."""
    inserted: dict[str, Record] = {}
    for change, row in rows:
        if is_blank(row.get(name)):
            return False
        cells = _own_cells(row)
        if change.op != Op.ADD_EDGE or change.is_snapshot or change.is_update:
            inserted.pop(str(row[name]), None)
        elif inserted.setdefault(str(row[name]), cells) != cells:
            return False
    return True
