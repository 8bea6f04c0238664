"""Rows with keys: remembers each live row's edge, and turns changes of rows into changes of edges."""

import copy
import ctypes
import itertools
from collections.abc import Iterator, Mapping

import numpy as np

from lollipy.events import NO_KEY, Events, Op
from lollipy.labels import NO_VERTEX
from lollipy.native.unit import address
from lollipy.options import EngineOptions
from lollipy.stream.entries import ROW_CODE
from lollipy.stream.records import RowSlots
from lollipy.stream.window import Window

_FEWEST_SLOTS = 8
_FULLEST = 0.75
_ANY_SERIAL = -1  # the store then takes the oldest copy of that weight


class KeyedRows:
    """The live rows of a change stream, by key.

    Its ids and keys are 64-bit keys. `words` is the number of attribute words that tell copies apart.

    With `follows_plain_edges`, the graph has had edges without a key too. A change of an unknown row
    may then be meant for one of those, so it is applied as it would be without a key.
    """

    def __init__(
        self, options: EngineOptions, window: Window | None, words: int, follows_plain_edges: bool
    ) -> None:
        self.follows_plain_edges = follows_plain_edges
        self.has_missed = False
        """A change may have been meant for an edge without a key, and did not say which."""
        self.is_outdated = False
        """A change without a key may have taken a row's edge. Only the store knows which copy it took."""
        self.has_used_outdated = False
        """A row has been replaced or deleted since, which may have missed its edge or taken another's."""
        self._options, self._window = options, window
        fields: list[tuple] = [("key", "i8"), ("src", "i8"), ("dst", "i8"), ("weight", "f8")]
        fields.append(("reverse", "f8"))
        # Of parallel copies with one weight, a row must take its own away.
        fields += [("serial", "i8")] if window else [("words", "i8", (words,))] if words else []
        self._dtype = np.dtype(fields)
        self._table, self._code = RowSlots(row_bytes=self._dtype.itemsize), ROW_CODE.bind()
        self._rebuild(np.empty(0, self._dtype))

    def __len__(self) -> int:
        return self._table.count

    def copy(self) -> "KeyedRows":
        twin = copy.copy(self)
        twin._table = RowSlots(row_bytes=self._dtype.itemsize)
        twin._rebuild(self.live())
        return twin

    @property
    def memory_bytes(self) -> int:
        return self._slots.nbytes

    def live(self) -> np.ndarray:
        """The rows whose edges have been neither removed nor, as far as can be told, expired."""
        rows = _chosen(self._slots, self._slots["key"] != NO_VERTEX)
        if self._window and self._options.delete_prob == 1:
            waiting = np.concatenate([copies["serial"] for copies in self._window.expiring()])
            return _chosen(rows, np.isin(rows["serial"], waiting) | (rows["serial"] == _ANY_SERIAL))
        return rows

    def restore(self, table: Mapping[str, np.ndarray]) -> None:
        """Take saved rows, as a column for each field of `live`."""
        rows = np.empty(len(table["key"]), self._dtype)
        for name in self._dtype.names or ():
            rows[name] = table[name]
        self._make_room(len(rows), may_shrink=False)
        self._exchange(rows, np.ones(len(rows), bool))

    def note_plain(self, op: np.ndarray) -> None:
        """Take notice of the operations of events that have no key."""
        self.follows_plain_edges |= bool(((op == Op.ADD_EDGE) | (op == Op.SET_WEIGHT)).any())
        takes = (op == Op.REMOVE_EDGE) | (op == Op.SET_WEIGHT) | (op == Op.REMOVE_VERTEX)
        self.is_outdated |= bool(len(self) and takes.any())

    def adopt(self, table: Events) -> None:
        """The graph has been made equal to this table. If it has no keys, those of its edges last."""
        adds = table.op <= Op.SET_WEIGHT
        rows = _chosen(self._rows_of(table, adds), adds)
        if is_plain := table.key is None:
            known, edge = self.live(), ["src", "dst", "weight"]
            present = set(rows[edge].tolist())
            if self._options.undirected:
                present |= {(dst, src, weight) for src, dst, weight in present}
            count, rows = len(rows), known[[one in present for one in known[edge].tolist()]]
        self.follows_plain_edges = is_plain and len(rows) < count
        self.is_outdated = False
        if self._window:
            rows["serial"] = _ANY_SERIAL
        self._rebuild(_chosen(rows, rows["key"] != NO_KEY))

    def resolve(self, events: Events) -> Iterator[Events]:
        """Yield the plain events that these stand for. Each batch must pass the window before the next."""
        truncations = np.flatnonzero(events.op == Op.TRUNCATE).tolist()
        for after, stop in itertools.pairwise([-1, *truncations, len(events)]):
            if after >= 0:
                rows = self.live()
                self.has_missed |= self.follows_plain_edges
                self.has_used_outdated |= self.is_outdated
                self._rebuild(rows[:0])
                removals = self._removals(rows)
                yield _merged(
                    [removals, _turned(removals, rows["reverse"])], [True, ~np.isnan(rows["reverse"])]
                )
            if after + 1 < stop:
                yield self._resolve(events[after + 1 : stop])

    def _resolve(self, events: Events) -> Events:
        assert events.key is not None
        op, has_key = events.op, events.key != NO_KEY
        adds = (op == Op.ADD_EDGE) | (op == Op.SET_WEIGHT)
        rows = self._rows_of(events, adds)
        self._make_room(int(np.count_nonzero(adds)))
        earlier = np.empty_like(rows)
        self._exchange(rows, adds & has_key, earlier)
        was_known = earlier["key"] != NO_VERTEX
        is_plain = ~has_key
        if is_plain.any():
            self.note_plain(op[is_plain])
        self.has_used_outdated |= self.is_outdated and bool(was_known.any())
        if self.follows_plain_edges:
            # An update may come as the removal of its old key, and then its new row.
            is_unknown = ~was_known & ~np.r_[False, (was_known & ~adds)[:-1]]
            is_zeroed = (op == Op.REMOVE_EDGE) & (events.src == 0) & (events.dst == 0)
            is_vague = is_zeroed | (op == Op.SET_WEIGHT) | (op == Op.REMOVE_ROW)
            self.has_missed |= bool((has_key & is_unknown & is_vague).any())
            is_plain |= np.where(adds, is_unknown, ~was_known) & (op != Op.REMOVE_ROW)
        # All that is left of a removal by key is its time.
        op = np.where(is_plain, op, np.where(adds, np.uint8(Op.ADD_EDGE), np.uint8(Op.ADVANCE)))
        own = Events(op, events.src, events.dst, events.weight, events.time, attributes=events.attributes)
        is_timed = bool(self._window and self._window.span.timed)
        removals, reverse = self._removals(earlier), rows["reverse"]
        parts = [removals, _turned(removals, earlier["reverse"]), own, _turned(own, reverse)]
        is_passed = is_plain | adds
        wanted = [was_known, was_known & ~np.isnan(earlier["reverse"]), is_passed | is_timed]
        return _merged(parts, [*wanted, is_passed & ~np.isnan(reverse)])

    def _rows_of(self, events: Events, adds: np.ndarray) -> np.ndarray:
        rows = np.empty(len(events), self._dtype)
        rows["key"] = NO_KEY if events.key is None else events.key
        rows["src"], rows["dst"] = events.src, events.dst
        rows["weight"] = 1.0 if events.weight is None else np.where(np.isnan(events.weight), 1, events.weight)
        rows["reverse"] = np.nan if events.reverse is None else events.reverse
        if self._window:  # which numbers the copies as they come
            copies = adds * (2 - np.isnan(rows["reverse"]))
            rows["serial"] = self._window.position()["last_serial"] + 1 + np.cumsum(copies) - copies
        elif "words" in (self._dtype.names or ()):
            assert events.attributes is not None
            rows["words"] = events.attributes[:, : rows["words"].shape[1]]
        return rows

    def _removals(self, rows: np.ndarray) -> Events:
        names = self._dtype.names or ()
        serial, words = (rows[name] if name in names else None for name in ("serial", "words"))
        op = np.full(len(rows), Op.REMOVE_EDGE if serial is None and words is None else Op.EXPIRE, np.uint8)
        return Events(op, rows["src"], rows["dst"], rows["weight"], serial=serial, attributes=words)

    def _exchange(self, rows: np.ndarray, stays: np.ndarray, earlier: np.ndarray | None = None) -> None:
        target = 0 if earlier is None else address(earlier)
        self._code.exchange(ctypes.addressof(self._table), address(rows), address(stays), target, len(rows))

    def _make_room(self, more: int, may_shrink: bool = True) -> None:
        needed, slots = len(self) + more, len(self._slots)
        if needed >= _FULLEST * slots or (may_shrink and 16 * (needed + 4096) < slots):
            self._rebuild(self.live(), more)

    def _rebuild(self, rows: np.ndarray, more: int = 0) -> None:
        bits = max(3 * (len(rows) + more) // 2, _FEWEST_SLOTS - 1).bit_length()
        self._slots, table = np.empty(1 << bits, self._dtype), self._table
        self._slots["key"] = NO_VERTEX
        table.slots, table.count = address(self._slots), 0
        table.mask, table.shift = (1 << bits) - 1, 64 - bits
        self._exchange(rows, np.ones(len(rows), bool))


def _chosen(rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Like `rows[wanted]`. NumPy copies opaque items several times as fast as records."""
    return rows.view(f"V{rows.itemsize}")[wanted].view(rows.dtype)


def _turned(events: Events, weight: np.ndarray) -> Events:
    serial = None if events.serial is None else events.serial + (events.serial != _ANY_SERIAL)
    return Events(events.op, events.dst, events.src, weight, events.time, None, serial, "", events.attributes)


def _merged(parts: list[Events], wanted: list) -> Events:
    """The first row of each part, then the second of each, and so on, leaving out those not wanted."""
    masks = [np.broadcast_to(mask, len(parts[0])) for mask in wanted]
    used = [(part, mask) for part, mask in zip(parts, masks, strict=True) if mask.any()]
    if len(used) <= 1:
        part, mask = used[0] if used else (parts[0], masks[0])
        return part if mask.all() else part[mask]
    chosen = np.flatnonzero(np.stack([mask for _, mask in used], axis=1))

    def column(name: str, blank: float = 0) -> np.ndarray | None:
        columns = [getattr(part, name) for part, _ in used]
        if (widest := next((one for one in reversed(columns) if one is not None), None)) is None:
            return None
        table = np.full((len(widest), len(used), *widest.shape[1:]), blank, widest.dtype)
        for place, one in enumerate(columns):
            if one is not None:
                cells = table[:, place]  # a removal's attributes may have fewer words
                (cells if one.ndim == 1 else cells[:, : one.shape[1]])[:] = one
        return table.reshape(-1, *widest.shape[1:]).take(chosen, axis=0)

    blanks = {"op": 0, "src": 0, "dst": 0, "weight": np.nan, "time": np.nan, "serial": 0, "attributes": 0}
    return Events(**{name: column(name, blank) for name, blank in blanks.items()})  # type: ignore[arg-type]
