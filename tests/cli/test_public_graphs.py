"""Published files, parsed here without lollipy's readers and solved by NetworkX."""

import csv
import gzip
from math import inf

import networkx as nx
import pytest
import scipy.io


def lines_of(path):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return [
        tuple(line.replace(",", " ").split())
        for line in data.decode().splitlines()
        if line and line[0] not in "#%"
    ]


def pairs(path):
    return [(row[0], row[1], 1) for row in lines_of(path)]


def arcs(path):
    return [(row[1], row[2], float(row[3])) for row in lines_of(path) if row[0] == "a"]


def matrix(path):
    entries = scipy.io.mmread(path)
    return [(str(i + 1), str(j + 1), 1) for i, j in zip(entries.row, entries.col, strict=True)]


def adjacency(path):
    return [(row[0], neighbour, 1) for row in lines_of(path) for neighbour in row[1:]]


def offsets_and_targets(path):
    count, _, *numbers = (int(row[0]) for row in lines_of(path)[1:])
    offsets, targets = [*numbers[:count], None], numbers[count:]
    return [(str(v), str(target), 1) for v in range(count) for target in targets[offsets[v] : offsets[v + 1]]]


def trips(path):
    rows = csv.DictReader(path.read_text().splitlines())
    edges = [(row["pickup_zone"], row["dropoff_zone"], float(row["distance"])) for row in rows]
    return [edge for edge in edges if edge[0] and edge[1]]


def assert_solves(outcome, edges, source):
    """Check distances and predecessors. A vertex that is in no edge must be unreachable."""
    lightest = {}
    for src, dst, weight in edges:
        lightest[src, dst] = min(weight, lightest.get((src, dst), inf))
    graph = nx.DiGraph([(*pair, {"weight": weight}) for pair, weight in lightest.items()])
    expected, got = nx.single_source_dijkstra_path_length(graph, source), outcome.distances
    assert len(expected) > 2 and got.keys() >= set(graph)
    assert {vertex: d for vertex, d in got.items() if d < inf} == pytest.approx(expected, rel=1e-12)
    for vertex, _, predecessor in outcome.rows:
        if vertex != source and vertex in expected:
            assert got[predecessor] + lightest[predecessor, vertex] == got[vertex]
        else:
            assert predecessor == ""


TAXI_KEYS = "columns=src:pickup_zone,dst:dropoff_zone,weight:distance on_error=skip"


@pytest.mark.parametrize(
    ("name", "keys", "parse", "vertices"),
    [
        ("snap/CollegeMsg.txt", "", pairs, 1899),
        ("snap/sx-mathoverflow.txt.gz", "", pairs, 24_818),
        ("snap/Wiki-Vote.txt", "", pairs, 7115),
        ("snap/soc-sign-bitcoinotc.csv.gz", "weights=false", pairs, 5881),
        ("konect/out.opsahl-ucsocial", "", pairs, 1899),
        ("dimacs/rome99.gr", "", arcs, 3353),
        ("mtx/chesapeake.mtx", "", matrix, 39),
        ("mtx/Hamrle1.mtx", "weights=false", matrix, 32),
        ("networkrepository/fb-forum.edges", "", pairs, 899),
        ("csv/taxis.csv", TAXI_KEYS, trips, 213),
        ("graphbolt/sample_graph.snap", "", pairs, 19),
        ("graphbolt/sample_graph.adj", "", offsets_and_targets, 22),
        ("ldbc/bfs/dir-input", "", adjacency, 10),
        ("ldbc/wcc/undir-input", "", adjacency, 8),
        ("ldbc/lcc/dir-input", "", adjacency, 10),
        ("ldbc/pr/dir-input", "", adjacency, 50),
    ],
)
def test_agrees_with_networkx(lollipy, shared_data, name, keys, parse, vertices):
    edges = parse(shared_data / name)
    source = edges[0][0]
    outcome = lollipy(
        "run", f"input={shared_data / name}", f"source={source}", "output=-", "workers=1", *keys.split()
    )
    assert_solves(outcome, edges, source)
    assert len(outcome.rows) == vertices
    assert ("50 bad rows" in outcome.err) == (parse is trips)


def test_a_graph_and_then_its_log(lollipy, shared_data):
    graph, log = (
        shared_data / "graphbolt" / name for name in ("sample_graph.snap", "sample_edge_operations.txt")
    )
    edges = pairs(graph)
    for op, src, dst in lines_of(log):
        if op == "a":
            edges.append((src, dst, 1))
        elif (src, dst, 1) in edges:
            edges.remove((src, dst, 1))
    assert_solves(lollipy("run", f"input={graph}", f"input={log}", "output=-", "workers=1"), edges, "1")


@pytest.mark.parametrize("name", ["snap/soc-sign-bitcoinotc.csv.gz", "mtx/Hamrle1.mtx"])
def test_negative_weights_are_refused_at_their_row_with_a_hint(lollipy, shared_data, name):
    path = shared_data / name
    text = (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()
    row = next(n for n, line in enumerate(text.splitlines(), 1) if " -" in line or ",-" in line)
    status, _, err = lollipy("run", f"input={path}", "workers=1")
    assert status == 2 and f"row {row}:" in err and "weights=false" in err


@pytest.mark.parametrize("workers", [1, 2, 32])
def test_a_sixty_day_window_over_college_messages(lollipy, shared_data, workers):
    path = shared_data / "snap" / "CollegeMsg.txt"
    keys = "algorithm=sssp_del columns=src,dst,time source=9 window=60d query_every=5000 verify=true output=-"
    outcome = lollipy("run", f"input={path}", f"workers={workers}", *keys.split())
    rows = lines_of(path)
    cutoff = max(int(row[2]) for row in rows) - 60 * 86_400
    assert_solves(outcome, [(src, dst, 1) for src, dst, time in rows if int(time) >= cutoff], "9")
    assert "queries   11" in outcome.err


@pytest.mark.parametrize("algorithm", ["sssp_del", "remo_sssp"])
@pytest.mark.parametrize(
    ("edges", "answers", "keys"),
    [
        ("sssp/dir-input.e", "sssp/dir-output", "source=1"),
        ("sssp/undir-input.e", "sssp/undir-output", "source=1 undirected=true"),
        ("example/example-directed.e", "example/example-directed-SSSP", "source=1"),
        ("example/example-undirected.e", "example/example-undirected-SSSP", "source=2 undirected=true"),
    ],
)
def test_ldbc_published_answers(lollipy, shared_data, algorithm, edges, answers, keys):
    folder = shared_data / "ldbc"
    outcome = lollipy(
        "run", f"algorithm={algorithm}", f"input={folder / edges}", "output=-", "workers=1", *keys.split()
    )
    expected = {vertex: float(distance) for vertex, distance in lines_of(folder / answers)}
    assert outcome.distances == pytest.approx(expected, rel=1e-4)
