"""Graph formats, on small samples and on public files."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.io

from lollipy.errors import InputError

BANNER = "%%MatrixMarket matrix coordinate"
TWO = [("av", 1), ("av", 2)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("c roads\np sp 2 1\nc arcs\na 1 2 7\n", [*TWO, ("a", 1, 2, 7)]),
        ("p edge 2 1\ne 1 2\n", [*TWO, ("a", 1, 2), ("a", 2, 1)]),
        (
            f"{BANNER} real symmetric\n2 2 2\n1 1 .5\n2 1 3\n",
            [*TWO, ("a", 1, 1, 0.5), ("a", 2, 1, 3), ("a", 1, 2, 3)],
        ),
        (f"{BANNER} real skew-symmetric\n2 2 1\n2 1 3\n", [*TWO, ("a", 2, 1, 3), ("a", 1, 2, -3)]),
        (f"{BANNER} pattern general\n2 1 1\n1 1\n", [*TWO, ("av", "c1"), ("a", 1, "c1")]),
        ("% sym unweighted\n% 1 2 2\n1 2\n", [("a", 1, 2), ("a", 2, 1)]),
        ("% bip unweighted\n1 1\n", [("a", 1, "r1"), ("a", "r1", 1)]),
        ("% asym dynamic\n1 2 +1 5\n1 2 -1 6\n", [("a", 1, 2, None, 5), ("d", 1, 2, None, 6)]),
        ("% asym unweighted\n1 2 1 5\n1 2 -1 6\n", [("a", 1, 2, None, 5), ("d", 1, 2, None, 6)]),
        ("% asym signed\n1 2 +1\n1 2 -1\n", [("a", 1, 2, 1), ("a", 1, 2, -1)]),
        ("# Undirected graph: x.txt\n# FromNodeId\tToNodeId\n1\t2\n", [("a", 1, 2), ("a", 2, 1)]),
        (
            "WeightedAdjacencyGraph\n3\n2\n0\n0\n2\n2\n0\n5\n6\n",
            [("av", 0), *TWO, ("a", 1, 2, 5), ("a", 1, 0, 6)],
        ),
    ],
)
def test_formats_are_recognised(read, text, expected):
    assert read(text) == expected


def test_a_symmetric_file_is_not_mirrored_twice(read):
    text = f"{BANNER} pattern symmetric\n2 2 1\n2 1\n"
    assert read(text, undirected=True) == read(text, symmetric=False) == [*TWO, ("a", 2, 1)]


def test_adjacency_lists_are_never_guessed(read):
    text = "1 2 3\n2 3 4\n4\n"
    with pytest.raises(InputError, match="row 3"):
        read(text)
    assert read(text, format="adjacency") == [("a", 1, 2), ("a", 1, 3), ("a", 2, 3), ("a", 2, 4), ("av", 4)]


def test_ldbc_edges_follow_their_vertices(read):
    (read.folder / "g.v").write_text("1\n2\n9\n")
    assert read("1 2 0.5\n", name="g.e") == [*TWO, ("av", 9), ("a", 1, 2, 0.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p sp 2 2\na 1 2 7\n", "declares 2 edges but holds 1; it may be truncated"),
        ("p sp 2 1\na 1 3 7\n", "row 2: vertex 3 is outside"),
        ("p sp 99999999999 1\n", "over the limit"),
        (f"{BANNER} real general\n2 2 2\n1 2 1\n", "truncated"),
        (f"{BANNER} complex general\n2 2 1\n1 2 1 1\n", "weights=false"),
        ("%%MatrixMarket matrix array real general\n2 2\n", "dense"),
        ("AdjacencyGraph\n2\n2\n0\n1\n1\n", "truncated"),
        ("AdjacencyGraph\n2\n1\n0\n1\n2\n", "row 6: vertex 2 is outside"),
    ],
)
def test_declared_sizes_are_held_to(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def additions(events):
    return [event[1:] for event in events if event[0] == "a"]


@pytest.mark.parametrize(
    ("name", "edges", "vertices", "roles"),
    [
        ("snap/CollegeMsg.txt", 59_835, 1_899, "src dst time"),
        ("snap/sx-mathoverflow.txt.gz", 506_550, 24_818, "src dst time"),
        ("snap/Wiki-Vote.txt", 103_689, 7_115, "src dst"),
        ("snap/soc-sign-bitcoinotc.csv.gz", 35_592, 5_881, "src dst weight time"),
        ("konect/out.opsahl-ucsocial", 59_835, 1_899, "src dst weight time"),
        ("networkrepository/fb-forum.edges", 33_720, 899, "src dst time"),
        ("graphbolt/sample_graph.snap", 20, 19, "src dst"),
    ],
)
def test_public_edge_lists_agree_with_numpy(read, public_data, name, edges, vertices, roles):
    delimiter = "," if name.endswith((".csv.gz", ".edges")) else None
    expected = np.loadtxt(public_data / name, comments="%" if "konect" in name else "#", delimiter=delimiter)
    batches = list(read.open(public_data / name))
    given = [role for role in ("src", "dst", "weight", "time") if getattr(batches[0], role) is not None]
    assert given == roles.split()
    found = np.column_stack([np.concatenate([getattr(batch, role) for batch in batches]) for role in given])
    np.testing.assert_array_equal(found, expected)
    assert (len(found), len(np.unique(found[:, :2]))) == (edges, vertices)


@pytest.mark.parametrize("name", ["chesapeake", "Hamrle1"])
def test_public_matrices_agree_with_scipy(read, public_data, name):
    path = public_data / "mtx" / f"{name}.mtx"
    matrix = scipy.io.mmread(path, spmatrix=False)
    found = Counter((u - 1, v - 1, *(weight or [1])) for u, v, *weight in additions(read(path)))
    assert found == Counter(zip(matrix.row.tolist(), matrix.col.tolist(), matrix.data.tolist(), strict=True))


@pytest.mark.parametrize(("name", "row"), [("mtx/Hamrle1.mtx", 9), ("snap/soc-sign-bitcoinotc.csv.gz", 597)])
def test_public_negative_weights_are_refused(read, public_data, name, row):
    with pytest.raises(InputError, match=f"row {row}: .*negative.*weights=false"):
        read(public_data / name, nonnegative=True)


def test_rome(read, public_data):
    path = public_data / "dimacs/rome99.gr"
    arcs = [tuple(map(int, line.split()[1:])) for line in path.read_text().splitlines() if line[:1] == "a"]
    events = read(path)
    assert additions(events) == arcs and (len(arcs), len(events) - len(arcs)) == (8_870, 3_353)


def test_graphbolt(read, public_data):
    folder = public_data / "graphbolt"
    assert sorted(additions(read(folder / "sample_graph.adj"))) == sorted(
        additions(read(folder / "sample_graph.snap"))
    )
    assert read(folder / "sample_edge_operations.txt").count(("d", 16, 14)) == 2


@pytest.mark.parametrize("kind", ["directed", "undirected"])
def test_ldbc_forms_agree(read, public_data, kind):
    stem = public_data / "ldbc/example" / f"example-{kind}"
    listed = additions(read(stem.with_name(f"{stem.name}-input")))
    weighted = additions(read(stem.with_suffix(".e"), symmetric=kind == "undirected"))
    assert sorted(listed) == sorted(edge[:2] for edge in weighted)


def test_taxis_agree_with_pandas(read, public_data):
    path = public_data / "csv/taxis.csv"
    columns = "src:pickup_zone,dst:dropoff_zone,weight:distance,time:pickup"
    source = read.open(path, columns=columns, on_error="skip", sort=True)
    trips = pd.read_csv(path)[["pickup_zone", "dropoff_zone", "distance", "pickup"]].dropna()
    trips["pickup"] = [moment.timestamp() for moment in pd.to_datetime(trips["pickup"], utc=True)]
    expected = trips.sort_values("pickup", kind="stable").itertuples(index=False, name=None)
    assert additions(read.spell(source)) == list(expected)
    assert source.skipped == 50
