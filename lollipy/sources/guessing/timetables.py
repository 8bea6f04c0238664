"""Finds the columns of departures and arrivals, where `arrival=` or the algorithm makes rows trips."""

from collections.abc import Sequence

from lollipy.dates import clock_seconds
from lollipy.sources.cells.column_rules import SURE, NamedColumn, candidates, has_ends, matches
from lollipy.sources.cells.layout import AmbiguityError, as_key, either_key, plain_name
from lollipy.sources.cells.schema import Rows, column
from lollipy.sources.reading import Reading


def timetable_columns(reading: Reading, names: Sequence[str], sample: Rows) -> dict[str, str]:
    """The name of the column for each role that is settled here, as in `ReadOptions.chosen_columns`."""
    options, chosen = reading.options, dict[str, str]()
    is_for_trips = reading.kept.needs_time and reading.nonnegative
    if options.columns or not (is_for_trips or options.arrival):
        return chosen
    taken = {*options.chosen_columns.values(), *reading.kept.names}
    free = [NamedColumn(name, at, sample) for at, name in enumerate(names) if name not in taken]
    departures, arrivals = (matches(role, SURE, free)[0] for role in ("departure", "arrival"))
    others = ["" if at in departures + arrivals or name in taken else name for at, name in enumerate(names)]
    if not has_ends(others):  # so these name places
        return chosen
    for key, found in (("time", departures), ("arrival", arrivals)):
        if len(found) > 1 and getattr(options, key) is None:
            keys = either_key(key, [names[at] for at in found])
            raise AmbiguityError(f"several columns could hold each trip's {key}; set {keys}")
    if departures and options.time is None:
        chosen["time"] = name = names[departures[0]]
        are_clocks = any(clock_seconds(value) is not None for value in column(sample, departures[0]))
        if are_clocks and (days := candidates("time", others)):
            reading.warn(
                f"{name!r} holds times of day and {names[days[0]]!r} is unused, so all trips are on one day. "
                f"If that is right, set {as_key('time', name)}; if not, write date and time in one column"
            )
    if arrivals and options.weights and options.weight is None and options.arrival is None:
        # A distance or a cost says nothing of how long a trip takes, but a weight may.
        if "weight" not in map(plain_name, names):
            return chosen | {"arrival": names[arrivals[0]], "weight": "none"}
        reading.warn(
            f"the column {names[arrivals[0]]!r} is unused, so each trip takes its weight. To use it, set "
            f"{as_key('arrival', names[arrivals[0]])}; if not, arrival=none"
        )
    return chosen
