"""Trips with a departure and an arrival, times of day, and zones."""

import datetime
import io

import openpyxl
import pandas as pd
import pytest
from lollipy_algorithms.earliest_arrival import EarliestArrival

from lollipy import Engine
from lollipy.api.attributes import kept_by_keys
from lollipy.api.parameters import parameters_of
from lollipy.errors import InputError, LollipyWarning, UsageError
from lollipy.thresholds import draw_tiny, overridden

pytestmark = pytest.mark.filterwarnings("error")

FOR_TRIPS = {"kept": kept_by_keys("time", None, False), "nonnegative": True}
MAY_6 = 1_746_489_600  # 2025-05-06 00:00 UTC
TABLE = pd.DataFrame(
    {
        "from": ["x", "y"],
        "to": ["y", "z"],
        "distance": [70, 9],
        "departure": pd.to_datetime(["2025-05-06 10:00", "2025-05-06 23:30"]),
        "arrival": pd.to_datetime(["2025-05-06 10:40", "2025-05-07 00:30"]),
    }
)
TRIPS = [("a", "x", "y", 2400, MAY_6 + 36_000), ("a", "y", "z", 3600, MAY_6 + 84_600)]
BY_THE_CLOCK = [("a", "x", "y", 2400, 36_000), ("a", "y", "z", 3600, 84_600)]


@pytest.mark.parametrize("copies", [1, 600])
@pytest.mark.parametrize(
    "saved",
    [
        lambda table: table,
        lambda table: table.to_parquet(),
        lambda table: table.to_dict("records"),
        lambda table: table.to_json(orient="records", lines=True, date_format="iso"),
        lambda table: table.to_csv(index=False),
        lambda table: table.to_csv(sep=";", date_format="%d.%m.%Y %H:%M", lineterminator="\r\n").encode(
            "utf-16"
        ),
    ],
)
def test_a_trip_weighs_its_arrival_less_its_departure(read, saved, copies):
    data = saved(pd.concat([TABLE] * copies, ignore_index=True))
    assert read(data, **FOR_TRIPS) == read(data, arrival="arrival") == TRIPS * copies


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("from,to,dep_time,arr_time\nx,y,10:00,10:40\ny,z,23:30,24:30\n", FOR_TRIPS),
        (
            "from,to,out,in\nx,y,10:00 AM,10:40 AM\ny,z,11:30:00 PM,24:30:00\n",
            {"time": "out", "arrival": "in"},
        ),
        ("x y 10:00 10:40\ny z 23:30 24:30\n", {"columns": "src,dst,time,arrival"}),
        ("from,to,departure,weight\nx,y,10:00,0:40:00\ny,z,23:30,1:00:00\n", FOR_TRIPS),
    ],
)
def test_times_of_day(read, text, keys):
    assert read(text, **keys) == BY_THE_CLOCK


def test_times_of_day_in_a_workbook(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["from", "to", "departure", "arrival"])
    book.active.append(["x", "y", datetime.time(10), datetime.time(10, 40)])
    book.active.append(["y", "z", datetime.time(23, 30), 24.5 / 24])
    book.active["D3"].number_format = "h:mm"
    book.save(file)
    assert read(file.getvalue(), **FOR_TRIPS) == BY_THE_CLOCK


@pytest.mark.parametrize("seed", range(3))
def test_bad_trips_are_the_same_rows_in_blocks_of_any_size(read, seed):
    text = "op,from,to,departure,arrival\na,x,y,23:50,00:10\na,x,y,1:00,\n"
    text += "d,x,y,,\nd,x,y,1:00,1:01\nu,x,y,,2:00\n"
    with overridden(draw_tiny(seed) | {"smallest_block": 0}):
        source = read.open(text, arrival="arrival", on_error="skip")
        assert read.spell(source) == [("d", "x", "y"), ("d", "x", "y", 60, 3600)]
    causes = ["row 2: the trip arrives at '00:10'", "row 3: the arrival is", "row 6: the time of leaving"]
    assert all(cause in example for cause, example in zip(causes, source.skipped_examples, strict=True))


