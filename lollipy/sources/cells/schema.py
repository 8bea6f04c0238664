"""The meaning of a row's cells, and the exact conversion of one row to its events."""

import contextlib
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lollipy.api.attributes import MOST_CATEGORIES, Attribute, Kept, category_code, word_of
from lollipy.dates import clock_seconds
from lollipy.errors import InputError
from lollipy.events import NO_KEY, Op
from lollipy.labels import Label, as_label, parse_label
from lollipy.sources.cells.layout import ATTRIBUTE, AmbiguityError, Layout
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown
from lollipy.sources.cells.row_keys import KeyedEvent, row_key
from lollipy.sources.cells.times import TimeStyle, could_be_a_moment
from lollipy.sources.cells.words import (
    AS_VERTEX_OP,
    BACKWARD,
    BOTH,
    FORWARD,
    MISSING_MARKERS,
    OP_WORDS,
    VERTEX_OPS,
    WAY_WORDS,
)
from lollipy.sources.limits import MAX_ID_LENGTH

Rows = Sequence[Sequence[object]]
# op, src, dst, weight and time, and then the words of any attributes
Event = tuple[int, Label, Label, float, float, *tuple[Any, ...]]

QUERY: Event = (Op.QUERY, 0, 0, math.nan, math.nan)
EVENT_LAYOUT = Layout(weight=2, time=3)
ADVANCE_LAYOUT = Layout(src=1, dst=1, time=0)  # of the cells after a `t`; it has no ids
_ADDING = (Op.ADD_EDGE, Op.SET_WEIGHT)
_LEAVE_OUT = "If such a row stands for no edge, on_error=skip leaves it out"

_TRUTH = {"true": 1, "t": 1, "yes": 1, "y": 1, "1": 1, "false": 0, "f": 0, "no": 0, "n": 0, "0": 0}
_WANTED = {float: "a finite number", int: "a 64-bit whole number", bool: "true or false", str: "text"}


def weight_fault(weight: float, nonnegative: bool) -> str | None:
    if not math.isfinite(weight):
        return f"the weight {weight} is not a finite number"
    if nonnegative and weight < 0:
        return f"the weight {weight:g} is negative, and this algorithm needs weights >= 0"
    return None


