"""Where vertices lie: reading that, keeping it, and writing it with the results."""

import gzip
import json
import warnings

import networkx
import pandas
import pytest

import lollipy
from lollipy.cli import main
from lollipy.errors import InputError, LollipyWarning
from lollipy.sources import ReadOptions
from lollipy.sources.files import read_positions_file
from lollipy.thresholds import overridden

PLACES = {"mill": (7.5, 43.25), 7: (-0.5, 51.5)}
CSV = "id,lon,lat\nmill,7.5,43.25\n7,-0.5,51.5\n"
POINTS = [
    {"type": "Feature", "id": vertex, "geometry": {"type": "Point", "coordinates": place}}
    for vertex, place in PLACES.items()
]


@pytest.mark.parametrize(
    "data",
    [
        CSV,
        gzip.compress(CSV.encode("utf-16")),
        'code,name,Latitude,Longitude\nmill,"Mill, old",43.25,7.5\n7,x,51.5,-0.5\nlost,y,,\n',
        "Places\n\nzone;stop_id;stop_lat;stop_lon\n1;mill;43,25;7,5\n1;7;51,5;-0,5\n",
        "# node x y\nmill 7.5 43.25\n7 0 0\n7 -0.5 51.5\n",
        "mill\t7.5\t43.25\n7\t-0.5\t51.5\n",
        json.dumps({"type": "FeatureCollection", "features": POINTS}),
    ],
)
def test_files_of_positions(read, file, data):
    found = read([], positions=file("places", data))
    assert (found.positions, found.in_degrees) == (PLACES, True)


def test_parquet_and_a_plane(read, tmp_path):
    pandas.DataFrame({"y": [2], "x": [1], "vertex": ["7"]}).to_parquet(tmp_path / "places")
    found = read([], positions=tmp_path / "places")
    assert (found.positions, found.in_degrees) == ({"7": (1, 2)}, False)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("id,lon,lat\n1,2,3\n2,east,3\n", "row 3: the coordinate 'east'"),
        ("id,lat,lon\n1,-122.2,37.8\n", "vertex 1 has longitude 37.8 and latitude -122.2.*swapped"),
        ("id,name\n1,x\n", "these are id, name"),
        ("id,x,y\n", "no position"),
    ],
)
def test_bad_positions(read, file, data, message):
    with pytest.raises(InputError, match=f"positions=.*{message}"):
        read("1 2\n", positions=file("places", data))


def test_coordinates_beside_a_dimacs_graph(read, file):
    graph = "p sp 2 1\na 1 2 5\n"
    file(
        "road-d.NY.co.gz",
        gzip.compress(b"c note\np aux sp co 2\nv 1 -73500000 41250000\nv 2 -73000000 41000000\n"),
    )
    assert read(graph, name="road-t.NY.gr").positions == {1: (-73.5, 41.25), 2: (-73, 41)}
    assert read(graph, name="road-d.NY.gr", positions=file("own", "2 1 1\n")).positions == {2: (1, 1)}
    file("other.co", "not coordinates\n")
    with pytest.warns(LollipyWarning, match="left out"):
        assert read(graph, name="other.gr").holds((1, 2, 5))


def test_a_networkx_graph_keeps_its_positions(read):
    graph = networkx.DiGraph([("mill", 7)])
    graph.add_nodes_from((vertex, {"x": x, "y": y}) for vertex, (x, y) in PLACES.items())
    assert read(graph).positions == PLACES


def points(document):
    return {
        one["properties"]["vertex"]: one["geometry"] and tuple(one["geometry"]["coordinates"])
        for one in document["features"]
    }


def test_positions_outlast_a_vertex_and_a_process(file, tmp_path):
    with lollipy.Engine("sssp_del", source=7, workers=1, state=tmp_path / "state") as graph:
        graph.ingest([(7, "mill")], positions=file("places", CSV))
        graph.ingest([], positions=file("more", "id,lon,lat\nford,1.5,2\n"))
        graph.remove_vertex("mill")
        graph.save(tmp_path / "saved")
    for folder in ("state", "saved"):
        with lollipy.Engine.load(tmp_path / folder, workers=1) as graph:
            graph.add_edges(["ford", "mill"], ["mill", "nowhere"])
            assert points(graph.query().to_geojson()) == PLACES | {"ford": (1.5, 2), "nowhere": None}


