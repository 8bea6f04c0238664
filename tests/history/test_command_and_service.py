import json

import pyarrow.parquet as pq
import pytest
from cli.conftest import lollipy as command  # noqa: F401
from server.conftest import serve  # noqa: F401

import lollipy

DAYS = [
    "op,src,dst,weight,time\na,s,a,1,2025-03-01\na,a,b,1,2025-03-01\n",
    "u,s,a,5,2025-03-02\n",
    "u,s,a,2,2025-03-03\n",
]
KEYS = ("run", "input=days.csv", "source=s", "workers=1", "query_every=1d")


def test_result_files_hold_a_selection_with_the_time_and_resume(command, tmp_path):  # noqa: F811
    keys = (*KEYS, "with_time=true", "changes=changes.csv", "state=state", "history=30d")
    text = ""
    for day in (*DAYS, "a,b,c,9,2025-03-04\n"):
        (tmp_path / "days.csv").write_text(text := text + day)
        outcome = command(*keys, "where=0 < distance <= 3", "output=-")
    assert outcome.out == "vertex,distance\na,2\nb,3\n"
    assert (tmp_path / "changes.csv").read_text().replace(" 00:00:00.000000Z", "").split() == [
        "query,time,vertex,distance",
        *("1,2025-03-01,a,1", "1,2025-03-01,b,2", "2,2025-03-02,a,", "2,2025-03-02,b,"),
        *("3,2025-03-03,a,2", "3,2025-03-03,b,3"),
    ]
    assert "no longer those of this run" in command(*keys, "where=distance < 9").err
    with lollipy.Engine.load(tmp_path / "state") as graph:
        assert list(graph.views) == ["main"]
        assert graph.history("b")["distance"].to_pylist() == [2, 6, 3]


def test_each_format_carries_the_time(command, tmp_path):  # noqa: F811
    (tmp_path / "days.csv").write_text("".join(DAYS))
    assert command(*KEYS, "with_time=true", "changes=changes.parquet", "snapshots=all.jsonl").status == 0
    assert [time.day for time in pq.read_table(tmp_path / "changes.parquet")["time"].to_pylist()] == [
        1,
        1,
        1,
        2,
        2,
    ]
    assert json.loads((tmp_path / "all.jsonl").read_text().split("\n")[3])["time"].startswith("2025-03-02")
    assert "Did you mean 'distance'" in command(*KEYS, "where=distanse < 2", "output=-").err


def test_the_service_and_its_client_answer_alike_after_a_kill(serve):  # noqa: F811
    service = serve(keys := "workers=1 source=s history=true state=state")
    with lollipy.connect(service.url) as graph:
        near = graph.add_selection("near", "0 < main.distance <= 3")
        updates = near.subscribe(paths="main")
        assert next(updates).rows == []
        graph.add_edges([*"sa"], [*"ab"], 1.0, "2025-03-01")
        assert next(updates).paths == {"a": [*"sa"], "b": [*"sab"]}
        graph.set_weight("s", "a", 5.0, "2025-03-02")
        assert sorted(next(updates).removed) == ["a", "b"]
        graph.add_edge("s", "b", 3.0, "2025-03-03")
        assert next(updates).paths == {"b": [*"sb"]}
        updates.close()
        graph.add_view("later", source="a")  # which makes the queries before it durable
    service.process.kill()
    service.process.wait()

    service = serve(keys)
    with lollipy.connect(service.url) as graph:
        near = graph.views["near"]
        assert graph.get("b", at="2025-03-02") == ("b", 6, "a") == graph.query(at=3)["b"]
        assert graph.path("b", at=2) == near.path("b", at=2) == graph.query(at=2).path("b") == [*"sab"]
        assert near.history("b")["main.distance"].to_pylist() == [2, None, 3]
        assert near.query().ids.tolist() == ["b"] and near.path("b", view="later") == [*"ab"]
        near.set_parameters(where="later.distance == 0")
        assert near.get("a").later_distance == 0
        with pytest.raises(lollipy.UsageError, match="too early"):
            graph.get("b", at="2025-02-01")
        assert set(graph.history()["position"].to_pylist()) == {0, 2, 3, 4}
        for day in (5, 6, 7):  # no read comes between them
            graph.sync([("s", "b", float(day))], at=f"2025-03-0{day}")
        assert graph.history("b")["distance"].to_pylist()[-3:] == [5, 6, 7]
        position = graph.stats().events
    listed = service.get("/v1/history?limit=2").json
    assert listed["rows"] == [
        {"position": 0, "time": None},
        {"position": position, "time": "2025-03-07T00:00:00Z"},
    ]
    assert service.get("/v1/views/main/history?vertex=a").json["rows"][1] == {
        **{"position": 3, "time": "2025-03-02T00:00:00Z"},
        **{"distance": 5, "predecessor": "s", "removed": False},
    }
    assert list(service.rows(query="at=2025-03-02T00:00:00Z&min.distance=6")) == ["b"]
    assert service.get("/v1/views/main/history?vertex=nobody").status == 404
    assert service.get("/v1/views/main/row?vertex=b&at=soon").status == 400
    assert service.get("/v1/views/near/changes?paths=nowhere").status == 400
    assert "needs a number" in service.ask("PUT", "/v1/views/bad", {"where": "distance <"}).message
    assert service.ask("PUT", "/v1/views/later", {"where": "distance < 1"}).status == 400
    assert service.put("near", "bfs").status == service.ask("DELETE", "/v1/views/later").status == 400