@pytest.mark.parametrize(
    ("table", "context", "advice"),
    [
        (TABLE.drop(columns="distance"), {"nonnegative": True}, "arrival=arrival"),
        (TABLE.rename(columns={"distance": "weight"}), FOR_TRIPS, "arrival=arrival"),
    ],
)
def test_an_unused_arrival_is_named(read, table, context, advice):
    with pytest.warns(LollipyWarning, match=advice):
        read(table, **context)
    assert read(table, arrival="arrival", **context) == TRIPS


def test_a_spreadsheets_day_numbers_are_not_taken_for_seconds(read):
    text = "from,to,departure,arrival\nx,y,45783.25,45783.5\n"
    with pytest.raises(InputError, match="time_unit=excel"):
        read(text, **FOR_TRIPS)
    assert read(text, time_unit="excel", **FOR_TRIPS) == [("a", "x", "y", 21_600, MAY_6 + 21_600)]


def test_the_start_may_be_a_date_or_a_time_of_day():
    start = parameters_of(EarliestArrival)["start"]
    assert start.parse("2025-05-06T02:00+02:00") == start.checked(datetime.date(2025, 5, 6)) == MAY_6
    assert start.parse("7:30") == start.checked("07:30:00") == start.parse("27000") == 27_000
    for text in ("01/02/2025", "2025-02-30", "soon"):
        with pytest.raises(UsageError, match="start must be seconds, or a time such as"):
            start.parse(text)


def test_a_time_of_day_as_the_start_of_dated_trips_gets_a_warning():
    with Engine("earliest_arrival", source="x", start="2025-05-06T07:00", workers=1) as graph:
        graph.ingest(TABLE)
        graph.query()
        graph.set_parameters(start="07:00")
        with pytest.warns(LollipyWarning, match="start is a time of day, but the edges have dates"):
            graph.query()
    with Engine("earliest_arrival", source="x", start="07:00", workers=1) as graph:
        graph.ingest([{"from": "x", "to": "y", "departure": "10:00", "arrival": "10:30"}])
        graph.query()


def test_what_is_no_arrival(read):
    assert read("departure,arrival,time\n1,2,5\n", **FOR_TRIPS) == [("a", 1, 2, None, 5)]
    kept = kept_by_keys("arrival:float", None, False)
    assert read("1 2 5\n", columns="src,dst,arrival", kept=kept) == [("a", 1, 2)]
    with pytest.raises(UsageError, match="cannot go with weight="):
        read(TABLE, arrival="arrival", weight="distance")
    with pytest.warns(LollipyWarning, match="all trips are on one day"):
        read("from,to,date,departure\nx,y,2025-05-06,10:00\n", **FOR_TRIPS)


@pytest.mark.parametrize("copies", [1, 1000])
@pytest.mark.parametrize(
    "written",
    [
        "2025-05-06T05:30:00+05:30[Asia/Kolkata]",
        "2025-05-06T00:00:00Z[Asia/Kolkata]",
        "2025-05-06T02:00+02:00[!Europe/Rome][u-ca=iso8601]",
        "2025-05-06T02:00[Europe/Rome]",
        "2025-05-05 20:00:00.000 America/New_York",
        "2025-05-06 02:00:00 +0200 CEST",
        "Tue May 06 2025 02:00:00 GMT+0200 (Central European Summer Time)",
    ],
)
def test_names_of_zones(read, written, copies):
    assert read("from,to,time\n" + f"1,2,{written}\n" * copies) == [("a", 1, 2, None, MAY_6)] * copies


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("2025-10-26T02:30[Europe/Rome]", "the clocks change"),
        ("2025-03-30T02:30[Europe/Rome]", "the clocks change"),
        ("2025-05-06T02:00[Europe/Nowhere]", "zone 'europe/nowhere' is unknown"),
        ("2025-05-06 02:00 CST", "as an offset or in full"),
    ],
)
def test_a_zone_that_leaves_the_time_open_is_refused(read, written, cause):
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        read(f"from,to,time\n1,2,{written}\n")