def test_results_as_geojson(file, tmp_path):
    log = file("log", 'a 7 mill 2\nav "x""y"\nq\ndv mill\nq\n')
    final, changes = tmp_path / "final.geojson", tmp_path / "changes.geojson"
    keys = ["run", "workers=1", f"input={log}", f"output={final}", f"state={tmp_path / 'state'}"]
    main([*keys[:-1], f"positions={file('places', CSV)}", f"changes={changes}"])
    assert json.loads(final.read_text())["features"] == [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [-0.5, 51.5]},
            "properties": {"vertex": 7, "distance": 0, "predecessor": None},
        },
        {
            "type": "Feature",
            "geometry": None,
            "properties": {"vertex": 'x"y', "distance": None, "predecessor": None},
        },
    ]
    last = json.loads(changes.read_text())["features"][-1]
    assert (last["geometry"]["coordinates"], last["properties"]["removed"]) == ([7.5, 43.25], True)
    main(keys)
    assert set(points(json.loads(final.read_text())).values()) == {None}
    for more in ([f"positions={tmp_path / 'places'}"], []):  # given on resuming, and then kept
        main([*keys, *more])
        assert points(json.loads(final.read_text()))[7] == PLACES[7]


# The ford is the nearest to this place, and then the mill, which is nearer than 7.
NEAR_THE_FORD, THREE = (43.3, 7.3), CSV + "ford,7.31,43.31\n"


def test_a_place_stands_for_the_graphs_nearest_vertex(file, tmp_path):
    keys = {"source": NEAR_THE_FORD, "workers": 1, "state": tmp_path / "state", "verify": True}
    with lollipy.Engine("sssp_del", **keys) as graph:
        graph.ingest([("mill", 7, 4), (7, "mill", 5)], positions=file("places", THREE))
        assert (graph.path(7), graph.parameters["source"]) == (["mill", 7], "mill")
        north = graph.add_view("north", "sssp_del", source="51.4,-0.4")
        assert north.get("mill").distance == 5
        north.set_parameters(source=NEAR_THE_FORD)
        assert north.parameters["source"] == "mill"
        north.set_parameters(sources=[(51, 0), "mill"])
        assert north.query().column("distance").tolist() == [0, 0]
    with lollipy.Engine("sssp_del", **keys) as graph:
        graph.add_edge("ford", 7, 1)
        assert graph.get(7).distance == 4


def test_a_nearer_vertex_takes_over_while_a_run_reads(file, capfd):
    log = file("log", "a mill 7 4\nq\na ford 7 1\nq\n")
    main(
        [
            "run",
            "workers=1",
            f"input={log}",
            f"positions={file('places', THREE)}",
            "source=43.3,7.3",
            "snapshots=-",
        ]
    )
    rows = capfd.readouterr().out.splitlines()
    assert "1,7,4,mill" in rows and "2,7,1,ford" in rows


def test_closing_before_any_read_warns_only_of_sources_that_are_missing(file):
    def warnings_from(sources):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with lollipy.Engine("sssp_del", sources=sources, workers=1) as graph:
                graph.ingest([("mill", 7, 1.0)], positions=file("places", CSV))
                graph.flush()
        return [str(one.message) for one in caught if one.category is LollipyWarning]

    assert warnings_from([(43.3, 7.3)]) == []
    assert warnings_from([(43.3, 7.3), "moat"]) == ["the sources 'moat' never appeared in the stream"]


def test_places_that_cannot_be_meant(file):
    with pytest.raises(lollipy.UsageError, match="latitude and then a longitude"):
        lollipy.Engine("sssp_del", source=(-122.2, 37.8))
    with lollipy.Engine("sssp_del", source=(7.3, 43.3), workers=1) as graph:
        graph.add_edge("mill", 7)
        with pytest.warns(LollipyWarning, match="need a map"):
            graph.query()
        graph.ingest([], positions=file("places", CSV))
        with pytest.warns(LollipyWarning, match="off the map.*latitude first"):
            graph.query()
        graph.add_edge("43.3,7.3", 7, 9)  # a name that only looks like a place
        graph.set_parameters(source="43.3,7.3")
        assert graph.get(7).distance == 9


@pytest.mark.parametrize("last", ["7 1.5 2.5", "007 1.5 2.5", "7 NA 2.5", "7 1,5 2", "# 7 1 2", "7 1.5"])
def test_a_block_of_positions_reads_like_its_rows(tmp_path, last):
    (path := tmp_path / "places.txt").write_text(f"id x y\n1 0.5 2\n-2 3 4e2\n{last}\n")
    by_rows = read_positions_file(path, ReadOptions())
    with overridden({"smallest_block": 0}):
        at_once = read_positions_file(path, ReadOptions())
    assert len(by_rows) >= 2
    assert all(
        getattr(at_once, name).tolist() == getattr(by_rows, name).tolist() for name in ("keys", "x", "y")
    )
