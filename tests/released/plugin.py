"""A plugin as it was written for release 0.1.0, with every hook and most of the vertex API."""

import json
import math
import os
from pathlib import Path

from lollipy_algorithms.sssp_del import SsspDel

import lollipy
from lollipy import AT_ONCE, NO_VERTEX, Algorithm, Change, Message, VertexId, VertexSet, parameter


class Price(Message):
    amount: float


class Cheapest(Algorithm):
    """The lowest price on a vertex's in-edges, and who asks it."""

    name = "cheapest"
    markup: float = parameter(1.0, "multiplies every weight")
    banned: VertexSet = parameter((), "sellers that do not count")
    results = ("price", "seller", "sellers")

    class VertexState:
        price: float = math.inf
        seller: VertexId = NO_VERTEX
        sellers: int = 0

    class InEdgeState:
        amount: float = math.inf

    def on_edge_changed(self, vertex, edge, change):
        if change != Change.REMOVED and vertex.id not in self.banned:
            vertex.send(edge.target, Price(edge.weight * self.markup))

    def onInEdgeChanged(self, vertex, edge, change):
        vertex.call_when_quiet()

    def priority(self, vertex, message):
        return AT_ONCE

    def on_message_received(self, vertex, message):
        if edge := vertex.in_edge(message.sender):
            edge.state.amount = message.amount
            vertex.call_when_quiet()

    def on_quiet(self, vertex):
        state = vertex.state
        state.price, state.seller, state.sellers = math.inf, NO_VERTEX, vertex.in_degree
        for edge in vertex.in_edges:
            if edge.state.amount < state.price:
                state.price, state.seller = edge.state.amount, edge.source

    def reference(self, graph):
        prices = dict.fromkeys(graph.vertices, math.inf)
        for (source, target), weight in graph.edges.items():
            if source not in self.banned:
                prices[target] = min(prices[target], weight * self.markup)
        return {"price": prices}


class Doubled(SsspDel):
    name = "doubled"

    def offer(self, vertex, target, weight):
        super().offer(vertex, target, 2 * weight)


class Raises(Algorithm):
    name = "raises"
    results = ("nothing",)

    def on_edge_changed(self, vertex, edge, change):
        raise ValueError("on purpose")


def note(**facts):
    path = Path("notes.json")
    path.write_text(json.dumps((json.loads(path.read_text()) if path.exists() else {}) | facts))


def lollipy_algorithms():
    return [type("Offered", (Cheapest,), {"name": "offered", "__doc__": "The same, by a hook."})]


@lollipy.hookimpl(tryfirst=True)
def lollipy_run_started(run):
    note(settings=dict(run.settings), columns=run.engine.columns)


def lollipy_query_answered(run, query):
    note(query=[query.number, query.events, query.issued >= 0, query.latency >= 0, list(query.result)])


def lollipy_run_finished(run, summary):
    counts = [summary.events, summary.queries, summary.skipped, summary.stats.edges, len(summary.result)]
    note(summary=[summary.algorithm, summary.parameters.get("source"), summary.seconds > 0, *counts])


def lollipy_open_source(name):
    if name == "lists:":
        return iter([[("a", "x", "y", 2.0), ("q",)], [("a", "y", "z")]])
    if name.startswith("signal:"):
        return signalling(int(name.removeprefix("signal:")))


def signalling(number):
    yield [(1, 2)]
    os.kill(os.getpid(), number)
    while True:
        yield [(1, 2)]


def lollipy_open_sink(name):
    return Sink() if name == "sink:" else None


class Sink:
    def __init__(self):
        self.calls = []

    def write(self, result, query):
        self.calls.append([query, result.ids.tolist()])

    def commit(self):
        self.calls.append("commit")

    def close(self):
        note(sink=self.calls)
