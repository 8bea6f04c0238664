"""Dates and times of day as people write them. A date with no zone is in UTC."""

import functools
import re
from datetime import UTC, date, datetime, time, timedelta

from lollipy.errors import InputError

_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_DATE = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(\d{1,4}|[a-z]{3,9})([-/. ]) ?(\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?[-/., ] ?(\d{1,4})"
    r"(?:(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?)?"
    # A zone's name: [Europe/Paris] or Europe/Paris, and after an offset also CET or (Central European Time).
    r"(?: ?\[!?(?P<zone>[\w/+-]+)\](?:\[.*\])?| (?P<bare_zone>[a-z]+/[\w/+-]+)|(?(9) (?:[a-z]+|\(.*\))))?",
    re.ASCII,
)
_ISO_HOUR = re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)(?=$|[z+-])")
_CLOCK = re.compile(r"(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s?([ap]m)?", re.IGNORECASE)


def match_date(value: object) -> re.Match[str] | None:
    if not isinstance(value, str) or len(value) > 100:
        return None
    return _DATE.fullmatch(_ISO_HOUR.sub(r"\1:00", " ".join(value.lower().split())))


def evident_order(match: re.Match[str]) -> str | None:
    """The order of day, month and year, such as "dmy", if the date itself shows it."""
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


def date_seconds(match: re.Match[str], order: str) -> float:
    """Seconds since 1970. Raises ValueError if there is no such date."""
    parts = dict(zip(order, match.group(1, 3, 4), strict=True))
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year += 2000 if year < 69 else 1900
    hour, minute, second, half, sign, zone_hours, zone_minutes = match.groups("0")[4:11]
    local = datetime(year, _month(parts["m"]), int(parts["d"]), _hours(hour, half), int(minute), tzinfo=UTC)
    offset: float = (3600 * int(zone_hours) + 60 * int(zone_minutes)) * (-1 if sign == "-" else 1)
    if (zone := match["zone"] or match["bare_zone"]) and not (match[9] or re.search(r"\dz\b", match[0])):
        offset = _offset_in(zone, local)
    if (seconds := float(second.replace(",", "."))) >= 61:
        raise ValueError(second)
    return local.timestamp() - offset + seconds


def _hours(hour: str, half: str) -> int:
    return int(hour) if half == "0" else int(hour) % 12 + 12 * (half.lower() == "pm")


def _offset_in(zone: str, local: datetime) -> float:
    import zoneinfo

    if (name := _zone_names().get(zone)) is None:
        raise InputError(f"the time zone {zone!r} is unknown; write its offset, as in +01:00")
    offset, other = (local.replace(tzinfo=zoneinfo.ZoneInfo(name), fold=fold).utcoffset() for fold in (0, 1))
    if offset is None or offset != other:
        raise InputError(
            f"the clocks change at {local:%Y-%m-%d %H:%M} in {name}; write the offset, as in +01:00"
        )
    return offset.total_seconds()


@functools.cache
def _zone_names() -> dict[str, str]:
    import zoneinfo

    return {name.lower(): name for name in zoneinfo.available_timezones()}


def clock_seconds(value: object) -> float | None:
    """Seconds since midnight, if it is a time of day. As in timetables, 24:10 is on the next day."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    text = value.isoformat() if isinstance(value, time) else value
    if not isinstance(text, str) or not (match := _CLOCK.fullmatch(text.strip())):
        return None
    hour, minute, second, half = match.groups("0")
    return 3600.0 * _hours(hour, half) + 60 * int(minute) + float(second.replace(",", "."))


def evident_seconds(value: object) -> float | None:
    """The seconds of a time of day, or of a date that has only one reading. None for anything else."""
    if isinstance(value, datetime):
        return (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    if isinstance(value, date):
        return datetime(value.year, value.month, value.day, tzinfo=UTC).timestamp()
    if (match := match_date(value)) and (order := evident_order(match)):
        return date_seconds(match, order)
    return clock_seconds(value)