@dataclass(frozen=True)
class Schema:
    layout: Layout
    textual: bool = True  # ids are text, in which 7 is an integer
    optional: bool = False  # an addition may leave out its weight and time
    needs_weight: bool = False  # even so, a weight that has a place in the layout must be there
    weights: bool = True
    nonnegative: bool = False
    decimal: str = "auto"
    times: TimeStyle = field(default_factory=TimeStyle)
    operations: Mapping[str, Op] | None = None  # a format's own words
    declared: tuple[int, int] | None = None  # the highest src and dst, where ids count from 1
    missing: frozenset[Label] = frozenset()  # ids that stand for no vertex
    mirrors: bool = True  # false if the engine gives each edge its reverse
    weight_advice: str = ""  # for a bad weight, if the column as a whole looks like something else
    kept: Kept = field(default_factory=Kept)
    by_message: bool = False  # each row has a key, which its message will give

    def operation(self, value: object, layout: Layout | None = None) -> Op:
        kind = (layout or self.layout).op_words
        words = self.operations or OP_WORDS[kind]
        if (op := words.get(word_in(value))) is not None:
            return op
        if kind == "deleted" and could_be_a_moment(value):  # when it was deleted
            return Op.REMOVE_EDGE
        if kind in ("deleted", "active"):
            raise InputError(f"{shown(value)} does not say whether the edge is {kind} (true or false)")
        raise InputError(f"{shown(value)} is not an operation (such as {', '.join(list(words)[:10])})")

    def ways(self, value: object, layout: Layout | None = None) -> int:
        ways = WAY_WORDS[(layout or self.layout).way_words].get(word_in(value))
        if ways is None:
            raise InputError(f"{shown(value)} is not a direction (such as forward, backward or both)")
        return FORWARD if ways == BOTH and not self.mirrors else ways

    def label(self, value: object, role: str = "vertex") -> Label:
        if isinstance(value, str) and len(value) > MAX_ID_LENGTH:
            raise InputError(f"the {role} id is longer than the limit of {MAX_ID_LENGTH:,} characters")
        if is_blank(value) or (isinstance(value, float) and math.isnan(value)):
            raise InputError(f"the {role} is missing")
        is_text = self.textual and isinstance(value, str) and value.isascii()
        if (label := parse_label(str(value)) if is_text else as_label(value)) in self.missing:
            raise InputError(
                f"the {role} is missing ({label} marks a missing value). To leave such rows out, set "
                "on_error=skip; if it is a vertex, set missing=none"
            )
        return label

    def weight(self, value: object, op: Op = Op.ADD_EDGE) -> float:
        try:
            weight = parse_number(value, self.decimal, "weight")
        except AmbiguityError:
            raise
        except InputError as error:
            # With one colon, a duration could be in hours or in minutes.
            if str(value).count(":") == 2 and (seconds := clock_seconds(value)) is not None and seconds >= 0:
                return seconds
            is_absent = word_in(value) in ("na", "n/a", "null", "none", "\\n", "-")
            raise self._bad_weight(str(error), _LEAVE_OUT * (is_absent and op == Op.ADD_EDGE)) from None
        if not (fault := weight_fault(weight, self.nonnegative)):
            return weight
        if op != Op.ADD_EDGE:  # skipping it would leave the edge as it was
            raise InputError(fault + ". To close an edge, remove it: d SRC DST" * (op == Op.SET_WEIGHT))
        ratings = "; if these are ratings and not costs, weights=false counts hops" * (-math.inf < weight < 0)
        raise self._bad_weight(fault, _LEAVE_OUT + ratings)

    def _duration(self, time: float, arrival: object, op: Op) -> float:
        """The weight of a trip. A removal need not give it."""
        if is_blank(arrival) and op == Op.REMOVE_EDGE:
            return math.nan
        if is_blank(arrival) or math.isnan(time):
            raise InputError(f"the {'arrival' if is_blank(arrival) else 'time of leaving'} is missing")
        if not 0 <= (duration := self.time(arrival) - time) < math.inf:
            advice = ". After midnight write 24:10 for 00:10, or give dates" * (
                clock_seconds(arrival) is not None
            )
            raise InputError(f"the trip arrives at {shown(arrival)}, which is before it leaves{advice}")
        return duration

    def _bad_weight(self, fault: str, advice: str) -> InputError:
        return InputError(". ".join(filter(None, (fault, self.weight_advice or advice))))

    def cost(self, value: object) -> float:
        """Of one of a row's two directions: NaN if the cell is empty, and negative if that way is closed."""
        if is_blank(value):
            return math.nan
        cost = parse_number(value, self.decimal, "weight")
        return cost if math.isfinite(cost) else -1.0

    def time(self, value: object) -> float:
        return self.times.parse(value, self.decimal)

    def word(self, attribute: Attribute, cell: Any) -> int | None:
        """The 64-bit word of an attribute, or None if the cell gives none. Numbers are spelt as weights."""
        value = cell = cell.item() if isinstance(cell, np.generic) else cell
        kind = attribute.kind
        if cell is None or type(cell).__name__ == "NAType" or (isinstance(cell, float) and math.isnan(cell)):
            return None
        if isinstance(cell, str) and (
            not (text := cell.strip()) or (kind is not str and text in MISSING_MARKERS)
        ):
            return None
        try:
            if isinstance(cell, str) and kind in (int, float):
                is_whole = kind is int and re.fullmatch("[+-]?[0-9]+", text)
                value = int(text) if is_whole else parse_number(text, self.decimal, attribute.name)
            return _word(self.kept, kind, value)
        except AmbiguityError:
            raise
        except (KeyError, ValueError, TypeError, ArithmeticError) as fault:
            if kind is str and isinstance(fault, InputError):
                raise InputError(f"the attribute {attribute.name} {fault}") from None
            raise InputError(
                f"the attribute {attribute.name} is {_WANTED[kind]}, not {shown(cell)}"
            ) from None

    def words(self, cells: Sequence[object], op: Op, layout: Layout) -> list[int]:
        """The attributes of an event, as `Kept` lays them out."""
        words, of_vertex = [0] * self.kept.words, op == Op.ADD_VERTEX
        attributes = self.kept.vertex if of_vertex else self.kept.carried if op in _ADDING else ()
        for place, attribute in enumerate(attributes, 1):
            at = layout.positions.get(ATTRIBUTE + attribute.name)
            if (word := self.word(attribute, cell(cells, at))) is not None:
                words[0] |= of_vertex << place
            elif attribute.default is None:
                advice = ". It comes from a column or key of that name" * (at is None)
                raise InputError(f"the attribute {attribute.name} is missing{advice}")
            words[place] = word_of(attribute.default) if word is None else word
        return words

    def event(self, cells: Sequence[object], op: Op = Op.ADD_EDGE, layout: Layout | None = None) -> Event:
        """Convert one row, from src to dst. `op` applies where the layout has no operation column."""
        layout = layout or self.layout
        if layout.op is not None:
            op = self.operation(cell(cells, layout.op), layout)
        if layout.of_vertices:
            op = AS_VERTEX_OP.get(op, op)
        if op == Op.QUERY:
            return QUERY
        if op == Op.ADVANCE:
            if is_blank(value := cell(cells, layout.time)):
                raise InputError("the time is missing")
            return op, 0, 0, math.nan, self.time(value)
        src = self.label(cell(cells, layout.src), "src")
        dst = src if op in VERTEX_OPS else self.label(cell(cells, layout.dst), "dst")
        if self.declared:
            _check_declared(src, self.declared[0])
            _check_declared(dst, self.declared[1])
        required = op == Op.ADD_EDGE and not self.optional
        weight = time = math.nan
        if not is_blank(value := cell(cells, layout.time)):
            time = self.time(value)
        elif (required and layout.time is not None) or (self.kept.needs_time and op in _ADDING):
            raise InputError("the time is missing")
        words = self.words(cells, op, layout) if self.kept.names else []
        if op in VERTEX_OPS:
            return op, src, dst, weight, time, *words
        if not self.weights:
            weight = 1.0 if op == Op.SET_WEIGHT else weight
        elif layout.arrival is not None:
            weight = self._duration(time, cell(cells, layout.arrival), op)
        elif not is_blank(value := cell(cells, layout.weight)):
            weight = self.weight(value, op)
        elif op == Op.SET_WEIGHT or (
            layout.weight is not None and (required or (self.needs_weight and op == Op.ADD_EDGE))
        ):
            raise self._bad_weight("the weight is missing", _LEAVE_OUT * (op == Op.ADD_EDGE))
        return op, src, dst, weight, time, *words

    def events(
        self, cells: Sequence[object], op: Op = Op.ADD_EDGE, layout: Layout | None = None
    ) -> list[Event]:
        """Like `event`, with an event for each direction that the row has. A row with a key is one event."""
        layout = layout or self.layout
        if op > Op.REMOVE_ROW:
            return [_keyed((op, *QUERY[1:]), NO_KEY) if op == Op.TRUNCATE else (op, *QUERY[1:])]
        if (layout.row_key or self.by_message) and not layout.of_vertices:
            return self._keyed_events(cells, op, layout)
        return self._directed_events(cells, op, layout)

    def _keyed_events(self, cells: Sequence[object], op: Op, layout: Layout) -> list[Event]:
        op = op if layout.op is None else self.operation(cell(cells, layout.op), layout)
        events: list[Event] = []
        if op == Op.REMOVE_EDGE and not layout.has_only_keys:
            with contextlib.suppress(InputError):  # its key is enough
                events = self._directed_events(cells, op, layout)
        elif op not in (Op.REMOVE_EDGE, Op.REMOVE_ROW):
            if layout.has_only_keys:
                raise InputError("the table has no columns for an edge's ends, so its rows can only remove")
            is_bare = op == Op.SET_WEIGHT and layout.weight is None
            events = (self.unweighted if is_bare else self)._directed_events(cells, op, layout)
            if events and events[0][0] > Op.SET_WEIGHT:
                return events
            events = [event for event in events if event[0] == op]  # without a direction that is closed
        key = row_key([cell(cells, at) for at in layout.row_key]) if layout.row_key else 0
        if not events:
            time = math.nan
            with contextlib.suppress(InputError):
                time = self.time(cell(cells, layout.time))
            return [_keyed((Op.REMOVE_ROW, 0, 0, math.nan, time), key)]
        back = events[-1][3]
        return [_keyed(events[0], key, math.nan if len(events) == 1 else 1.0 if math.isnan(back) else back)]

    def _directed_events(self, cells: Sequence[object], op: Op, layout: Layout) -> list[Event]:
        if layout.vertex is not None and all(is_blank(cell(cells, at)) for at in (layout.src, layout.dst)):
            return [self.event(cells, Op.ADD_VERTEX, Layout(src=layout.vertex, attributes=layout.attributes))]
        event = (self if layout.reverse is None else self.unweighted).event(cells, op, layout)
        if event[0] > Op.SET_WEIGHT:
            return [event]
        if layout.reverse is not None:
            return self._by_costs(
                event, [self.cost(cell(cells, at)) for at in (layout.weight, layout.reverse)]
            )
        if layout.direction is None:
            return [event]
        ways = self.ways(cell(cells, layout.direction), layout)
        ways = FORWARD if ways and event[1] == event[2] else ways
        return [one for one, way in ((event, FORWARD), (_turned(event), BACKWARD)) if ways & way]

    @cached_property
    def unweighted(self) -> "Schema":
        return replace(self, weights=False)

    def _by_costs(self, event: Event, costs: list[float]) -> list[Event]:
        if all(map(math.isnan, costs)):
            if event[0] != Op.REMOVE_EDGE:
                raise InputError("the weight is missing in both directions")
            return [event, _turned(event)]
        found: list[Event] = []
        for (op, src, dst, weight, time, *words), cost in zip((event, _turned(event)), costs, strict=True):
            if cost >= 0:
                found.append((op, src, dst, cost if self.weights else weight, time, *words))
            elif op == Op.SET_WEIGHT:
                found.append((Op.REMOVE_EDGE, src, dst, math.nan, time))
        return found

    def describe(self, names: Sequence[str] | None = None) -> list[str]:
        facts = [self.layout.describe(names), *self.times.describe()]
        if self.decimal == "comma":
            facts.append("decimal=comma")
        if names and self.layout.row_key:
            facts.append("key=" + ",".join(names[at] for at in self.layout.row_key))
        facts += self.describe_attributes()
        if self.layout.of_vertices:
            facts.insert(0, "a row for each vertex")
        elif self.layout.weight is None and self.layout.arrival is None:
            facts.append("no weights")
        elif not self.weights:
            facts.append("weights ignored")
        return facts

    def describe_attributes(self) -> list[str]:
        found = [name for name, _ in self.layout.attributes]
        wanted = self.kept.vertex if self.layout.of_vertices else self.kept.carried
        absent = [one.name for one in wanted if one.name not in found]
        parts = {"attributes": found, "no column for": absent}
        return [f"{label} {', '.join(names)}" for label, names in parts.items() if names]


