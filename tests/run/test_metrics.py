import json
import statistics
import sys
import time
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from lollipy import Result
from lollipy.cli import main
from lollipy.ids.labels import Labels
from lollipy.run.metrics.stability import StabilityMeter

# The tree is s-a-b-c and a-d; then b moves under s; then d is cut off; then nothing happens.
LOG = "a s a 1\na a b 1\na b c 1\na a d 1\nav lone\nq\na s b 1\nq\nd a d\nq\nq\n"

DEGREES = """
import lollipy

class Degree(lollipy.Algorithm):
    name = "degree"

    class VertexState:
        degree: int = 0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.degree += {lollipy.Change.ADDED: 1, lollipy.Change.REMOVED: -1}.get(change, 0)

    def on_message_received(self, vertex, message):
        pass
"""


class Page(HTMLParser):
    def __init__(self, name="r.html"):
        super().__init__()
        self.tags, self.links, self.texts, self.drawn = [], [], [], []
        self.feed(Path(name).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        if data.strip():
            (self.drawn if self.tags[-1] == "text" else self.texts).append(data)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(text, *keys, name="in.txt"):
        Path(name).write_text(text, encoding="utf-8")
        return main(["run", f"input={name}", "workers=1", *keys])

    return call


def metrics():
    return json.loads(Path("m.json").read_text(), parse_constant=pytest.fail)


def series(name):
    return [query[name] for query in metrics()["queries"]]


@pytest.mark.parametrize("workers", [1, 2])
def test_each_query_is_measured(run, workers):
    assert run(LOG, "metrics=m.json", f"workers={workers}") == 0
    assert series("events") == [5, 6, 7, 7]
    assert series("changed") == [None, 1, 1, 0]
    assert series("stability_percent") == [None, 75, 100, 100]
    assert series("edges") == [4, 5, 4, 4]
    assert [counts["SetToInfinity"] for counts in series("messages")] == [0, 0, 1, 1]
    seconds = series("seconds")
    rates = [5 / seconds[0], 1 / (seconds[1] - seconds[0]), 1 / (seconds[2] - seconds[1]), None]
    assert series("events_per_second") == pytest.approx(rates)
    summary, totals = metrics()["summary"], metrics()["totals"]
    assert summary["stability_percent"] == {"p25": 87.5, "median": 100, "p75": 100, "p99": 100}
    assert summary["latency_ms"]["median"] == pytest.approx(statistics.median(series("latency_ms")))
    assert (totals["events"], totals["epochs"], len(totals["load"])) == (7, 3, workers)
    assert totals["memory_bytes"] > 0
    assert metrics()["parameters"] == {"source": "s", "sources": [], "cutoff": None, "reverse": False}


def test_without_predecessors_whole_rows_are_compared(run):
    Path("degree.py").write_text(DEGREES)
    keys = "plugin=degree.py algorithm=degree compile=false metrics=m.json report=r.html"
    assert run("a 1 2\na 3 4\nq\na 1 3\nq\ndv 4\nq\n", *keys.split()) == 0
    assert metrics()["stability_of"] == "row"
    assert series("changed") == [None, 1, 2]
    assert series("stability_percent") == pytest.approx([None, 75, 200 / 3])
    assert "degree" in Page().texts


def test_rows_may_hold_nan_vectors_and_objects():
    def result(keys, score, vector, extra):
        objects = np.fromiter(extra, object, len(extra))
        return Result(np.array(keys), {"a": np.array(score), "b": np.array(vector), "c": objects}, Labels())

    meter = StabilityMeter()
    meter.measure(result([1, 2, 3], [np.nan, 0, 0], [[1, 1]] * 3, [np.arange(2), {1}, {1}]))
    later = result([3, 2, 1], [0, 0, np.nan], [[1, 2], [1, 1], [1, 1]], [{1}, {2}, np.arange(2)])
    assert meter.measure(later) == (2, pytest.approx(100 / 3))


def test_bookkeeping_is_not_ingestion_time(run, monkeypatch):
    clock, measure, hours = time.perf_counter, StabilityMeter.measure, []
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 3600 * len(hours))
    monkeypatch.setattr(StabilityMeter, "measure", lambda *both: hours.append(1) or measure(*both))
    assert run(LOG, "metrics=m.json") == 0
    assert metrics()["totals"]["bookkeeping_seconds"] >= 4 * 3600
    assert 0 < series("seconds")[-1] <= metrics()["totals"]["seconds"] < 3600


