"""The service on loopback. Each figure is a ratio of two things that take turns in one run.

The client is a bare socket, so that the time is the service's. Every stream's last answer is checked.
"""

import io
import itertools
import json
import selectors
import socket
import statistics
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import numpy as np
import psutil
import pyarrow as pa
import pytest
from server.running import Service, eventually
from streams import FULL, rmat

import lollipy

pytest.importorskip("starlette", reason="needs the extra `serve`")

SCALE, SECONDS, ROUNDS = (18, 1.0, 3) if FULL else (16, 0.4, 3)
ARROW = "application/vnd.apache.arrow.stream"


class Client:
    def __init__(self, service):
        self.socket = socket.create_connection(("127.0.0.1", service.port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.close = self.socket.close

    def ask(self, request):
        self.socket.sendall(request)
        answer = b""
        while not answer.endswith(b"}\n"):
            answer += self.socket.recv(1 << 16)
        assert answer.startswith(b"HTTP/1.1 200"), answer
        return answer


def get(path):
    return f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode()


def post(src, dst, weight, op=None, key=None):
    table = pa.table({"src": src, "dst": dst, "weight": weight} | ({} if op is None else {"op": op}))
    with pa.ipc.new_stream(body := io.BytesIO(), table.schema) as stream:
        stream.write_table(table)
    head = f"POST /v1/events HTTP/1.1\r\nHost: localhost\r\nContent-Type: {ARROW}\r\n"
    head += f"Content-Length: {body.tell()}\r\n" + (f"Idempotency-Key: {key}\r\n" if key else "")
    return head.encode() + b"\r\n" + body.getvalue()


def send_all(client, requests):
    """Until the answers include them."""
    for request in requests:
        answer = client.ask(request)
    position = json.loads(answer.partition(b"\r\n\r\n")[2])["position"]
    client.ask(get(f"/v1/views?after={position}&wait=60"))


def require_exact(service, stream, live):
    with lollipy.connect(service.url) as client:
        result = client.query()
    assert np.array_equal(result.column("distance"), stream.solve(live)[result.ids])


def seconds_of(action, *arguments):
    began = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - began


class Churn:
    """A loaded service, and a round of requests that changes a part of its graph and then changes it back."""

    def __init__(self, service, batch):
        self.service, self.stream = service, rmat(SCALE)
        stream, self.writer = self.stream, Client(service)
        send_all(self.writer, [post(*stream.rows(slice(stream.window)))])
        steps = [(new, old) for new, old, _ in stream.slides(batch, most=min(stream.window // batch, 50))]
        self.round, words = (
            [],
            pa.array(["a", "d"]).take(np.arange(batch) // (batch // 2)).dictionary_encode(),
        )
        for added, removed in steps + [(old, new) for new, old in steps[::-1]]:
            self.round.append(post(*stream.rows(np.r_[added, removed]), words))
        self.events = batch * len(self.round)
        vertices = np.random.default_rng(0).choice(
            np.unique(stream.dst[: stream.window]), 1000, replace=False
        )
        self.vertices = vertices.tolist()
        self.reads = itertools.cycle([get(f"/v1/views/main/row?vertex={vertex}") for vertex in vertices])

    def rate(self):
        rounds, began = 0, time.perf_counter()
        while time.perf_counter() - began < SECONDS:
            send_all(self.writer, self.round)
            rounds += 1
        return rounds * self.events / (time.perf_counter() - began)

    def paced(self, rate, is_over):
        """Return the rate that it kept."""
        began, count = time.perf_counter(), 0
        while not is_over.is_set():
            for request in self.round:
                time.sleep(max(began + count / rate - time.perf_counter(), 0))
                self.writer.ask(request)
                count += self.events / len(self.round)
        return count / (time.perf_counter() - began)


@pytest.fixture
def churn(tmp_path, request):
    workers, batch = getattr(request, "param", (1, 1 << 10))
    with closing(Service(f"workers={workers} source={rmat(SCALE).source}", tmp_path)) as service:
        yield (churn := Churn(service, batch))
        send_all(churn.writer, churn.round)
        require_exact(service, churn.stream, slice(churn.stream.window))


streams = pytest.mark.parametrize(
    "churn", [(1, 1 << 10), (1, 1 << 15), (2, 1 << 15)], indirect=True, ids=lambda one: f"{one[0]}x{one[1]}"
)


def test_reading_a_row(churn, once, figure):
    send_all(churn.writer, churn.round[: len(churn.round) // 2])  # so that the rows lie in several layers
    client, seconds = churn.writer, {"row": 0.0, "empty": 0.0}

    def take_turns():
        for _ in range(20):
            for name, requests in (("row", churn.reads), ("empty", itertools.repeat(get("/healthz")))):
                seconds[name] += seconds_of(
                    lambda some=requests: list(map(client.ask, itertools.islice(some, 250)))
                )

    once(take_turns)
    send_all(churn.writer, churn.round[len(churn.round) // 2 :])
    figure(
        f"{5000 / seconds['row']:,.0f} a second, {seconds['empty'] / seconds['row']:.2f} of an empty route"
    )


@streams
def test_reading_while_a_stream_runs(churn, once, figure):
    client, full, times, kept = Client(churn.service), churn.rate(), {"idle": [], "busy": []}, []

    def read(name):
        """At even times, so that slow moments count as much as quick ones."""
        for _ in range(int(SECONDS / 0.002)):
            times[name].append(seconds_of(client.ask, next(churn.reads)))
            time.sleep(0.002)

    def take_turns():
        for _ in range(ROUNDS):
            read("idle")
            is_over = threading.Event()
            writer = threading.Thread(target=lambda end=is_over: kept.append(churn.paced(full / 2, end)))
            writer.start()
            read("busy")
            is_over.set()
            writer.join()
            send_all(churn.writer, churn.round)

    once(take_turns)
    idle, busy = (1e6 * statistics.median(one) for one in times.values())
    figure(
        f"median {busy:.0f} us at {np.mean(kept):,.0f} of {full:,.0f} events/s, "
        f"{busy / idle:.2f} times idle; "
        f"99th percentile {1e3 * np.percentile(times['busy'], 99):.1f} ms"
    )


@pytest.mark.parametrize("workers", [1, 2])
def test_posting_arrow(workers, tmp_path, once, figure):
    stream, seconds = rmat(SCALE), {"posted": [], "called": []}
    batches = [stream.rows(slice(start, start + (1 << 16))) for start in range(0, len(stream.src), 1 << 16)]
    requests = [post(*batch) for batch in batches]

    def call(graph):
        for batch in batches:
            graph.add_edges(*batch)
        graph.flush()

    def take_turns():
        for _ in range(ROUNDS):
            with lollipy.Engine(source=stream.source, workers=workers) as graph:
                graph.add_edge(*(column.item(0) for column in batches[0]))
                graph.flush()
                seconds["called"].append(seconds_of(call, graph))
            with closing(Service(f"workers={workers} source={stream.source}", tmp_path)) as service:
                send_all(client := Client(service), [post(*stream.rows(slice(1)))])
                seconds["posted"].append(seconds_of(send_all, client, requests))
                require_exact(service, stream, slice(None))

    once(take_turns)
    posted, called = map(statistics.median, seconds.values())
    figure(f"{len(stream.src) / posted:,.0f} events/s, {called / posted:.2f} of add_edges in process")


@contextmanager
def subscribed(churn, received):
    with ExitStack() as stack:
        selector, is_over = stack.enter_context(selectors.DefaultSelector()), threading.Event()
        for start in range(0, 1000, 10):
            client = stack.enter_context(closing(Client(churn.service)))
            watched = "&".join(f"vertex={vertex}" for vertex in churn.vertices[start : start + 10])
            client.socket.sendall(get(f"/v1/views/main/changes?{watched}"))
            selector.register(client.socket, selectors.EVENT_READ)

        def listen():
            while not is_over.is_set():
                received.extend(
                    key.fileobj.recv(1 << 16).count(b"event: changes") for key, _ in selector.select(0.1)
                )

        (listener := threading.Thread(target=listen)).start()
        stack.callback(listener.join)
        stack.callback(is_over.set)
        eventually(lambda: churn.service.figure("subscribers") == 100)
        yield


@streams
def test_a_hundred_subscribers(churn, once, figure):
    alone, watched, received = [], [], []

    def take_turns():
        churn.rate()
        for _ in range(ROUNDS):
            alone.append(churn.rate())
            with subscribed(churn, received):
                watched.append(churn.rate())

    once(take_turns)
    assert sum(received) > 100
    cost = 1 - sum(watched) / sum(alone)
    figure(f"{np.mean(watched):,.0f} events/s, which costs {cost:.0%}; they got {sum(received):,} events")


def test_memory_over_ten_times_the_requests(churn, once, figure):
    service, sizes, visits = churn.service, [], 60 if FULL else 25
    process, client = psutil.Process(service.process.pid), Client(service)
    writes = itertools.cycle(churn.round)

    def visit():
        """Reads, writes, a subscriber that vanishes, a body that stops halfway, and an answer left unread."""
        for request in (*itertools.islice(churn.reads, 40), *itertools.islice(writes, 12)):
            client.ask(request)
        for request in (
            get("/v1/views/main/changes?vertex=1"),
            get("/v1/views/main/rows"),
            churn.round[0][:-9],
        ):
            with closing(Client(service)) as vanishing:
                vanishing.socket.sendall(request)

    def go():
        with ExitStack() as stack:
            for _ in range(10):
                stack.enter_context(closing(service.unread("/v1/views/main/changes")))
            for _ in range(10):
                for _ in range(visits):
                    visit()
                eventually(lambda: service.figure("subscribers") <= 10)
                sizes.append(process.memory_info().rss / 1e6)

    once(go)
    assert 10 * visits * 12 % len(churn.round) == 0  # so the graph is as it was
    figure(
        f"{sizes[0]:.0f} MB after {visits * 55:,} requests, "
        f"and {sizes[-1] / sizes[0]:.2f} times that after ten times as many"
    )
