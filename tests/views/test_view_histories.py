"""Views come, change and go in random histories. verify=true checks each against its own reference."""

import random
from functools import partial

import pytest
from histories import Shadow, simulated_engine
from witnesses import Heaviest, Notes, ResumeHooks, Witness

import lollipy
from lollipy.testing._history import WEIGHTS, random_history
from lollipy.thresholds import draw_tiny, overridden

pytestmark = pytest.mark.filterwarnings("ignore:.*never appeared")
ROOTED = ["sssp_del", "bfs", "widest_path", "remo_sssp"]
BUILT_IN = [*ROOTED, "sssp_generations", "cc", "pagerank", "triangles", "colouring", "kcore"]
WITNESSES = [Witness, Heaviest, ResumeHooks, Notes]
EVERYTHING = [*ROOTED, *WITNESSES, "cc", "pagerank", "triangles"]


def varied(algorithm, rng):
    """Parameters that reach every variant. None puts one back to its default."""
    near, several = rng.choice([0, 1, "a"]), rng.sample([0, 1, 2, "a", "b"], rng.randrange(4))
    if algorithm in ("sssp_del", "bfs"):
        ends = (
            {"source": near, "sources": None} if rng.random() < 0.4 else {"source": None, "sources": several}
        )
        return ends | {"cutoff": rng.choice([None, None, 3]), "reverse": rng.random() < 0.25}
    if algorithm == "pagerank":
        return {"tolerance": 0.05, "use_weights": rng.random() < 0.5}
    return {"source": near} if algorithm in (*ROOTED, "sssp_generations") else parameters(algorithm, rng)


def given(keys):
    return {key: value for key, value in keys.items() if value is not None}


def parameters(algorithm, rng):
    if algorithm in ROOTED:
        return {"source": rng.randrange(4)}
    return {"factor": rng.randrange(1, 4)} if algorithm in WITNESSES else {}


class Follower:
    """Applies a view's changes to its own copy of the rows."""

    def __init__(self, algorithm):
        self.algorithm, self.rows, self.has_new_columns = algorithm, {}, False

    def follow(self, view):
        delta = view.changes(previous=True)
        listed = [*delta.ids.tolist(), *delta.removed.tolist()]
        assert {row.vertex: row for row in delta.previous} == {
            v: self.rows[v] for v in listed if v in self.rows and not self.has_new_columns
        }
        self.has_new_columns = False
        for vertex in delta.removed.tolist():
            del self.rows[vertex]
        self.rows |= {row.vertex: row for row in delta}


def play(make, seed, main, others, reopen=None, parameters=parameters, **keys):
    rng, shadow = random.Random(seed), Shadow(**keys)
    graph = make(main, verify=True, **given(parameters(main, rng)), **keys)
    followers = {"main": Follower(main)}
    for step, (method, arguments) in enumerate(random_history(seed, WEIGHTS["tied"])):
        name = rng.choice(list(followers))
        if method == "changes":
            followers[name].follow(graph.views[name])
        elif method == "query":
            graph.views[name].query()
        elif method != "get":
            getattr(graph, method)(*arguments)
            shadow.apply(method, arguments)
        draw = rng.random()
        if draw < 0.05 and len(followers) < 6:
            follower = followers[f"view{step}"] = Follower(rng.choice(others))
            graph.add_view(f"view{step}", follower.algorithm, **given(parameters(follower.algorithm, rng)))
        elif draw < 0.08:
            columns = graph.views[name].columns
            graph.views[name].set_parameters(**parameters(followers[name].algorithm, rng))
            followers[name].has_new_columns |= graph.views[name].columns != columns
        elif draw < 0.10 and name != "main":
            graph.remove_view(name)
            del followers[name]
        elif draw < 0.12 and reopen:
            graph = reopen(graph, rng)
    with graph:
        for name, follower in followers.items():
            follower.follow(graph.views[name])
            assert follower.rows == {row.vertex: row for row in graph.views[name].query()}
        if keys.get("isolated") != "drop":
            stored = [
                (str(src), str(dst), w)
                for src, dst, w in zip(*graph.edges(copies=True).to_pydict().values(), strict=True)
            ]
            copies = shadow.graph.to_directed().edges(data="weight")
            assert sorted(stored) == sorted((str(src), str(dst), w) for src, dst, w in copies)


@pytest.mark.parametrize("workers", [1, 3])
def test_beside_shortest_paths(workers):
    for seed in range(5):
        play(partial(simulated_engine, order=seed), seed, "sssp_del", EVERYTHING, workers=workers)


@pytest.mark.parametrize("main", [*WITNESSES, "remo_sssp"])
def test_beside_any_main_view(main):
    for seed in range(2):
        make = partial(simulated_engine, order=seed)
        play(make, seed, main, [*WITNESSES, "sssp_del"], workers=1 + seed % 2, compile=False)


@pytest.mark.parametrize(
    "keys",
    [
        {"window": 12},
        {"undirected": True, "duplicates": "replace"},
        {"isolated": "drop", "window": 9},
        {"epochs": "per_deletion"},
    ],
    ids=str,
)
def test_other_settings(keys):
    for seed in range(2):
        play(
            partial(simulated_engine, order=seed), seed, "sssp_del", EVERYTHING, workers=1 + seed % 2, **keys
        )


def test_worker_processes():
    play(lollipy.Engine, 1, "sssp_del", EVERYTHING, workers=2)


@pytest.mark.parametrize("keys", [{}, {"window": 12, "isolated": "drop"}], ids=str)
def test_through_a_state_folder(tmp_path, keys):
    for seed in range(2):
        state = tmp_path / str(seed)

        def reopen(graph, _rng, state=state):
            graph.close()
            return lollipy.Engine.load(state, state=state, workers=1, verify=True)

        play(lollipy.Engine, seed, "sssp_del", EVERYTHING, reopen, workers=1, state=state, **keys)


@pytest.mark.parametrize("seed", range(24))
def test_every_algorithm_under_tiny_thresholds(seed, tmp_path):
    rng = random.Random(seed)
    keys = {"window": rng.choice([None, None, 30]), "isolated": rng.choice(["keep", "keep", "drop"])}
    keys |= {"workers": 1 + seed % 3, "epochs": rng.choice(["batched", "batched", "per_deletion"])}

    def reopen(graph, rng):
        graph.close()
        return lollipy.Engine.load(tmp_path, state=tmp_path, workers=1 + (rng.random() < 0.15), verify=True)

    with overridden(draw_tiny(seed)):
        if seed % 4:
            play(partial(simulated_engine, order=seed), seed, "bfs", BUILT_IN, None, varied, **keys)
        else:
            play(lollipy.Engine, seed, "sssp_del", BUILT_IN, reopen, varied, state=tmp_path, **keys)


def test_large_batches_of_both_signs():
    """The store takes these in shares, and a sum can rise in one and fall in the next."""
    rng = random.Random(0)
    src, dst = ([rng.randrange(25) for _ in range(6000)] for _ in range(2))
    weights = [float(rng.randrange(-9, 10)) for _ in src]
    for main, other in ((ResumeHooks, Notes), (Witness, ResumeHooks)):
        with lollipy.Engine(main, workers=1, verify=True) as graph:
            graph.add_edges(src[:700], dst[:700], weights[:700])
            view = graph.add_view("other", other)
            graph.add_edges(src[700:], dst[700:], weights[700:])
            assert len(graph.query()) == len(view.query()) == 25
            graph.remove_edges(src[:5800], dst[:5800])
            assert len(graph.query()) == len(view.query()) == 25
