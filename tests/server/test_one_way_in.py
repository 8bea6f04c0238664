"""A file, a Python call, a request, the client and a topic give the same rows the same meaning."""

import datetime
import gzip
import io
import json
import math
import tarfile
import warnings
from contextlib import closing
from urllib.parse import urlencode

import networkx
import numpy as np
import pandas
import pyarrow as pa
import pytest
from server.running import Service

import lollipy
from lollipy.cli import main
from lollipy.client import bodies

STEP = 6_371_009 * math.radians(0.001)
MAP = (
    '<?xml version="1.0"?>\n<osm version="0.6">'
    + "".join(f'<node id="{n}" lat="0" lon="{n / 1000}"/>' for n in (1, 2, 3))
    + '<way id="1"><nd ref="1"/><nd ref="2"/><nd ref="3"/><tag k="highway" v="residential"/>'
    '<tag k="maxspeed" v="36"/></way></osm>'
)
TOPIC = """
import lollipy

@lollipy.hookimpl
def lollipy_open_source(name):
    if name.startswith("topic:"):
        return [open(name[6:], "rb").read().splitlines()]
"""
CSV, LOG, LINES, JSON = "text/csv", "text/plain", "application/x-ndjson", "application/json"
OPEN = {1: 0, 2: STEP / 10, 3: STEP / 5}
SLOW, CLOSED = {**OPEN, 2: STEP / 5, 3: 3 * STEP / 10}, {**OPEN, 3: math.inf}
MPH = {**OPEN, 2: STEP / 4.4704, 3: STEP / 4.4704 + STEP / 10}
NAMED = {"columns": "src:a,dst:b,weight:speed_kph_mean"}
ROW = '{"id": 5, "src": 1, "dst": 2, "speed": 18}'
CASES = [
    ("2,3,0\n", {}, [LOG, CSV], CLOSED),
    ("1,2,18,1.5,roadworks\n", {}, [LOG, CSV], SLOW),
    ("1;2;18,0\n", {}, [LOG, CSV], SLOW),
    ("1\t2\t18\n", {}, [LOG, CSV], SLOW),
    ("2 3 0\n", {}, [LOG], CLOSED),
    ("2 3 0\n", {"format": "traffic"}, [LOG], CLOSED),
    ("[2, 3, 0]\n", {}, [LINES, JSON], CLOSED),
    ("[1, 2, 18]\n", {"format": "traffic"}, [LINES, JSON], SLOW),
    ('{"from": 1, "to": 2, "speed_mph": 10}\n', {}, [LINES, JSON], MPH),
    ("u,v,length,speed_kph,maxspeed\n1,2,111.2,18,50\n", {}, [CSV, LOG], SLOW),
    ("from,to,speed (m/s)\n1,2,5\n", {}, [CSV], SLOW),
    ("hour,a,b,speed_kph_mean\n8,1,2,18\n", NAMED, [CSV], SLOW),
    ("op,from,to,speed\nu,1,2,18\n", {}, [CSV], SLOW),
    ("from,to,Tempo\n1,2,18\n", {"format": "traffic"}, [CSV], SLOW),
    (f'{{"op": "c", "after": {ROW}}}\n{{"op": "d", "before": {ROW}}}\n', {"key": "id"}, [LINES], SLOW),
    ("from,to,weight\n2,3,0\n", {}, [CSV], {**OPEN, 3: STEP / 10}),
    ("2,3,0\n", {"format": "edges"}, [LOG, CSV], {**OPEN, 3: STEP / 10}),
    ("[2, 3, 0]\n", {"format": "edges"}, [LINES, JSON], {**OPEN, 3: STEP / 10}),
    ("a 2 3 0\n", {}, [LOG], {**OPEN, 3: STEP / 10}),
    ("1 9 7\n", {}, [LOG], {**OPEN, 9: 7}),
    ("1 9 7\n1 8 x\n", {"on_error": "skip"}, [LOG], {**OPEN, 9: 7}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pytest.importorskip("osmium")
    folder = tmp_path_factory.mktemp("doors")
    (folder / "map.osm").write_text(MAP)
    (folder / "topic.py").write_text(TOPIC)
    return folder


@pytest.fixture(scope="module")
def graphs(folder):
    """An engine, and a client of a service. The service got its map through the client."""
    with (
        closing(Service("workers=1 source=1", folder)) as service,
        lollipy.connect(service.url) as client,
        lollipy.Engine(source=1, workers=1) as engine,
    ):
        engine.ingest(folder / "map.osm")
        client.ingest(folder / "map.osm")
        yield engine, client, service


def outcome(graph, change):
    """The distances after a change, and the warnings about it. The map is then put back as it was."""
    with warnings.catch_warnings(record=True) as told:
        warnings.simplefilter("always")
        change()
    distances = {row.vertex: row.distance for row in graph.query()}
    for vertex in distances.keys() - OPEN.keys():
        graph.remove_vertex(vertex)
    graph.ingest([(1, 2, 36), (2, 3, 36)], format="traffic")
    graph.flush()
    return distances, [str(one.message) for one in told]


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
@pytest.mark.parametrize(("text", "keys", "kinds", "right"), CASES)
def test_a_text_after_a_map(graphs, folder, capfd, text, keys, kinds, right):
    (engine, client, service), path = graphs, folder / "rows"
    path.write_text(text)
    called = outcome(engine, lambda: engine.ingest(path, **keys))
    assert called[0] == pytest.approx(right)
    assert outcome(client, lambda: client.ingest(path, **keys)) == called

    def post(kind):
        service.get(f"/v1/views?after={service.post(text, kind, urlencode(keys)).json['position']}")

    for kind in kinds:
        assert outcome(client, lambda kind=kind: post(kind))[0] == called[0], kind
    run = ["run", "workers=1", "source=1", "output=-", f"plugin={folder}/topic.py", f"input={folder}/map.osm"]
    has_header = text[0].isalpha() and "," in text  # which a message cannot have
    for name in [path] if has_header else [path, f"topic:{path}"]:
        assert not main([*run, f"input={name}", *(f"{key}={value}" for key, value in keys.items())])
        rows = [line.split(",") for line in capfd.readouterr().out.splitlines()[1:]]
        assert {int(row[0]): float(row[1]) for row in rows} == pytest.approx(right), name


def tarred(text):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("speeds.csv")).size = len(text)
        archive.addfile(member, io.BytesIO(text))
    return io.BytesIO(packed.getvalue())


@pytest.mark.parametrize(
    ("make", "keys", "right"),
    [
        (lambda: [(2, 3, 0)], {}, CLOSED),
        (lambda: iter([(np.int64(1), 2, np.float32(18))]), {"format": "traffic"}, SLOW),
        (lambda: np.array([[1, 2, 18]]), {}, SLOW),
        (lambda: pandas.DataFrame({"u": [1], "v": [2], "mph": [10]}).set_index(["u", "v"]), {}, MPH),
        (lambda: pa.table({"src": [2], "dst": [3], "value": [0]}), {"format": "traffic"}, CLOSED),
        (lambda: {"src": [1, "7"], "dst": ["7", 7], "cost": [1, 2]}, {}, {**OPEN, "7": 1, 7: 3}),
        (lambda: [{"src": 1, "dst": "x", "time": datetime.date(2024, 5, 1)}], {}, {**OPEN, "x": 1}),
        (lambda: networkx.DiGraph([(2, 3, {"weight": 0})]), {}, {**OPEN, 3: STEP / 10}),
        (lambda: [(1, 2, {"speed": 18})], {"weight": "speed"}, SLOW),
        (lambda: io.StringIO("2,3,0\n"), {}, CLOSED),
        (lambda: io.BytesIO(gzip.compress(b"2,3,0\n")), {}, CLOSED),
        (lambda: tarred(b"2,3,0\n"), {}, CLOSED),
    ],
)
def test_an_object_after_a_map(graphs, make, keys, right):
    engine, client, _ = graphs
    distances, told = outcome(engine, lambda: engine.ingest(make(), **keys))
    assert distances == pytest.approx(right)
    if "7" in right:  # query() cannot tell "7" from 7
        client.ingest(make(), **keys)
        assert [client.get(vertex).distance for vertex in ("7", 7)] == [1, 3]
        client.ingest([("dv", "7"), ("dv", 7)])
    else:
        assert outcome(client, lambda: client.ingest(make(), **keys)) == (distances, told)


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        ({"from": [1], "to": [2], "value": [5]}, {}),
        ([{"from": 1, "to": 2, "details": {"speed": 5}}], {}),
        ([(8, 1, 2, 5)], {"columns": "_,src,dst,weight"}),
    ],
)
def test_doubtful_rows_beside_roads_get_a_warning(graphs, data, keys):
    engine = graphs[0]
    assert "read as new edges" in outcome(engine, lambda: engine.ingest(data, **keys))[1][-1]
    assert not outcome(engine, lambda: engine.ingest(data, format="edges", **keys))[1]


