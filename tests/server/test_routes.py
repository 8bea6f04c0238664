import csv
import io
import json
import random
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import networkx as nx
import pyarrow as pa
import pytest

ARROW = "application/vnd.apache.arrow.stream"
TOWN = "a s a 2\na a b 3\na s b 9\na b 7 1\nav lone\n"


def arrow_body(**columns):
    with pa.ipc.new_stream(sink := io.BytesIO(), (table := pa.table(columns)).schema) as stream:
        stream.write_table(table)
    return sink.getvalue()


def bodies(weight):
    edges = [{"src": "s", "dst": "a", "weight": 2}, {"src": "a", "dst": "b", "weight": weight}]
    return {
        "text/plain": f"a s a 2\na a b {weight}\nq\n",
        "text/csv; charset=utf-8": f"src,dst,weight\ns,a,2\na,b,{weight}\n",
        "application/x-ndjson": "\n".join(map(json.dumps, edges)),
        "application/json": json.dumps(edges),
        ARROW: arrow_body(src=["s", "a"], dst=["a", "b"], weight=[2.0, weight]),
    }


@pytest.mark.parametrize("kind", bodies(0))
def test_a_body_is_applied_wholly_or_not_at_all(service, kind):
    before = service.apply("")
    refused = service.post(bodies(-3)[kind], kind)
    assert refused.refusal == (400, "bad_events")
    assert re.search(r"row [23]: .*-3", refused.message), refused.message
    assert service.post(bodies(3)[kind], kind).json == {"accepted": 2, "position": before + 2}
    assert service.get(f"/v1/views/main/path?vertex=b&after={before + 2}").json == {
        "position": before + 2,
        "row": {"vertex": "b", "distance": 5.0, "predecessor": "a"},
        "path": ["s", "a", "b"],
    }


@pytest.mark.parametrize("kind", bodies(0))
def test_a_damaged_body_is_refused(service, kind):
    before = service.apply("")
    for body in (b"\xff\xff\xff\xff\x08\x00\x00\x00garbage!", b"[" * 5000, b"\x1f\x8b\x08 cut short"):
        assert service.post(body, kind).status == 400
    assert service.apply("") == before


def test_a_request_may_name_its_columns(service):
    body = "tail,head,time\ns,a,4\n"
    assert service.post(body, "text/csv", "columns=src:tail,dst:head,weight:time").json["accepted"] == 1
    service.apply("")
    assert service.get("/v1/edges").json["edges"] == [{"src": "s", "dst": "a", "weight": 4.0}]
    assert service.post(body, "text/csv", "positions=x.csv").refusal == (400, "bad_request")


def test_ids_keep_their_kind_and_unreachable_is_null(service):
    odd = "<b> &=/+é"
    events = [["a", "s", vertex, 1] for vertex in (7, "007", 2**64 - 1, -(2**63), odd)] + [["av", "lone"]]
    position = service.post(events, "application/json").json["position"]
    for vertex in (7, "007", 2**64 - 1, -(2**63), odd):
        row = service.get(f"/v1/views/main/row?after={position}&vertex={quote(str(vertex))}").json["row"]
        assert row == {"vertex": vertex, "distance": 1.0, "predecessor": "s"} == service.rows()[vertex]
    assert service.get("/v1/views/main/path?vertex=lone").json == {
        "position": position,
        "row": {"vertex": "lone", "distance": None, "predecessor": None},
        "path": None,
    }
    assert service.get("/v1/views/main/path?vertex=s").json["path"] == ["s"]
    assert service.get("/v1/views/main/row?vertex=lone&infinity=true").json["row"]["distance"] == "inf"


