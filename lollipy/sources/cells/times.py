"""Times in an input: Unix times in any unit, a spreadsheet's day numbers, dates and times of day."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from lollipy.dates import date_seconds, evident_order, evident_seconds, match_date
from lollipy.errors import InputError
from lollipy.sources.cells.layout import AmbiguityError
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EXCEL_1970 = 25_569
_UNIX_SPAN = (3e8, 4.2e9)  # 1979 to 2103
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def looks_like_date(value: object) -> bool:
    return isinstance(value, date | np.datetime64) or match_date(value) is not None


def is_value(value: object) -> bool:
    return looks_numeric(value) or looks_like_date(value)


def numbers_among(values: Sequence[object]) -> list[float]:
    found = []
    for value in filter(looks_numeric, values):
        with contextlib.suppress(InputError):
            found.append(parse_number(value, "auto", "time"))
    return found


def _unix_unit(values: Sequence[object]) -> str | None:
    numbers = numbers_among(values)
    low, high = _UNIX_SPAN
    for unit, scale in PER_SECOND.items():
        # Public files mark an unknown time with 0, so a few strays are allowed.
        if numbers and sum(low <= number / scale <= high for number in numbers) >= 0.8 * len(numbers):
            return unit
    return None


def unix_seconds(number: float) -> float:
    """A number that is no Unix time in any unit counts seconds."""
    low, high = _UNIX_SPAN
    if number > high:
        for scale in PER_SECOND.values():
            if low <= number / scale <= high:
                return number / scale
    return number


def could_be_a_moment(value: object) -> bool:
    return looks_like_date(value) or _unix_unit([value]) is not None


def look_like_times(values: Sequence[object]) -> bool:
    """Whether an unnamed column holds dates or Unix times. Round millions are large weights."""
    if 2 * sum(map(looks_like_date, values)) > len(values):
        return True
    return _unix_unit(values) is not None and any(number % 1e6 for number in numbers_among(values))


def look_like_serial_dates(values: Sequence[object]) -> bool:
    """Whether these could be the day numbers that a spreadsheet keeps for the years 1970 to 2064."""
    numbers = numbers_among(values)
    return bool(numbers) and all(_EXCEL_1970 <= number <= 60_000 for number in numbers)


@dataclass(frozen=True)
class TimeStyle:
    unit: str = "s"  # or "d", "excel" for a spreadsheet's days, "yyyymmdd", or "any" to go by each size
    order: str = "auto"

    @classmethod
    def detect(cls, values: Sequence[object], unit: str, order: str) -> "TimeStyle":
        if unit == "auto":
            numeric = [value for value in values if looks_numeric(value)]
            compact = all(
                isinstance(v, str | int) and _COMPACT_DATE.fullmatch(shown(v).strip("'")) for v in numeric
            )
            unit = "yyyymmdd" if numeric and compact else _unix_unit(numeric) or ("s" if numeric else "any")
        if order == "auto":
            dates = [date for date in map(match_date, values) if date and (date[1] + date[3]).isdigit()]
            orders = (evident_order(date) for date in dates)
            order = next((found for found in orders if found in ("dmy", "mdy")), "auto")
        return cls(unit, order)

    def describe(self) -> list[str]:
        unit = {"s": [], "any": [], "yyyymmdd": ["times as YYYYMMDD"]}.get(
            self.unit, [f"time_unit={self.unit}"]
        )
        return unit + ([] if self.order == "auto" else [f"date_order={self.order}"])

    @property
    def scales_numbers(self) -> bool:
        return self.unit in ("any", "d") or self.unit in PER_SECOND

    def scale(self, numbers: np.ndarray) -> np.ndarray:
        """What `parse` gives for each, if `scales_numbers`."""
        if self.unit == "d":
            return numbers * 86_400
        if self.unit != "any":
            return numbers / PER_SECOND[self.unit]
        low, high = _UNIX_SPAN
        scaled = [numbers / scale for scale in PER_SECOND.values()]
        return np.select([(low <= one) & (one <= high) for one in scaled], scaled, numbers)

    def parse(self, value: object, decimal: str) -> float:
        """Return seconds since 1970."""
        try:
            seconds = self._parse(value, decimal)
        except (ValueError, OverflowError) as error:
            if isinstance(error, AmbiguityError) or (isinstance(error, InputError) and match_date(value)):
                raise
            seconds = math.nan
        if not math.isfinite(seconds):
            has_zone = isinstance(value, str) and re.search(r":\d\d ?([AP]M )?[A-Z]{3,5}$", value)
            advice = ". Write its zone as an offset or in full: +01:00 or [Europe/Paris]" * bool(has_zone)
            raise InputError(f"the time {shown(value)} is neither a finite number nor a valid date{advice}")
        return seconds

    def _parse(self, value: object, decimal: str) -> float:
        if isinstance(value, np.datetime64):
            return float((value - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        if match := match_date(value):
            return date_seconds(match, self._order(match))
        if (seconds := evident_seconds(value)) is not None:
            return seconds
        if self.unit == "yyyymmdd" or (isinstance(value, str) and value[8:9] == "T"):
            return self._parse(datetime.fromisoformat(str(value)), decimal)
        number = parse_number(value, decimal, "time")
        if self.unit == "d":
            return number * 86_400
        if self.unit == "excel":
            return round((number - _EXCEL_1970) * 86_400, 3)
        return unix_seconds(number) if self.unit == "any" else number / PER_SECOND[self.unit]

    def _order(self, match: re.Match[str]) -> str:
        evident = evident_order(match)
        if evident and (evident == "ymd" or self.order == "auto" or not (match[1] + match[3]).isdigit()):
            return evident
        if self.order == "auto":
            raise AmbiguityError(
                f"the date {match[0]!r} could have the day or the month first; set date_order=dmy or mdy"
            )
        return self.order
