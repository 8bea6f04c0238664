import csv
import json
import signal
import socket
import threading
import time
from contextlib import closing, suppress
from http.client import HTTPException

import psutil
import pytest
from server.running import Subscriber, eventually

from lollipy.cli import main

SLOW = """
import os, time
import lollipy

class Slow(lollipy.Algorithm):
    name = "slow"
    compiled = False

    class VertexState:
        seen: list = None

    def on_edge_changed(self, vertex, edge, change):
        while edge.weight == 2 and not os.path.exists("go"):
            open("waiting", "w").close()
            time.sleep(0.01)
        vertex.state.seen = [edge.weight]

    def on_message_received(self, vertex, message):
        pass
"""

SIGNALLING = """
import os, signal
from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.views.view import View

def signalling(owner, *arguments, original=CALL, **keys):
    if os.path.exists("now"):
        os.remove("now")
        pipeline = owner._pipeline if isinstance(owner, View) else owner.pipeline
        with pipeline.lock:
            pipeline.guarded(signal.raise_signal, signal.SIGTERM)
    return original(owner, *arguments, **keys)

CALL = signalling
"""


def copies(service):
    return sorted((edge["src"], edge["dst"]) for edge in service.get("/v1/edges?copies=true").json["edges"])


def test_acknowledged_writes_views_and_keys_survive_kills_during_an_input(serve, tmp_path):
    """The file is read slowly, so that writes fall among its events. Each client then sends all again."""
    roads = [(vertex, vertex + 1) for vertex in range(3000)]
    (tmp_path / "roads.txt").write_text("".join(f"{a} {b}\n" for a, b in roads))
    keys, answers = "workers=1 source=0 input=roads.txt state=kept changes=changes.csv", {}

    def write(service, client):
        with suppress(OSError, HTTPException):
            for number in range(150):
                key = 10_000 * client + number
                answer = service.post(f"a 0 {key}\na {key} 0\n", Idempotency_Key=str(key)).json
                assert answers.setdefault(key, answer) == answer

    for life in range(3):
        service = serve(keys + " rate=300" * (life < 2))
        assert service.get("/v1/views").json["position"] >= max(
            (a["position"] for a in answers.values()), default=0
        )
        assert {(0, key) for key in answers} <= set(copies(service))
        if life == 0:
            assert service.get("/readyz").refusal == (503, "loading")
            eventually(service.rows)
            assert service.put("hops", "bfs", source=1).json and service.put("gone", "bfs", source=2).json
            assert service.ask("DELETE", "/v1/views/gone").json and service.put("main", source=10).json
        clients = [threading.Thread(target=write, args=(service, client)) for client in (1, 2, 3)]
        for client in clients:
            client.start()
        if life < 2:
            eventually(lambda enough=100 * (life + 1): len(answers) > enough)
            service.close()
        for client in clients:
            client.join()
    assert service.await_ready().apply("") == 3000 + 2 * 450
    assert copies(service) == sorted(roads + [(0, key) for key in answers] + [(key, 0) for key in answers])
    assert [view["name"] for view in service.get("/v1/views").json["views"]] == ["main", "hops"]
    assert [service.rows(view)[3000]["distance"] for view in ("main", "hops")] == [2990, 2999]
    rows = service.rows()
    service.process.terminate()
    assert service.wait() == 0, service.log
    with (tmp_path / "changes.csv").open() as file:
        written = {int(row["vertex"]): float(row["distance"]) for row in csv.DictReader(file)}
    assert written == {
        vertex: float(row["distance"] if vertex >= 10 and vertex <= 3000 else "inf")
        for vertex, row in rows.items()
    }

    alone = serve("workers=1 source=0 state=kept")  # from the checkpoint, and with no input
    assert alone.rows() == rows
    assert alone.post("a 0 10000\na 10000 0\n", Idempotency_Key="10000").json == answers[10_000]
    assert alone.post("a 0 10000\n", Idempotency_Key="10000").refusal == (422, "key_reused")