@pytest.mark.parametrize(
    ("query", "vertices"),
    [
        ("", [7, "a", "b", "lone", "s"]),
        ("order=distance", ["s", "a", "b", 7, "lone"]),
        ("order=-distance&max.distance=5&limit=2", ["b", "a"]),
        ("min.distance=2&max.distance=5.5", ["a", "b"]),
        ("order=-vertex&offset=1&limit=2", ["lone", "b"]),
        ("order=predecessor", ["b", 7, "a", "lone", "s"]),
        ("vertex=b&vertex=7", [7, "b"]),
        ("limit=0", []),
        ("max.distance=-1&order=distance", []),
    ],
)
def test_rows_are_filtered_and_ordered_in_every_format(service, query, vertices):
    position = service.apply(TOWN)
    assert list(service.rows(query=query)) == vertices
    table = service.get(f"/v1/views/main/rows?{query}&format=csv")
    assert [row[0] for row in csv.reader(io.StringIO(table.body.decode()))] == ["vertex", *map(str, vertices)]
    assert table.headers["Lollipy-Position"] == str(position)
    stream = pa.ipc.open_stream(service.get(f"/v1/views/main/rows?{query}&format=arrow").body).read_all()
    assert list(map(str, stream["vertex"].to_pylist())) == list(map(str, vertices))


@pytest.mark.parametrize(
    ("line", "status", "code"),
    [
        ("GET /v1/views/main/row?vertex=nobody", 404, "unknown_vertex"),
        ("GET /v1/views/main/path?vertex=99", 404, "unknown_vertex"),
        ("GET /v1/views/main/rows?vertex=s&vertex=99", 404, "unknown_vertex"),
        ("GET /v1/views/other/rows", 404, "unknown_view"),
        ("GET /v1/views/other/changes", 404, "unknown_view"),
        ("DELETE /v1/views/other", 404, "unknown_view"),
        ("GET /v2", 404, "not_found"),
        ("GET /static/viewer.py", 404, "not_found"),
        ("GET /v1/events", 405, "bad_method"),
        ("POST /v1/events", 400, "bad_request"),
        ("DELETE /v1/views/main", 400, "bad_request"),
        ("PUT /v1/views/main", 400, "bad_request"),
        ("GET /v1/views/main/row", 400, "bad_request"),
        ("GET /v1/views/main/row?vertex=%ff", 400, "bad_request"),
        ("GET /v1/views/main/row?id=1.5", 400, "bad_request"),
        ("GET /v1/views/main/row?vertex=s&after=-1", 400, "bad_request"),
        ("GET /v1/views/main/row?vertex=s&after=1&wait=1e9", 400, "bad_request"),
        ("GET /v1/views/main/row?vertex=s&after=999999999&wait=0.05", 503, "not_yet"),
        ("GET /v1/views/main/rows?order=rank", 400, "bad_request"),
        ("GET /v1/views/main/rows?limt=3", 400, "bad_request"),
        ("GET /v1/views/main/rows?max.distance=nan", 400, "bad_request"),
        ("GET /v1/views/main/rows?max.predecessor=3", 400, "bad_request"),
        ("GET /v1/views/main/rows?format=xml", 400, "bad_request"),
        ("GET /v1/views/main/rows?format=geojson", 400, "bad_request"),
        ("GET /v1/views/main/changes?paths=true", 400, "bad_request"),
    ],
)
def test_refusals(service, line, status, code):
    service.apply(TOWN)
    assert service.ask(*line.split()).refusal == (status, code)