def _keyed(event: Event, key: Label, reverse: float = math.nan) -> Event:
    keyed = KeyedEvent(event)
    keyed.key, keyed.reverse = key, reverse
    return keyed


def _turned(event: Event) -> Event:
    op, src, dst, weight, time, *words = event
    return op, dst, src, weight, time, *words


def is_blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)


def word_in(value: object) -> str:
    return "" if value is None else str(value).strip().lower()


def _check_declared(label: Label, highest: int) -> None:
    if not isinstance(label, int) or not 1 <= label <= highest:
        raise InputError(f"vertex {shown(label)} is outside the declared range of 1 to {highest}")


def cell(cells: Sequence[object], at: int | None) -> object:
    return cells[at] if at is not None and at < len(cells) else None


def column(rows: Rows, at: int | None) -> list[object]:
    """The filled cells of one column."""
    if at is None:
        return []
    found = [cells[at] for cells in rows if at < len(cells)]
    return [value for value in found if type(value) in (int, float) or not is_blank(value)]


def words_in(rows: Rows, at: int | None) -> set[str]:
    return {word_in(value) for value in column(rows, at)}


def _word(kept: Kept, kind: type, cell: Any) -> int:
    if kind is str:
        return _category(kept, str(cell) if type(cell) is int else cell)
    if kind is bool:
        return _TRUTH[cell.strip().lower()] if isinstance(cell, str) else {0: 0, 1: 1}[cell]
    if not looks_numeric(cell) or not math.isfinite(cell):
        raise ValueError
    if kind is int and (int(cell) != cell or not -(2**63) <= cell < 2**63):
        raise ValueError
    return word_of(kind(cell))


def _category(kept: Kept, text: Any) -> int:
    if not isinstance(text, str):
        raise TypeError
    code = category_code(text)
    if code not in kept.categories and len(kept.categories) >= MOST_CATEGORIES:
        raise InputError(f"would be one of over {MOST_CATEGORIES:,} categories")
    if kept.categories.setdefault(code, str(text)) != text:
        raise InputError(f"has one code for {text!r} and {kept.categories[code]!r}; rename either")
    return code
