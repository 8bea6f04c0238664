"""Times as they are written: Unix times in any unit, and dates. A date with no zone is in UTC."""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

import numpy as np

from lollipy.errors import InputError
from lollipy.sources.cells.layout import AmbiguityError
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EXCEL_1970 = 25_569
_UNIX_SPAN = (3e8, 4.2e9)  # 1979 to 2103
_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})"
    r"(?:(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)?",
    re.ASCII,
)
_ISO_HOUR = re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)(?=$|[z+-])")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def _match_date(value: object) -> re.Match[str] | None:
    if not isinstance(value, str) or len(value) > 80:
        return None
    return _DATE.fullmatch(_ISO_HOUR.sub(r"\1:00", " ".join(value.lower().split())))


def looks_like_date(value: object) -> bool:
    return isinstance(value, date | np.datetime64) or _match_date(value) is not None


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


def _evident_order(match: re.Match[str]) -> str | None:
    first, mark, second, last = match.group(1, 2, 3, 4)
    if first.isalpha():
        return "mdy"
    if len(first) > 2:
        return "ymd"
    if second.isalpha() or mark == ".":
        return "dmy"
    if len(last) <= 2 and mark == "-":
        return None
    return "dmy" if int(first) > 12 else "mdy" if int(second) > 12 else None


def _month(word: str) -> int:
    return int(word) if word.isdigit() else [name.startswith(word) for name in _MONTHS].index(True) + 1


def _seconds(match: re.Match[str], order: str) -> float:
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups("0")[4:]
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "pm")
    moment = datetime(year, _month(parts["m"]), int(parts["d"]), hours, int(minute), tzinfo=UTC)
    offset = (3600 * int(zone_hours) + 60 * int(zone_minutes)) * (-1 if sign == "-" else 1)
    if (seconds := float(second.replace(",", "."))) >= 61:
        raise ValueError(second)
    return moment.timestamp() - offset + seconds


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
            dates = [date for date in map(_match_date, values) if date and (date[1] + date[3]).isdigit()]
            orders = (_evident_order(date) for date in dates)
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
        except AmbiguityError:
            raise
        except (ValueError, OverflowError):
            seconds = math.nan
        if not math.isfinite(seconds):
            raise InputError(f"the time {shown(value)} is neither a finite number nor a valid date")
        return seconds

    def _parse(self, value: object, decimal: str) -> float:
        if isinstance(value, datetime):
            return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
        if isinstance(value, date):
            return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
        if isinstance(value, np.datetime64):
            return float((value - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
        if match := _match_date(value):
            return _seconds(match, self._order(match))
        if self.unit == "yyyymmdd" or (isinstance(value, str) and value[8:9] == "T"):
            return self._parse(datetime.fromisoformat(str(value)), decimal)
        number = parse_number(value, decimal, "time")
        if self.unit == "d":
            return number * 86_400
        if self.unit == "excel":
            return round((number - _EXCEL_1970) * 86_400, 3)
        return unix_seconds(number) if self.unit == "any" else number / PER_SECOND[self.unit]

    def _order(self, match: re.Match[str]) -> str:
        evident = _evident_order(match)
        if evident and (evident == "ymd" or self.order == "auto" or not (match[1] + match[3]).isdigit()):
            return evident
        if self.order == "auto":
            raise AmbiguityError(
                f"the date {match[0]!r} could have the day or the month first; set date_order=dmy or mdy"
            )
        return self.order
