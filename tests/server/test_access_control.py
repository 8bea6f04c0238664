import socket
from contextlib import ExitStack, closing

import pytest
from server.running import Subscriber, eventually

from lollipy.cli import main
from lollipy.server.access_control import AccessControl
from lollipy.server.error_responses import Refusal
from lollipy.server.options import ServeOptions


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "example.invalid", "0"])
def test_another_address_needs_a_token(host, capsys, monkeypatch):
    monkeypatch.setattr(
        "lollipy.server.serving.WebServer", None
    )  # so that nothing can listen, whatever happens
    monkeypatch.setenv("LOLLIPY_TOKEN", " ")
    monkeypatch.delenv("LOLLIPY_READ_TOKEN", raising=False)
    assert main(["serve", f"host={host}"]) == 2
    assert "needs a token" in capsys.readouterr().err


def test_the_names_of_a_service_on_another_address():
    guard = AccessControl(ServeOptions("0.0.0.0", allow_host=("Maps.example",)), {"LOLLIPY_READ_TOKEN": "r"})
    for host in (b"192.0.2.1:8470", b"[2001:db8::1]", b"maps.example", socket.gethostname().encode()):
        guard.require_own_site({b"host": host, b"origin": b"https://" + host}, False)
    guard.require_own_site({b"host": b"127.0.0.1:8470", b"origin": b"https://maps.example"}, False)
    with pytest.raises(Refusal):
        guard.require_own_site({b"host": b"other.example"}, False)


@pytest.mark.parametrize(("allowed", "other"), [(":8443", ""), ("", ":8443"), (":443", ":8443")])
def test_an_allowed_name_keeps_its_port(allowed, other):
    """A proxy may pass on the name without the port, or its own address for the service."""
    guard = AccessControl(ServeOptions(allow_host=(f"maps.example{allowed}",)), {})
    origin = f"https://maps.example{allowed}".removesuffix(":443").encode()
    for host in (b"maps.example", b"127.0.0.1:8470"):
        guard.require_own_site({b"host": host, b"origin": origin}, False)
    with pytest.raises(Refusal, match="another site"):
        guard.require_own_site(
            {b"host": b"localhost", b"origin": f"https://maps.example{other}".encode()}, False
        )


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "other.example"}, "bad_host"),
        ({"Host": "localhost.other.example:8470"}, "bad_host"),
        ({"Host": "other.example", "Origin": "http://other.example"}, "bad_host"),
        ({"Host": ""}, "bad_host"),
        ({"Origin": "http://other.example"}, "bad_origin"),
        ({"Origin": "http://127.0.0.1:1"}, "bad_origin"),
        ({"Origin": "null"}, "bad_origin"),
        ({"Sec_Fetch_Site": "cross-site"}, "bad_origin"),
    ],
)
def test_a_foreign_page_can_neither_read_nor_write(service, headers, code):
    before = service.apply("")
    for answer in (service.post("a 1 2\n", **headers), service.get("/v1/views/main/rows", **headers)):
        assert answer.refusal == (403, code)
        assert "Access-Control-Allow-Origin" not in answer.headers
    assert service.post("", Origin=service.url).json["position"] == before
    assert service.get("/", Sec_Fetch_Site="cross-site", Host="localhost:1234").status == 200


def test_every_route_asks_for_its_token(serve):
    service = serve("workers=1", LOLLIPY_TOKEN="all", LOLLIPY_READ_TOKEN="look")
    public = {"/", "/static/{name}", "/healthz", "/readyz", "/openapi.json"}
    only_read = ("lookup", "what-if", "matrix")
    for pattern, methods in service.get("/openapi.json", Authorization="").json["paths"].items():
        for method in map(str.upper, methods):
            path = pattern.replace("{name}", "nothing")
            none, wrong, look, whole = (
                service.ask(method, path, Authorization=token).status
                for token in ("", "Bearer al", "Bearer look", "bearer all")
            )
            assert (none == wrong == 401) == (pattern not in public), path
            assert (look == 403) == (method != "GET" and not path.endswith(only_read)), path
            assert look != 401 and whole not in (401, 403, 500), path


def test_past_a_limit_it_refuses_at_once_and_recovers(serve):
    limits = {"BODY_BYTES": 1 << 20, "SUBSCRIBERS": 2, "WAITING_READS": 1, "WATCHED_VERTICES": 2}
    service = serve("workers=1 source=s", limits | {"STALL_SECONDS": 0.5, "BODY_SECONDS": 1})
    assert service.post(b"a 1 2\n" * 200_000).refusal == (413, "too_large")
    assert service.post(iter([b"a 1 2\n" * 50_000] * 4)).refusal == (413, "too_large")  # of no stated length
    assert service.post("a 1 2\n", Idempotency_Key="k" * 256).status == 400
    assert service.get("/v1/views/main/changes?vertex=1&vertex=2&vertex=3").status == 400
    with ExitStack() as stack:
        for _ in range(2):
            stack.enter_context(closing(Subscriber(service)))
        assert service.get("/v1/views/main/changes").refusal == (429, "too_many")
        waiting = stack.enter_context(closing(service.send("GET", "/v1/views?after=1&wait=60")))
        eventually(lambda: service.figure("waiting_reads") == 1)
        assert service.get("/v1/views?after=1").refusal == (429, "too_many")
        half = stack.enter_context(
            closing(
                service.send("POST", "/v1/events", b"a 1 2\n", Content_Length="99", Content_Type="text/plain")
            )
        )
        assert half.getresponse().status == 400
        assert service.post("av s\n").json["position"] == 1
        assert waiting.getresponse().status == 200
    eventually(lambda: service.figure("subscribers") == 0)
    for start in range(0, 120_000, 60_000):
        service.apply("".join(f"a s {leaf}\n" for leaf in range(start, start + 60_000)))
    with closing(service.unread("/v1/views/main/changes")):
        eventually(lambda: service.figure("subscribers") == 1)
        eventually(lambda: service.figure("subscribers") == 0)
    with socket.create_connection(("127.0.0.1", service.port)) as endless, pytest.raises(ConnectionError):
        endless.sendall(b"GET / HTTP/1.1\r\n")
        for _ in range(2000):
            endless.sendall(b"X-Padding: " + b"x" * 50_000 + b"\r\n")
    assert service.get("/healthz").status == 200