def test_views_come_change_and_go(service):
    position = service.apply(TOWN)
    assert service.put("hops", "bfs", source="a").json["position"] == position
    assert service.rows("hops")[7]["distance"] == 2
    assert service.put("hops", "bfs", source="b").json["parameters"]["source"] == "b"
    assert [service.rows("hops")[vertex]["distance"] for vertex in (7, "a")] == [1, None]
    assert service.put("back", "bfs", source=7, reverse=True, cutoff=None).json
    assert service.get("/v1/views/back/path?vertex=a").json["path"] == ["a", "b", 7]
    views = service.get("/v1/views").json["views"]
    assert [(view["name"], view["algorithm"], view["columns"]) for view in views[:2]] == [
        ("main", "sssp_del", ["distance", "predecessor"]),
        ("hops", "bfs", ["distance", "predecessor"]),
    ]
    for refused in (
        service.put("hops", "cc"),
        service.put("hops", source=1.5),
        service.put("new", "sssp"),
        service.put("new", "bfs", plugin="mine.py"),
        service.put("new"),
        service.put("a%20b", "bfs"),
        service.ask("PUT", "/v1/views/new", {"algorithm": "bfs", "plugin": "mine.py"}),
    ):
        assert refused.status == 400
    assert service.get("/v1/views").json["views"] == views
    assert service.ask("DELETE", "/v1/views/hops").status == 200
    assert service.put("hops", "cc").json["columns"] == ["component"]
    assert service.get("/v1/views/hops/path?vertex=a").status == 400
    summary = service.get("/v1/views/hops/summary").json
    assert (summary["groups"], summary["top_values"]) == (True, [4, 1])


def test_a_repeated_key_gets_the_first_answer(service):
    with ThreadPoolExecutor(6) as clients:
        answers = list(clients.map(lambda _: service.post("a s a\n", Idempotency_Key="once").json, range(12)))
    assert answers == [answers[0]] * 12
    assert service.post("a s a -1\n", Idempotency_Key="mended").status == 400
    assert service.post("d s a\n", Idempotency_Key="mended").json["position"] == answers[0]["position"] + 1
    assert service.get("/v1/edges").json["edges"] == []


def test_every_answer_is_that_of_its_position_while_many_write(service):
    """Each answer tells where its events fell, so the whole history can be replayed for NetworkX."""
    history, seen, is_over = {service.apply("av s\n"): []}, [], threading.Event()
    names = ["s", *range(12)]

    def write(seed):
        draw = random.Random(seed)
        for _ in range(40):
            events = [(draw.choice("uud"), *draw.sample(names, 2), draw.randint(1, 9)) for _ in range(3)]
            log = "".join(f"u {a} {b} {w}\n" if op == "u" else f"d {a} {b}\n" for op, a, b, w in events)
            history[service.post(log).json["position"]] = events

    def read():
        while not is_over.is_set():
            seen.append(service.get("/v1/views/main/rows").json)

    with ThreadPoolExecutor(5) as clients:
        reader = clients.submit(read)
        try:
            list(clients.map(write, range(4)))
        finally:
            is_over.set()
        reader.result()
    seen.append(service.get(f"/v1/views/main/rows?after={max(history)}").json)
    graph, expected = nx.DiGraph(), {}
    graph.add_node("s")
    for position in sorted(history):
        for op, a, b, weight in history[position]:
            graph.add_edge(a, b, weight=weight) if op == "u" else graph.remove_edges_from([(a, b)])
        expected[position] = dict.fromkeys(graph) | nx.single_source_dijkstra_path_length(graph, "s")
    assert len(history) == 161 and len({answer["position"] for answer in seen}) > 3
    for answer in seen:
        assert {row["vertex"]: row["distance"] for row in answer["rows"]} == expected[answer["position"]]


def test_health_metrics_and_the_list_of_routes(service):
    position = service.apply(TOWN)
    assert service.get("/healthz").status == service.ask("HEAD", "/healthz").status == 200
    assert service.get("/readyz").json["position"] == service.figure("events_total") == position
    assert service.figure("edges") == 4
    for line in service.get("/metrics").body.decode().splitlines():
        assert re.fullmatch(
            r'# (HELP|TYPE) lollipy_\w+ .+|lollipy_\w+(\{(\w+="[^"]*",?)+\})? [\d.e+-]+', line
        )
    manual = (Path(__file__).parents[2] / "docs/reference/service.md").read_text()
    paths = service.get("/openapi.json").json["paths"]
    assert set(paths["/v1/views/{name}"]) == {"get", "put", "delete"}
    public = [path for path in paths if not path.startswith(("/static/", "/viewer/"))]
    assert [path for path in public if path.replace("{name}", "NAME") not in manual] == []
