"""Streams as users have them: names, dates, windows, many queries, and no end. Every timed run is checked."""

import time

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.json
import pyarrow.parquet
import pytest
from commands import RUN, command_seconds, peak_memory, start_up_seconds
from scipy.sparse.csgraph import dijkstra
from streams import FULL, MEDIUM_SCALE, addresses, json_lines, require_exact, rmat, seconds

import lollipy

START = 1_700_000_000
READERS = {"csv": pa.csv.read_csv, "jsonl": pa.json.read_json, "parquet": pa.parquet.read_table}


def distances_in(path, names):
    result = pa.parquet.read_table(path)
    return pc.index_in(result["vertex"], names).to_numpy(), result["distance"].to_numpy()


def write(table, path):
    if path.suffix == ".parquet":
        return pa.parquet.write_table(table, path)
    text = table.set_column(3, "time", pa.array(np.datetime_as_string(table["time"].to_numpy())))
    if path.suffix == ".csv":
        return pa.csv.write_csv(text, path, pa.csv.WriteOptions(quoting_style="none"))
    with path.open("w") as file:
        for batch in text.to_batches(1 << 16):
            print(*json_lines(batch), sep="\n", file=file)


@pytest.mark.parametrize("kind", READERS)
def test_names_and_dates(kind, tmp_path, once, figure):
    """The floor is pyarrow's time to read the file, plus the engine's on the same events as integers."""
    stream, every, path, out = rmat(MEDIUM_SCALE), 1 << 15, tmp_path / f"in.{kind}", tmp_path / "out.parquet"
    total, names = len(stream.src), addresses(stream.vertices)
    times = (START + np.arange(total)).astype("datetime64[s]")
    ends = {"src": names.take(stream.src), "dst": names.take(stream.dst)}
    write(pa.table({**ends, "weight": stream.weight, "time": times}), path)

    def replay(graph):
        for start in range(0, total, every):
            graph.add_edges(*stream.rows(slice(start, start + every)))
            leaving = (max(min(row, total) - stream.window - 1, 0) for row in (start, start + every))
            graph.remove_edges(*stream.rows(slice(*leaving))[:2])
            graph.changes()

    with lollipy.Engine("sssp_del", source=stream.source, workers=2) as graph:
        floor = seconds(replay, graph) + seconds(READERS[kind], path)
    keys = [f"source={names[stream.source]}", f"window={stream.window}s", f"query_every={every}"]
    keys += [f"input={path}", f"changes={tmp_path}/changes.parquet", f"output={out}"]
    took = once(command_seconds, *keys) - start_up_seconds()
    require_exact(*distances_in(out, names), stream, slice(total - stream.window - 1, None))
    figure(f"{total:,} rows at {total / took:,.0f} a second: {took / floor:.2f}x the floor")


def timetable(days, daily=16_000, places=230):
    """Trips on a few thousand routes, most of which touch a hub: a small graph with many copies."""
    rng = np.random.default_rng(days)
    size = 1 / np.arange(1, places + 1)
    routes = rng.choice(places, (2, 6000), p=size / size.sum())
    src, dst = routes[:, routes[0] != routes[1]]
    spot = rng.uniform(0, 2000, (places, 2))
    length = np.ceil(np.hypot(*(spot[src] - spot[dst]).T))
    trips = rng.integers(0, len(src), days * daily)
    return (
        src[trips],
        dst[trips],
        length[trips],
        START + 60 * np.sort(rng.integers(0, days * 1440, len(trips))),
    )


