"""Requests that are odd or wrong get a true answer, and never end the service."""

import datetime
import decimal
import itertools
import json

import msgpack
import pyarrow as pa
import pytest

ARROW = "application/vnd.apache.arrow.stream"
ODD_COLUMNS = [
    pa.array([b"a"], pa.binary_view()),
    pa.array([b"\xff"]),
    pa.array([2**31 - 1], pa.date32()),
    pa.array([2**62], pa.timestamp("s")),
    pa.array([2**62], pa.duration("s")),
    pa.array([datetime.time(1)]),
    pa.array([decimal.Decimal("1e70")], pa.decimal256(76)),
    pa.array([[1]]),
    pa.array([[(1, 2)]], pa.map_(pa.int8(), pa.int8())),
    pa.array([{"a": 1}]),
    pa.array([None]),
    pa.RunEndEncodedArray.from_arrays([1], ["a"]),
]
ODD_VALUES = [10**400, -(10**400), "\ud800", "", [], {}, [[1]], [10**400, 1], {"a": [1]}, True, 1e308]


def streamed(**columns):
    table = pa.table(columns)
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as stream:
        stream.write_table(table)
    return sink.getvalue().to_pybytes()


def test_odd_columns_and_cells(service):
    usual = {"src": ["s"], "dst": [1], "weight": [1.0], "time": [5], "op": ["a"]}
    bodies = [(streamed(**usual | {name: odd}), ARROW) for name in usual for odd in ODD_COLUMNS]
    for name, odd in itertools.product(usual, ODD_VALUES):
        bodies.append(
            (json.dumps([{key: one for key, (one,) in usual.items()} | {name: odd}]), "application/json")
        )
    bodies += [
        (msgpack.packb(odd), "application/msgpack") for odd in ({1: 2}, [b"x"], [msgpack.ExtType(1, b"")])
    ]
    position = service.post("").json["position"]
    for body, kind in bodies:
        if (answer := service.post(body, kind)).status == 200:
            position += answer.json["accepted"]
        else:
            assert answer.refusal == (400, "bad_events"), answer.message
    assert service.apply("av s") == position + 1


def test_odd_parameters(service):
    assert service.put("other", "sssp_del", source="s").json
    for name, odd in itertools.product(("self", "name", "cutoff", "source", "sources"), ODD_VALUES):
        body = {"parameters": {"cutoff": None, "source": None, "sources": None, name: odd}}
        answer = service.ask("PUT", "/v1/views/other", body)
        assert answer.status in ((400,) if name in ("self", "name") else (200, 400)), answer.body
    assert service.put("main", cutoff=10**400).refusal == (400, "bad_request")
    assert service.rows(query=f"after={service.apply('a s t 2')}")["t"]["distance"] == 2


@pytest.mark.parametrize(
    ("text", "kind"), [("src,dst\ns,Łódź\n", "text/csv"), ('[["s", "Łódź"]]', "application/json")]
)
@pytest.mark.parametrize("charset", ["iso-8859-2", '"UTF-16"', "utf-8"])
def test_the_charset_of_a_body_is_heeded(service, text, kind, charset):
    body = text.encode(charset.strip('"'))
    position = service.post(body, f"{kind}; charset={charset}").json["position"]
    assert set(service.rows(query=f"after={position}")) == {"s", "Łódź"}
    assert service.post(body, f"{kind}; charset=none").refusal == (400, "bad_request")


def test_head_tells_no_wrong_length(service):
    assert "Content-Length" not in service.ask("HEAD", "/v1/edges").headers
    assert service.ask("HEAD", "/healthz").headers["Content-Length"] == str(len(service.get("/healthz").body))


def test_the_service_takes_every_key_that_openapi_names(service):
    parameters = service.get("/openapi.json").json["paths"]["/v1/views/{name}/rows"]["get"]["parameters"]
    kinds = {one["name"]: one["schema"]["type"] for one in parameters if one["in"] == "query"}
    assert (kinds["vertex"], kinds["id"], kinds.pop("bounds")) == ("array", "array", "object")
    for name in kinds:
        answer = service.get(f"/v1/views/main/rows?{name}=0")
        assert b"takes no key" not in answer.body and b"no column 'COLUMN'" not in answer.body
