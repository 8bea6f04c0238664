"""History and selections on random streams, against lists and dicts of what `get_many` gave."""

import contextlib
import random
import shutil
from datetime import UTC, datetime

import pytest
from histories import Shadow, simulated_engine

import lollipy
from lollipy import thresholds
from lollipy.thresholds import THRESHOLDS

CONDITIONS = {
    "near.distance <= 2": lambda near, **_: near.distance <= 2,
    "1 < distance < inf and not near.distance == 1": lambda main, near, **_: (
        1 < main.distance < float("inf") and near.distance != 1
    ),
    "near.distance <= 2 and ranks.rank > 0.07": lambda near, ranks, **_: (
        near.distance <= 2 and ranks.rank > 0.07
    ),
    "not (ranks.rank < 0.09 or distance > 6) or predecessor == 0": lambda main, ranks, **_: (
        not (ranks.rank < 0.09 or main.distance > 6) or main.predecessor == 0
    ),
    "heard.count >= 2 or ranks.rank >= 0.1": lambda heard, ranks, **_: heard.count >= 2 or ranks.rank >= 0.1,
}
IDS = [[*range(12)], [0, *"abcdefghijk"], [0, 1, 7, "7", "a", "é", "", 2**63 + 5, -(2**63) + 1, -3]]


class Heard(lollipy.Algorithm):
    """Its results are Python objects."""

    compiled = False
    results = ("weights", "count")

    class VertexState:
        weights: object = frozenset()
        count: object = 0

    def on_edge_changed(self, vertex, edge, change):
        weights = [one.weight for one in vertex.out_edges]
        vertex.state.weights, vertex.state.count = frozenset(map(str, weights)), len(weights)


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC)