@pytest.mark.parametrize("step", [1, -1])
def test_speeds_and_edges_do_not_mix(graphs, step):
    first, last = [{"from": 1, "to": 9, "weight": 5}, {"from": 1, "to": 2, "speed": 18}][::step]
    with pytest.raises(lollipy.InputError, match=r"row 1001: .* as an input of their own"):
        graphs[0].ingest([first] * 1000 + [last])


@pytest.mark.parametrize("count", [1, 40])
def test_a_call_is_never_guessed_at(graphs, count):
    """As a table, these rows would be speeds, and "None" would mark a missing id."""

    def add(graph):
        graph.add_edges([2] * count, [3] * count, 0)
        graph.add_edges([1] * (count + 1), [*[-1] * count, "None"])

    for graph in graphs[:2]:
        distances, _ = outcome(graph, lambda graph=graph: add(graph))
        assert distances == pytest.approx({**OPEN, 3: STEP / 10, -1: 1, "None": 1})


def test_the_same_input_is_refused_in_the_same_words(graphs, folder):
    (folder / "two.csv").write_text("from,to,speed_am,speed_pm\n1,2,3,4\n")
    (folder / "bad.csv").write_text("src,dst,weight\n1,8,1\n1,9,-4\n")
    for data in (folder / "two.csv", folder / "bad.csv", folder / "none.csv", [(1, 8), (1, object)], 7):
        faults = []
        for graph in graphs[:2]:
            with pytest.raises(lollipy.LollipyError) as caught:
                graph.ingest(data)
            faults.append((isinstance(caught.value, lollipy.InputError), str(caught.value)))
            assert 8 not in graph
        assert faults[0] == faults[1]


def test_what_is_too_large_to_send_is_read_in_the_client(graphs, monkeypatch):
    monkeypatch.setattr(bodies, "BODY_BYTES", 400)
    client, edges = graphs[1], [(1, 100 + n, n + 0.5) for n in range(60)]
    distances, _ = outcome(client, lambda: client.ingest(edges, format="edges"))
    assert distances == pytest.approx(OPEN | {dst: weight for _, dst, weight in edges})
    with pytest.raises(lollipy.UsageError, match="only the service can read"):
        client.ingest([(1, 2, 0.0)] * 60)


def test_the_name_of_a_body_opens_no_file(graphs, folder):
    (folder / "own.v").write_text("77\n")
    _, client, service = graphs
    query = urlencode({"name": folder / "own.e", "format": "ldbc"})
    assert service.post("1 9\n", "application/octet-stream", query).json["accepted"] == 1
    assert service.post(json.dumps([]), JSON, "positions=own.v").refusal == (400, "bad_request")
    assert service.post(b"\xa5own.v", "application/msgpack").refusal == (400, "bad_events")
    client.remove_vertex(9)