def test_live_input_is_followed_and_sigterm_ends_it_with_clients_waiting(serve, tmp_path):
    (tmp_path / "first.txt").write_text("a s a 1\n")
    service = serve("workers=1 input=first.txt input=- state=kept").await_ready()
    with closing(Subscriber(service)) as subscriber, closing(service.unread("/v1/views/main/changes")):
        print("a a b 2", file=service.process.stdin, flush=True)
        assert subscriber.reach(2)["b"]["distance"] == 3
        assert service.apply("a b c 1\n") == 3
        waiting = service.send("GET", "/v1/views?after=99&wait=60")
        eventually(lambda: service.figure("waiting_reads") == 1)
        service.process.terminate()
        assert service.wait(30) == 0, service.log
        assert waiting.getresponse().status == 503
        assert list(iter(subscriber.event, None))[-1][1]["error"]["code"] == "stopping"
    assert service.log.endswith("\n") and "stopped; saved the state after 3 events" in service.log


def test_a_lost_worker_is_told_of(serve):
    service = serve("workers=2")
    service.apply("a 1 2\n")
    with closing(Subscriber(service)) as subscriber:
        psutil.Process(service.process.pid).children()[0].send_signal(signal.SIGKILL)
        assert service.wait() == 1
        assert "worker" in list(iter(subscriber.event, None))[-1][1]["error"]["message"]
    assert "error:" in service.log and "worker" in service.log.splitlines()[-1]


def test_reads_do_not_wait_for_the_engine(serve, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW)
    service = serve("workers=1 plugin=slow.py algorithm=slow")
    service.apply("a 1 2 1\n")
    assert service.put("twin", "slow").json
    with closing(service.send("POST", "/v1/events", "a 3 4 2\n", Content_Type="text/plain")):
        eventually((tmp_path / "waiting").exists)
        assert service.get("/v1/views/twin/row?vertex=1").json == {
            "position": 1,
            "row": {"vertex": 1, "seen": [1.0]},
        }
        assert service.get("/v1/views/main/row?vertex=3").status == 404
        (tmp_path / "go").touch()
        assert service.rows("twin", "after=2&wait=60")[3]["seen"] == [2.0]


def test_edges_expire_by_the_wall_while_nothing_comes(serve, tmp_path):
    (tmp_path / "places.csv").write_text("id,lon,lat\ns,7.42,43.73\na,7.43,43.74\n")
    service = serve("workers=1 source=s window=1h clock=wall positions=places.csv")
    position = service.apply(f"a s a 1 {time.time() - 3598.5}\n")
    features = json.loads(service.get("/v1/views/main/rows?format=geojson").body)["features"]
    assert [7.42, 43.73] in [feature["geometry"]["coordinates"] for feature in features]
    with closing(Subscriber(service, "vertex=a")) as subscriber:
        while subscriber.event()[1]["rows"][0]["distance"] is not None:
            pass
    assert subscriber.position == position


def test_mistakes_are_told_before_it_starts(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", f"port={taken.getsockname()[1]}"]) == 2
    assert main(["serve", "port=0", "input=absent.csv"]) == main(["serve", "output=x.csv"]) == 2
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert main(["serve"]) == 2
    told = capsys.readouterr().err
    assert all(words in told for words in ("another port=", "no such file", "'output'", 'install ".[serve]"'))


@pytest.mark.parametrize("call", ["Coordinator.flush", "View.edges"])
def test_sigterm_during_a_checkup_or_a_read_saves_the_state(serve, tmp_path, call):
    (tmp_path / "signalling.py").write_text(SIGNALLING.replace("CALL", call))
    service = serve("workers=1 plugin=signalling.py state=kept")
    service.apply("a 1 2\n")
    (tmp_path / "now").touch()
    with suppress(OSError, HTTPException):
        service.get("/v1/edges")
    assert service.wait() == 0 and "stopped; saved the state after 1 event " in service.log