def test_small_graph_with_many_queries(tmp_path, once, figure):
    src, dst, length, times = timetable(180 if FULL else 10)
    names, path, out = (
        pa.array([f"P{place:03}" for place in range(230)]),
        tmp_path / "in.pq",
        tmp_path / "out.pq",
    )
    columns = names.take(src), names.take(dst), length, times.astype("datetime64[s]")
    pa.parquet.write_table(pa.table(columns, names=["src", "dst", "weight", "time"]), path)

    def recompute(stop):
        live = slice(times.searchsorted(times[stop - 1] - 86_400), stop)
        lightest = np.full((len(names), len(names)), np.inf)
        np.minimum.at(lightest, (src[live], dst[live]), length[live])
        return dijkstra(lightest, indices=0)

    stops = np.flatnonzero(np.diff((times - times[0]) // 3600)) + 1
    scratch = seconds(lambda: [recompute(stop) for stop in stops])
    keys = [f"input={path}", "source=P000", "window=1d", "query_every=1h", f"changes={tmp_path}/changes.csv"]
    start_up = start_up_seconds()
    default = once(command_seconds, *keys, f"output={out}") - start_up
    one = command_seconds(*keys, "workers=1") - start_up
    ids, distances = distances_in(out, names)
    assert np.array_equal(distances, recompute(len(src))[ids])
    figure(
        f"{len(src):,} trips and {len(stops):,} queries in {default:.1f} s: "
        f"{scratch / default:.1f}x recomputing "
        f"and {one / default:.2f} of one worker's speed"
    )


def test_cost_of_a_query(tmp_path, once, figure):
    """One after every event, with its changes written to CSV."""
    src, dst, length, times = timetable(4 if FULL else 1)
    columns = (
        *(np.char.add("P", ends.astype(str)) for ends in (src, dst)),
        length,
        times.astype("datetime64[s]"),
    )
    pa.parquet.write_table(pa.table(columns, names=["src", "dst", "weight", "time"]), tmp_path / "in.pq")
    keys = [f"input={tmp_path}/in.pq", "source=P0", "window=1d", f"changes={tmp_path}/changes.csv"]
    without = command_seconds(*keys, f"query_every={len(src)}")
    last = {row["vertex"]: row["distance"] for row in pa.csv.read_csv(tmp_path / "changes.csv").to_pylist()}
    took = once(command_seconds, *keys, "query_every=1")
    rows = pa.csv.read_csv(tmp_path / "changes.csv").to_pylist()
    assert {row["vertex"]: row["distance"] for row in rows} == last
    figure(f"{1e6 * (took - without) / len(src):.0f} us")


def rising_ids(first, count, rng):
    """A new vertex every two events, each joined to a recent one."""
    new = np.arange(first, first + count) // 2 + 2000
    return new - rng.integers(1, 2000, count), new


def test_memory_of_an_endless_stream(tmp_path, once, figure):
    def peak(total):
        ends = rising_ids(0, total, np.random.default_rng(0))
        named = [pc.binary_join_element_wise("user-", pa.array(ids).cast(pa.string()), "") for ids in ends]
        pa.csv.write_csv(pa.table(named, names=["src", "dst"]), tmp_path / "in.csv")
        keys = ["algorithm=triangles", "window=100000", "isolated=drop", "query_every=50000", "workers=2"]
        memory = peak_memory([*RUN, f"input={tmp_path}/in.csv", f"output={tmp_path}/out.csv", *keys])
        assert len(pa.csv.read_csv(tmp_path / "out.csv")) == len(np.unique([ids[-100_001:] for ids in ends]))
        return memory

    short = 1 << (20 if FULL else 17)
    once(lambda: figure(f"{peak(10 * short) / peak(short):.2f}x the memory for 10x the events"))


@pytest.mark.parametrize("isolated", ["keep", "drop"])
def test_cost_along_rising_ids(isolated, once, figure):
    total, step, rng, costs = 10**7 if FULL else 10**6, 10_000, np.random.default_rng(0), []

    def play(graph):
        for first in range(0, total, step):
            src, dst = rising_ids(first, step, rng)
            src[::50] = 0
            began = time.process_time()
            graph.add_edges(src, dst)
            graph.changes()
            costs.append(time.process_time() - began)

    with lollipy.Engine("sssp_del", source=0, window=50_000, isolated=isolated, workers=1) as graph:
        once(play, graph)
        assert 49_000 < graph.stats().edges <= 50_001
    tenths = np.reshape(costs, (10, -1)).sum(axis=1)
    figure(f"the last tenth costs {tenths[-1] / tenths[0]:.2f}x the first")