@pytest.mark.parametrize("text", ["a 1 2\n", "", "q\n", "a 1 2\nq\n"])
def test_runs_with_little_to_measure(run, text):
    assert run(text, "format=events", "metrics=m.json", "report=r.html") == 0
    summary = metrics()["summary"]
    assert (summary["latency_ms"]["median"] is not None) == ("q" in text)
    assert (summary["events_per_second"]["median"] is not None) == ("a" in text)
    assert summary["stability_percent"]["median"] is None
    assert ("2  (1)" in Page().drawn) == ("a" in text)


def test_names_stay_text_and_the_page_needs_nothing_else(run):
    names = ["</svg><script>x</script>", r"$\frac$", "a&amp;b", "東京"]
    text = "".join(f"a <b>s {name} 2\nq\n" for name in [*names, "bell\x07s"])
    assert run(text, "format=events", "report=r.html", name="<img src=x>.txt") == 0
    page = Page()
    assert {f"{name}  (2)" for name in [*names, r"bell\x07s"]} <= set(page.drawn)
    assert {"query latency (ms)", "stability (%)"} <= {text.rstrip(",") for text in page.drawn}
    assert {"<b>s", "<img src=x>.txt"} <= set(page.texts)
    assert not {"script", "img", "b", "link"} & set(page.tags)
    assert all(link.startswith("#") for link in page.links)


def test_a_large_tree_is_not_drawn(run):
    assert run("".join(f"a 0 {leaf}\n" for leaf in range(1, 102)), "report=r.html") == 0
    assert "distance from the source" not in Page().drawn
    assert any("101 edges" in text for text in Page().texts)


def test_the_report_has_a_histogram_and_the_top_rows(run):
    assert run("".join(f"a 0 v{leaf} {leaf}\n" for leaf in range(1, 200)) + "av lone\n", "report=r.html") == 0
    page = Page()
    assert {"distance", "vertices"} <= set(page.drawn)
    assert [text for text in page.texts if text[1:].isdigit() and text[0] == "v"] == [
        f"v{leaf}" for leaf in range(199, 189, -1)
    ]
    assert "It leaves out 1 vertex with no finite distance." in page.texts


def test_the_report_ranks_components_by_their_size(run):
    assert run("a 1 2\na 30 31\na 31 32\na 32 33\n", "algorithm=cc", "report=r.html") == 0
    texts = [text for text in Page().texts if text.strip()]
    start = texts.index("The largest groups by component:")
    assert texts[start + 1 : start + 7] == ["component", "vertices", "30", "4", "1", "2"]


def test_a_failed_run_keeps_the_earlier_files(run):
    for name in ("m.json", "r.html"):
        Path(name).write_text("good")
    assert run("a 1 2\nq\na 2 3 -1\n", "metrics=m.json", "report=r.html") == 2
    files = {path.name: path.read_text() for path in Path().iterdir() if path.name != "in.txt"}
    assert files == {"m.json": "good", "r.html": "good"}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("metrics=absent/m.json", "there is no folder absent"),
        ("metrics=./in.txt", "input and metrics"),
        ("metrics=x report=x", "metrics and report"),
        ("report=x.csv output=x.csv", "output and report"),
        ("metrics=- output=-", "output and metrics"),
    ],
)
def test_bad_destinations_are_refused(run, capsys, keys, cause):
    assert run(LOG, *keys.split()) == 2
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"in.txt": LOG}


def test_only_plots_need_matplotlib(run, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert run(LOG, "report=r.html") == 2
    assert main(["experiment", "all"]) == 2
    assert capsys.readouterr().err.count("pip install matplotlib") == 2
    assert run(LOG, "metrics=m.json") == 0


def test_a_resumed_run_rates_only_its_own_events(run):
    for log in (LOG, LOG + "a c e 1\na e f 1\nq\n"):
        assert run(log, "state=kept", "metrics=m.json") == 0
    for record in (metrics()["totals"], *metrics()["queries"]):
        assert record["events"] == 9
        assert record["events_per_second"] * record["seconds"] == pytest.approx(2)
