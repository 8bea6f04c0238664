"""`lollipy run` with each algorithm: the demo, published graphs, and LDBC's published answers."""

import csv
from math import inf

import networkx as nx
import pytest
from library import NAMES, keys_of, simple

from lollipy.cli import main

TAXIS = "columns=src:pickup_zone,dst:dropoff_zone,weight:distance on_error=skip"


@pytest.fixture
def run(capsys):
    """Return the first result column by vertex, and the summary."""

    def call(*words):
        status = main(["run", "workers=1", "output=-", *words])
        out, err = capsys.readouterr()
        assert status == 0, err
        return {row[0]: row[1] for row in list(csv.reader(out.splitlines()))[1:]}, err

    return call


def words_of(name, source, other):
    keys = keys_of(name, source, other)
    return [f"{key}={','.join(value) if key == 'sources' else value}" for key, value in keys.items()]


@pytest.mark.parametrize("name", NAMES)
def test_the_demo(run, name):
    words = words_of(name, "1", "2") if name == "sources" else [f"algorithm={name}"]
    values, summary = run(*words, "verify=true")
    assert len(set(values.values())) > 2 and "verified" in summary


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("file", "keys", "sources", "vertices"),
    [
        ("snap/CollegeMsg.txt", "window=60d query_every=60000", ("9", "1"), 1899),
        ("dimacs/rome99.gr", "window=5000 query_every=5000", ("3000", "2000"), 3353),
        ("csv/taxis.csv", f"{TAXIS} window=1500 query_every=4000", ("Midtown Center", "JFK Airport"), 213),
    ],
    ids=["messages", "roads", "taxis"],
)
def test_a_window_over_a_published_graph(run, shared_data, name, file, keys, sources, vertices):
    values, summary = run(
        *words_of(name, *sources), f"input={shared_data / file}", "verify=true", *keys.split()
    )
    assert len(values) == vertices and len(set(values.values())) > 1 and "verified" in summary


def answers(path):
    return dict(line.split() for line in path.read_text().splitlines())


@pytest.mark.parametrize("algorithm", ["bfs", "cc"])
@pytest.mark.parametrize("graph", ["dir", "undir", "directed", "undirected"])
def test_ldbc_bfs_and_wcc(run, shared_data, algorithm, graph):
    kernel, folder = {"bfs": "bfs", "cc": "wcc"}[algorithm], shared_data / "ldbc"
    stem = folder / (f"example/example-{graph}" if graph.endswith("ed") else f"{kernel}/{graph}")
    published = stem.with_name(f"{stem.name}-{kernel.upper() if graph.endswith('ed') else 'output'}")
    source = [f"source={2 if graph == 'undirected' else 1}"] if algorithm == "bfs" else []
    values, _ = run(f"algorithm={algorithm}", f"input={stem}-input", *source)
    expected = {vertex: inf if int(n) == 2**63 - 1 else int(n) for vertex, n in answers(published).items()}
    assert {vertex: float(value) for vertex, value in values.items()} == expected


@pytest.mark.parametrize("graph", ["dir", "undir"])
def test_ldbc_pagerank(run, shared_data, graph):
    values, _ = run("algorithm=pagerank", f"input={shared_data}/ldbc/pr/{graph}-input")
    expected = answers(shared_data / "ldbc" / "pr" / f"{graph}-output")
    assert sum(abs(float(values[vertex]) - float(rank)) for vertex, rank in expected.items()) < 1e-3


def test_ldbc_clustering_coefficients_follow_from_the_triangles(run, shared_data):
    folder = shared_data / "ldbc" / "lcc"
    values, _ = run("algorithm=triangles", f"input={folder / 'undir-input'}")
    degrees = simple(nx.read_adjlist(folder / "undir-input")).degree
    for vertex, coefficient in answers(folder / "undir-output").items():
        pairs = degrees[vertex] * (degrees[vertex] - 1) / 2
        assert int(values[vertex]) == pytest.approx(float(coefficient) * pairs, abs=1e-5)