class Stream:
    def __init__(self, seed, folder, keep):
        self.rng, self.folder, self.keep = random.Random(seed), folder, keep
        self.ids, self.isolated = IDS[seed % 3], ("keep", "drop")[seed % 2]
        self.shadow, self.position, self.time = Shadow(isolated=self.isolated), 0, 0.0
        self.queries, self.since, self.delivered, self.opened = [], {}, {"main": {}, "picked": {}}, 0
        self.open()
        self.graph.add_view("near", "bfs", sources=[0])
        self.graph.add_view("ranks", "pagerank")
        self.graph.add_view("heard", Heard)
        self.graph.add_selection("picked", self.rng.choice(list(CONDITIONS)))
        self.event("add_edge", 0, self.ids[1], 1.0)

    def open(self):
        self.state = self.folder / str(self.opened)
        keys = {"source": 0, "isolated": self.isolated, "workers": self.rng.choice([1, 1, 3])}
        keys |= {} if self.opened % 2 else {"history": self.keep}
        self.graph = simulated_engine("sssp_del", self.opened, state=self.state, **keys)

    def restart(self):
        """From the folder as a crash leaves it, or from a copy that `save` made."""
        self.opened += 1
        if self.rng.random() < 0.7:
            self.graph.flush()
            shutil.copytree(self.state, self.folder / str(self.opened))
        else:
            self.graph.save(self.folder / str(self.opened))
        self.graph.close()
        self.open()

    def event(self, method, *arguments):
        timed = (
            {"time": self.time + self.rng.choice([0, 1, 2.5])} if method in ("add_edge", "set_weight") else {}
        )
        getattr(self.graph, method)(*arguments, **timed)
        self.shadow.apply(method, arguments)
        self.position, self.time = self.position + 1, timed.get("time", self.time)

    def change(self):
        src, dst = self.rng.sample(self.ids, 2)
        edges, draw = list(self.shadow.graph.edges()), self.rng.random()
        if draw < 0.25 and edges:
            self.event("remove_edge", *self.rng.choice(edges))
        elif draw < 0.33 and src != 0:
            self.event("remove_vertex", src)
        else:
            self.event(self.rng.choice(["add_edge", "set_weight"]), src, dst, float(self.rng.randint(1, 4)))

    def present(self):
        """Each view's rows, read in a way that is no query."""
        views, vertices = dict(self.graph.views), list(self.shadow.graph)
        where = views.pop("picked").parameters["where"]
        rows = {name: {row.vertex: row for row in view.get_many(vertices)} for name, view in views.items()}
        assert {vertex: row.distance for vertex, row in rows["main"].items()} == self.shadow.distances()
        named = [column.rpartition(".") for column in self.graph.views["picked"].columns]
        rows["picked"] = {
            vertex: (vertex, *(getattr(rows[view or "main"][vertex], name) for view, _, name in named))
            for vertex in vertices
            if CONDITIONS[where](**{name: rows[name][vertex] for name in views})
        }
        return rows

    def ask(self, is_real=True):
        name, expected = self.rng.choice(["main", "picked", "picked"]), self.present()
        view, before, now = self.graph.views[name], self.delivered[name], expected[name]
        if self.rng.random() < 0.3:
            assert {row.vertex: row for row in view.query()} == now
        else:
            delta = view.changes(previous=True)
            changed = {row.vertex: row for row in delta}
            assert set(delta.removed.tolist()) == before.keys() - now.keys()
            if view.columns == self.delivered.get((name, "columns"), view.columns):
                assert changed == {vertex: row for vertex, row in now.items() if before.get(vertex) != row}
                touched = before.keys() & {*changed, *delta.removed.tolist()}
                assert {row.vertex: row for row in delta.previous} == {one: before[one] for one in touched}
            else:
                assert changed == now
            self.delivered |= {name: now, (name, "columns"): view.columns}
        if is_real:
            paths = {vertex: self.graph.path(vertex) for vertex in expected["main"]}
            self.queries.append((self.position, self.time, expected, paths))

    def try_out(self):
        real = self.shadow, self.position, self.time, dict(self.delivered)
        self.shadow = Shadow(isolated=self.isolated)
        vars(self.shadow).update(vars(real[0]), graph=real[0].graph.copy(), named=set(), expiring=[])
        with self.graph.what_if():
            for _ in range(4):
                self.change()
                self.ask(is_real=False)
        self.shadow, self.position, self.time, self.delivered = real

    def kept(self):
        horizon = self.queries[-1][1] - 20 if self.keep == "20s" else -1
        older = [index for index, query in enumerate(self.queries) if query[1] <= horizon]
        return self.queries[max(older, default=0) :]

    def look_back(self):
        kept, field = self.kept(), self.rng.randrange(2)
        name, vertex = self.rng.choice(list(self.graph.views)), self.rng.choice(self.ids)
        value = self.rng.choice(self.queries)[field] + self.rng.choice([0, 0, 1])
        view, at = self.graph.views[name], moment(value) if field else value
        if not (before := [query for query in kept if query[field] <= value]):
            with pytest.raises(lollipy.UsageError, match="too early"):
                view.query(at=at)
            return
        _, _, rows, paths = before[-1]
        assert {row.vertex: row for row in view.query(at=at)} == rows[name]
        with contextlib.nullcontext() if vertex in rows[name] else pytest.raises(lollipy.UnknownVertexError):
            assert view.get(vertex, at=at) == rows[name][vertex]
        if vertex in paths:
            assert self.graph.path(vertex, at=at) == paths[vertex]

    def check_timelines(self):
        for name, column in (("near", "distance"), ("ranks", "rank"), ("heard", "count")):
            for vertex in self.shadow.graph:
                expected, last = [], None
                for position, time, rows, _ in self.kept():
                    if (row := rows[name].get(vertex)) != last:
                        expected.append((position, moment(time), row and getattr(row, column)))
                    last = row
                table = self.graph.views[name].history(vertex).to_pylist()
                assert [(row["position"], row["time"], row[column]) for row in table] == expected
        listed = [(row["position"], row["time"]) for row in self.graph.history().to_pylist()]
        assert set(listed) == {(position, moment(time)) for position, time, _, _ in self.kept()}


@pytest.mark.filterwarnings("ignore::lollipy.LollipyWarning")
@pytest.mark.parametrize("seed", range(4))
def test_the_past_and_the_selected_agree_with_a_model(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "names_between_releases", 1)
    with thresholds.overridden(thresholds.draw_tiny(seed) if seed else {}):
        stream = Stream(seed, tmp_path, "20s" if seed % 4 > 1 else True)
        rng = stream.rng
        stream.ask()
        for _ in range(120):
            draw = rng.random()
            if draw < 0.5:
                stream.change()
            elif draw < 0.74:
                stream.ask()
            elif draw < 0.89:
                stream.look_back()
            elif draw < 0.91:
                stream.graph.views["near"].set_parameters(cutoff=rng.choice([1, 2, None]))
            elif draw < 0.93 and stream.isolated == "keep":  # or else a source would keep its vertex
                stream.graph.views["near"].set_parameters(sources=rng.sample(stream.ids, rng.randrange(3)))
            elif draw < 0.945:
                stream.graph.views["picked"].set_parameters(where=rng.choice(list(CONDITIONS)))
            elif draw < 0.96:
                stream.try_out()
            elif draw < 0.97:
                stream.graph.save(stream.state)
            else:
                stream.restart()
        stream.ask()
        stream.check_timelines()
        stream.graph.close()
