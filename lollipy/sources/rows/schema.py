"""The meaning of a row's cells, and the exact conversion of one row to one event."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from lollipy.errors import InputError
from lollipy.events import Op
from lollipy.labels import Label, as_label, parse_label
from lollipy.sources.cells.columns import AmbiguityError, Layout, layout_from_names, parse_columns, plain_name
from lollipy.sources.cells.numerals import detect_decimal, looks_numeric, parse_number, shown
from lollipy.sources.cells.times import TimeStyle, look_like_serial_dates, look_like_times
from lollipy.sources.limits import MAX_ID_LENGTH
from lollipy.sources.reading import QUERY, Event, Reading
from lollipy.sources.rows.operations import TABLE_WORDS, VERTEX_OPS
from lollipy.sources.traffic import notice_speeds

Rows = Sequence[Sequence[object]]

EVENT_LAYOUT = Layout(weight=2, time=3)
ADVANCE_LAYOUT = Layout(src=1, dst=1, time=0)  # of the cells after a `t`; it has no ids
_WHOLE_FLOAT = re.compile(r"[0-9]+\.0+|[0-9]\.[0-9]+e\+[0-9]{2}")
_IGNORE_WEIGHTS = "To ignore the weights, set weights=false"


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
    weights: bool = True
    nonnegative: bool = False
    decimal: str = "auto"
    times: TimeStyle = field(default_factory=TimeStyle)
    operations: Mapping[str, Op] = field(default_factory=lambda: TABLE_WORDS)
    declared: tuple[int, int] | None = None  # the highest src and dst, where ids count from 1

    def operation(self, value: object) -> Op:
        word = str(value).strip().lower()
        if word not in self.operations:
            known = ", ".join(list(self.operations)[:10])
            raise InputError(f"{shown(value)} is not an operation (such as {known})")
        return self.operations[word]

    def label(self, value: object, role: str = "vertex") -> Label:
        if isinstance(value, str) and value:
            if len(value) > MAX_ID_LENGTH:
                raise InputError(f"the {role} id is longer than the limit of {MAX_ID_LENGTH:,} characters")
            return parse_label(value) if self.textual and value.isascii() else as_label(value)
        if _blank(value) or (isinstance(value, float) and math.isnan(value)):
            raise InputError(f"the {role} is missing")
        return as_label(value)

    def weight(self, value: object) -> float:
        try:
            weight = parse_number(value, self.decimal, "weight")
        except AmbiguityError:
            raise
        except InputError as error:
            raise InputError(f"{error}. {_IGNORE_WEIGHTS}; to choose the columns, set columns=") from None
        if fault := weight_fault(weight, self.nonnegative):
            raise InputError(f"{fault}. {_IGNORE_WEIGHTS}")
        return weight

    def time(self, value: object) -> float:
        return self.times.parse(value, self.decimal)

    def event(self, cells: Sequence[object], op: Op = Op.ADD_EDGE, layout: Layout | None = None) -> Event:
        """Convert one row. `op` applies where the layout has no operation column."""
        layout = layout or self.layout
        if layout.op is not None:
            op = self.operation(cell(cells, layout.op))
        if op == Op.QUERY:
            return QUERY
        if op == Op.ADVANCE:
            if _blank(value := cell(cells, layout.time)):
                raise InputError("the time is missing")
            return op, 0, 0, math.nan, self.time(value)
        src = self.label(cell(cells, layout.src), "src")
        dst = src if op in VERTEX_OPS else self.label(cell(cells, layout.dst), "dst")
        if self.declared:
            _check_declared(src, self.declared[0])
            _check_declared(dst, self.declared[1])
        required = op == Op.ADD_EDGE and not self.optional
        weight = time = math.nan
        if not _blank(value := cell(cells, layout.time)):
            time = self.time(value)
        elif required and layout.time is not None:
            raise InputError("the time is missing")
        if op in VERTEX_OPS:
            return op, src, dst, weight, time
        if not self.weights:
            weight = 1.0 if op == Op.SET_WEIGHT else weight
        elif not _blank(value := cell(cells, layout.weight)):
            weight = self.weight(value)
        elif op == Op.SET_WEIGHT or (required and layout.weight is not None):
            raise InputError(f"the weight is missing. {_IGNORE_WEIGHTS}")
        return op, src, dst, weight, time

    def events(
        self, cells: Sequence[object], op: Op = Op.ADD_EDGE, layout: Layout | None = None
    ) -> list[Event]:
        return [self.event(cells, op, layout)]

    def describe(self, names: Sequence[str] | None = None) -> list[str]:
        facts = [self.layout.describe(names), *self.times.describe()]
        if self.decimal == "comma":
            facts.append("decimal=comma")
        if self.layout.weight is None:
            facts.append("no weights")
        elif not self.weights:
            facts.append("weights ignored")
        return facts


def _blank(value: object) -> bool:
    return value is None or (isinstance(value, str) and not value)


def _check_declared(label: Label, highest: int) -> None:
    if not isinstance(label, int) or not 1 <= label <= highest:
        raise InputError(f"vertex {shown(label)} is outside the declared range of 1 to {highest}")


def cell(cells: Sequence[object], at: int | None) -> object:
    return cells[at] if at is not None and at < len(cells) else None


def column(rows: Rows, at: int | None) -> list[object]:
    """The filled cells of one column."""
    return [value for cells in rows if not _blank(value := cell(cells, at))]


def _warn_of_float_ids(*columns: list[object], reading: Reading) -> None:
    for ids in columns:
        if ids and all(_WHOLE_FLOAT.fullmatch(str(label)) for label in ids):
            reading.warn(f"ids such as {shown(ids[0])} are strings; write integer ids with no decimal point")
            return


def make_schema(
    reading: Reading,
    layout: Layout,
    sample: Rows,
    delimiter: str | None = None,
    more_times: Sequence[object] = (),
) -> Schema:
    """Settle how numbers and times are spelled. With no delimiter, the cells are typed values."""
    options = reading.options
    if delimiter is not None:
        _warn_of_float_ids(column(sample, layout.src), column(sample, layout.dst), reading=reading)
    times = [*column(sample, layout.time), *more_times]
    decimal: str = options.decimal
    if decimal == "auto":
        weights = column(sample, layout.weight) if options.weights else []
        decimal = detect_decimal(weights + times, delimiter)
    return Schema(
        layout,
        textual=delimiter is not None,
        optional=layout.op is not None,
        weights=options.weights,
        nonnegative=reading.nonnegative,
        decimal=decimal,
        times=TimeStyle.detect(times, options.time_unit, options.date_order),
    )


def named_layout(reading: Reading, names: Sequence[str], sample: Rows) -> Layout:
    """Find the roles by name. Loose names such as `type` count only if their values bear them out."""
    notice_speeds(reading, names)
    layout = layout_from_names(names, reading.options.columns, reading.options.weights)
    is_date = layout.time is not None and "date" in names[layout.time].lower()
    if (
        is_date
        and reading.options.time_unit == "auto"
        and look_like_serial_dates(column(sample, layout.time))
    ):
        raise AmbiguityError("the dates could be a spreadsheet's days or seconds; set time_unit=excel or s")
    for at, name in enumerate(map(plain_name, names)):
        if name not in ("type", "action", "event", "kind", "change") or at in layout.positions.values():
            continue
        words = {str(value).strip().lower() for value in column(sample, at)}
        if words == {"undirected"}:  # as Gephi writes it
            reading.symmetric = True
        elif words == {"directed", "undirected"} and reading.options.symmetric is None:
            raise AmbiguityError("the edges are both directed and undirected; set symmetric=true or false")
        elif layout.op is None and not reading.options.columns and _name_operations(words, name):
            layout = replace(layout, op=at)
    if layout.weight is None and reading.options.weights and not reading.options.columns:
        _warn_of_unused_numbers(reading, layout, names, sample)
    return layout


def _warn_of_unused_numbers(reading: Reading, layout: Layout, names: Sequence[str], sample: Rows) -> None:
    unused = [at for at, name in enumerate(names) if name and at not in layout.positions.values()]
    if len(unused) != 1 or unused[0] < layout.dst or plain_name(names[unused[0]]) in ("id", "key", "index"):
        return
    if (cells := column(sample, unused[0])) and all(map(looks_numeric, cells)):
        key = replace(layout, weight=unused[0]).describe(names)
        reading.warn(f"every edge weighs 1; to use {names[unused[0]]!r}, set {key}, or else weights=false")


def _name_operations(words: set[str], name: str) -> bool:
    """Types such as A and D, or 1 and -1, are categories more often than operations."""
    if name in ("type", "kind"):
        return bool(words) and all(len(word) > 2 and word in TABLE_WORDS for word in words)
    return 2 * len(words & TABLE_WORDS.keys()) > len(words)


def _starts_with_times(sample: Rows) -> bool:
    """Large ids look like Unix times too, but then they fill both columns, or come in any order."""
    first = column(sample, 0)
    if not look_like_times(first) or look_like_times(column(sample, 1)):
        return False
    texts = [str(value) for value in first]
    return not looks_numeric(first[0]) or (len(texts) > 3 and texts == sorted(texts) and texts[0] < texts[-1])


def unnamed_layout(reading: Reading, width: int, sample: Rows) -> Layout:
    """Find the roles in rows that have no header."""
    if spec := reading.options.columns:
        if isinstance(layout := parse_columns(spec), Layout):
            return layout
        raise InputError(
            "columns= gives names, but there is no header; go by position, as in columns=src,dst"
        )
    if width <= 2:
        return Layout()
    if (second := set(map(str, column(sample, 1)))) and second <= {"->", "-->", "=>", "--", "\u2192"}:
        raise AmbiguityError("the second column holds arrows; skip it with columns=src,_,dst")
    if _starts_with_times(sample):
        raise AmbiguityError("the first column looks like times; set columns=, as in columns=time,src,dst")
    timed = look_like_times(column(sample, 2))
    if width == 3:
        return Layout(time=2) if timed else Layout(weight=2)
    if width == 4 and (not timed or look_like_times(column(sample, 3))):
        return EVENT_LAYOUT
    if width == 4 and not any(map(looks_numeric, column(sample, 3))):
        return Layout(time=2)
    raise AmbiguityError(
        f"cannot tell what {width} unnamed columns hold; set columns=, as in columns=src,dst,_,weight, "
        "or format=adjacency for rows of a vertex and its neighbours"
    )
