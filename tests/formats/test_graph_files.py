"""GraphML, GEXF, GML, Pajek, JSON, GeoJSON, TNTP and workbooks."""

import datetime
import io
import json
import math
import random
import zipfile
from collections import Counter

import networkx
import openpyxl
import pytest

import lollipy
from lollipy.errors import InputError, LollipyWarning

WRITERS = {
    "graphml": networkx.write_graphml,
    "gexf": networkx.write_gexf,
    "gml": networkx.write_gml,
    "pajek": networkx.write_pajek,
    "json": lambda graph, file: file.write(
        json.dumps(networkx.node_link_data(graph, edges="edges")).encode()
    ),
    "pretty": lambda graph, file: file.write(
        json.dumps(networkx.node_link_data(graph, edges="links"), indent=1).encode()
    ),
    "cytoscape": lambda graph, file: file.write(json.dumps(networkx.cytoscape_data(graph)).encode()),
}


def written(kind, graph):
    WRITERS[kind](graph, data := io.BytesIO())
    return data.getvalue()


def random_graph(kind):
    draw, graph = random.Random(3), kind()
    graph.add_nodes_from(names := [5, 70, 2**40, "Saint Ouën", "007", "alone"])
    for _ in range(20):
        graph.add_edge(
            draw.choice(names[:-1]), draw.choice(names[:-1]), weight=draw.choice([1e-7, 2.5, 3.0, 1e20])
        )
    return graph


@pytest.mark.parametrize(
    "kind", [networkx.Graph, networkx.MultiGraph, networkx.DiGraph, networkx.MultiDiGraph]
)
@pytest.mark.parametrize("writer", WRITERS)
def test_what_networkx_writes(read, writer, kind):
    graph = random_graph(kind)
    found = read(written(writer, graph))
    assert found.edges == Counter(graph.to_directed().edges(data="weight"))
    assert found.vertices == set(graph)


@pytest.mark.parametrize("writer", ["graphml", "gexf", "gml", "json", "pretty"])
def test_a_cut_file_is_refused_before_any_event(file, writer):
    data = written(writer, random_graph(networkx.DiGraph))
    for cut in range(len(data) // 2, len(data) - 2, 97):
        with pytest.raises(InputError, match=r"damaged|not one JSON value"):
            next(iter(lollipy.sources.open_source(file("graph", data[:cut]))))


def graphml(keys, body, default="directed"):
    return f'<?xml version="1.0"?><graphml>{keys}<graph edgedefault="{default}">{body}</graph></graphml>'


def test_graphml_from_osmnx(read):
    keys = "".join(
        f'<key id="{name}" attr.name="{name}" attr.type="string"/>'
        for name in ("x", "y", "osmid", "oneway", "length")
    )
    edge = (
        '<edge source="{}" target="{}" id="0"><data key="osmid">[4, 5]</data><data key="oneway">False</data>'
    )
    edge += '<data key="length">{}</data></edge>'
    nodes = '<node id="1"><data key="y">37.8</data><data key="x">-122.2</data></node><node id="2"/>'
    found = read(
        graphml(keys, nodes + edge.format(1, 2, 40.5) + edge.format(2, 1, 41) + edge.format(1, 2, 55))
    )
    assert found.holds((1, 2, 40.5), (2, 1, 41), (1, 2, 55))
    assert (found.positions, found.in_degrees) == ({1: (-122.2, 37.8)}, True)


def test_graphml_from_gephi_mixes_directions_and_has_defaults(read):
    body = (
        '<key id="w" for="edge" attr.name="weight" attr.type="double"><default>7</default></key>'
        '<node id="n0"><data key="label">Ann</data></node><node id="n1"><data key="label">Bob</data></node>'
        '<edge source="n0" target="n1" directed="true"><data key="w">2</data></edge>'
        '<edge source="n1" target="n0"/>'
    )
    text = graphml("", body, "undirected")
    assert read(text).holds(("n0", "n1", 2), ("n1", "n0", 7), ("n0", "n1", 7))
    assert read(text.encode("utf-16"), undirected=True, vertex_id="label").holds(
        ("Ann", "Bob", 2), ("Bob", "Ann", 7)
    )
    with pytest.raises(InputError, match="Did you mean 'label'"):
        read(text, vertex_id="lable")


def test_a_bad_weight_is_a_bad_row(read):
    edges = "".join(
        f'<edge source="1" target="2"><data key="weight">{w}</data></edge>' for w in (4, "far", 5)
    )
    with pytest.raises(InputError, match=r"row 2: .*'far'"):
        read(graphml("", edges))
    assert read(graphml("", edges), on_error="skip").holds((1, 2, 4), (1, 2, 5))


@pytest.mark.parametrize("root", ["graphml", "gexf"])
@pytest.mark.parametrize("value", ['"1"', 'SYSTEM "other.txt"'])
def test_entities_are_not_expanded(read, file, root, value):
    file("other.txt", "1")
    with pytest.raises(InputError, match="entities"):
        read(f"<!DOCTYPE {root} [<!ENTITY e {value}>]><{root}><graph><node>&e;</node></graph></{root}>")


def test_gexf_from_gephi(read):
    text = """<gexf xmlns="http://gexf.net/1.3" xmlns:viz="http://gexf.net/1.3/viz">
    <graph defaultedgetype="directed"><nodes><node id="0" label="A"><viz:position x="-300.5" y="20"/></node>
    <node id="1"/><node id="2"/></nodes><edges>
    <edge id="0" source="0" target="1"/><edge id="0" source="1" target="2" type="mutual" weight="3.0"/>{}
    </edges></graph></gexf>"""
    found = read(text.format(""))
    assert found.holds((0, 1, 1), (1, 2, 3), (2, 1, 3))
    assert (found.positions, found.in_degrees) == ({0: (-300.5, 20)}, False)
    value = '<attvalue for="weight" value="6" start="1"/>'
    changing = f'<edge source="2" target="0"><attvalues>{value}</attvalues></edge>'
    with pytest.warns(LollipyWarning, match="change in time"):
        assert read(text.format(changing)).weights[2, 0] == 6


def test_gml_as_others_write_it(read):
    text = """# a remark\nCreator "graph [ of mine"\ngraph\n[
    node [ id 0 label "Zoë" Longitude 7.5 Latitude 43 ]
    node [ id 1 label "{}" ] edge [ source 1 target 0 value 1e-05 ] edge [ source 1 target 0 value 2 ] ]"""
    found = read(text.format("Bob").encode("latin-1"), symmetric=False)
    assert found.holds(("Bob", "Zoë", 1e-5), ("Bob", "Zoë", 2))
    assert found.positions == {"Zoë": (7.5, 43)}
    assert read(text.format("Bob"), vertex_id="id").vertices == {0, 1}
    with pytest.warns(LollipyWarning, match="two have 'Zoë'"):
        assert read(text.format("Zoë")).vertices == {0, 1}


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("*Vertices 3\n*Arcs\n1 2 4\n*Edges\n2 3 5 c Blue\n", [(1, 2, 4), (2, 3, 5), (3, 2, 5)]),
        ('% note\n*Network x\n*vertices 3\n*edges\n*arcs :1 "likes"\n1 2 c Red\n', [(1, 2, 1)]),
        ("*Vertices 3\n*Arcslist\n1 2 3\n*Edgeslist\n2 3\n", [(1, 2, 1), (1, 3, 1), (2, 3, 1), (3, 2, 1)]),
        ('*Vertices 2\r\n1 "O\'Neil" 0.1 0.2\r\n2 b\r\n*Matrix\r\n0 2.5\r\n0 0\r\n', [("O'Neil", "b", 2.5)]),
        ("*Vertices 3 1\n*Matrix\n0 4\n*Partition sides\n*Vertices 3\n1\n2\n2\n", [(1, 3, 4), (3, 1, 4)]),
    ],
)
def test_pajek(read, text, edges):
    assert read(text).holds(*edges)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 2\n*Arcs\n1 3\n", "row 3: vertex '3' is outside"),
        ("*Vertices 2\n*Arcs\n1 2\n1", "row 4: an edge needs two"),
        ("*Vertices 2\n*Arcs\n1 2 far\n", "'far'"),
        ("*Vertices 2\n*Matrix\n0 1\n", "too few entries"),
        ("*Vertices 400000000\n", "at most"),
        (graphml("", "<hyperedge/>"), "hyperedges"),
        (graphml("", "</graph><graph>"), "2 graphs"),
        (graphml("", '<edge source="1"/>'), "has no id"),
        (
            '{"directed": true, "nodes": [{"id": 1}], "links": [{"source": 1}]}',
            "row 1: this link has no source",
        ),
        ('{"nodes": [{"id": 1}], "adjacency": [[]]}', "no list of links"),
        ('{"type": "FeatureCollection", "features": []}', "no lines"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_json_from_d3_counts_its_nodes(read):
    text = json.dumps(
        {"nodes": [{"name": "Ann"}, {"name": "Bob"}], "links": [{"source": 1, "target": 0, "value": 8}]}
    )
    with pytest.warns(LollipyWarning, match="symmetric="):
        assert read(text).holds(("Bob", "Ann", 8), ("Ann", "Bob", 8))
    assert read(text, symmetric=False).holds(("Bob", "Ann", 8))


def test_json_rows_are_still_rows(read):
    rows = [
        {"src": 1, "dst": 2, "weight": 3, "nodes": [{"id": 9}]},
        {"src": "2", "dst": 3, "weight": 4, "nodes": []},
    ]
    for text in (json.dumps(rows), json.dumps({"edges": rows}, indent=1), "\n".join(map(json.dumps, rows))):
        assert read(text).holds((1, 2, 3), (2, 3, 4))


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "properties": properties,
        "geometry": {"type": kind, "coordinates": coordinates},
    }


def test_geojson_lines(read):
    features = [
        feature("LineString", [[0, 0, 9], [0.5, 0, 9], [1, 0, 9]], u=1, v=2, length=7),
        feature("Point", [4, 4], id=9),
        feature("MultiLineString", [[[1, 0], [1, 1]], [[1, 1], [1, 2]]], u=2, v="3", length=8),
    ]
    text = json.dumps({"features": features, "type": "FeatureCollection"})
    for found in (read(text), read("\n".join(map(json.dumps, features)))):
        assert found.holds((1, 2, 7), (2, 3, 8))
        assert found.positions == {1: (0, 0), 2: (1, 0), 3: (1, 2), 9: (4, 4)}
    degree = math.radians(6_371_009)
    assert read(text, weight="geometry").weights == pytest.approx({(1, 2): degree, (2, 3): 2 * degree})
    with pytest.warns(LollipyWarning, match="weight=geometry"):
        read(json.dumps(feature("LineString", [[0, 0], [1, 0]], source=1, target=2)))


# Zones 1 and 2. The quick way from 1 to 4 would cross zone 2.
TNTP = """<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 5\n<FIRST THRU NODE> 3\t\n<NUMBER OF LINKS> 4
<END OF METADATA>\n
~\tInit node\tTerm node\tCapacity\tLength (ft)\tFree Flow Time (min)\t;
\t1\t3\t50\t11\t2\t;\n\t3\t2\t50\t12\t3\t;\n\t2\t4\t50\t13\t1\t;\n\t3\t4\t50\t14\t9;\n"""


@pytest.mark.parametrize(
    ("keys", "distances"),
    [
        ({}, [0, 5, 2, 11, math.inf]),
        ({"source": 2}, [math.inf, 0, math.inf, 1, math.inf]),
        ({"source": 4, "reverse": True}, [11, 1, 9, 0, math.inf]),
    ],
)
def test_no_path_crosses_a_zone(file, keys, distances):
    with lollipy.Engine("sssp_del", workers=1, **keys) as graph:
        graph.ingest(file("town_net.tntp", TNTP))
        assert graph.query().column("distance").tolist() == distances


def test_tntp(read, file):
    file("town_node.tntp", "Node\tX\tY\t;\n1\t50000\t510000\t;\n")
    found = read(TNTP, name="town_net.tntp", weight="length")
    assert found.holds((1, 3, 11), (3, 2, 12), (2, 4, 13), (3, 4, 14))
    assert found.positions == {1: (50000, 510000)}
    with pytest.raises(InputError, match="declares 4 edges but holds 3"):
        read(TNTP[: TNTP.index("\t3\t4")])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def test_a_workbook_as_people_lay_it_out(read):
    roads = [
        [None, "Roads of the town"],
        [],
        [None, "From", "To", "Weight"],
        [None, 1.0, "2", 1.234],
        [],
        [None, 2, 'The "Mill"', datetime.time(0, 2, 30)],
    ]
    found = read(
        workbook(Notes=[["See the next sheet"]], Roads=roads, Places=[["id", "lat", "lon"], [1, 43.5, 7.5]])
    )
    assert found.holds((1, 2, 1.234), (2, 'The "Mill"', 150))
    assert found.positions == {1: (7.5, 43.5)}


def test_what_a_workbook_leaves_open(read):
    data = workbook(May=[["src", "dst"], [1, 2]], June=[["src", "dst"], [3, 4], ["#N/A", 5]])
    with pytest.raises(InputError, match="May, June; choose with sheet="):
        read(data)
    assert read(data, sheet="May").holds((1, 2, 1))
    with pytest.raises(InputError, match="row 3: the src is missing"):
        read(data, sheet="June")
    with pytest.raises(InputError, match="truncated or damaged"):
        read(data[:-40])


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/worksheets/sheet2.xml"])
def test_a_workbooks_entities_are_not_expanded(read, part):
    with (
        zipfile.ZipFile(io.BytesIO(workbook(Roads=[[1, 2]]))) as plain,
        zipfile.ZipFile(data := io.BytesIO(), "w") as new,
    ):
        for name in plain.namelist():
            new.writestr(name, b'<!DOCTYPE x [<!ENTITY e "1">]>' * (name == part) + plain.read(name))
    with pytest.raises(InputError, match="entities"):
        read(data.getvalue())


def test_piedmont(read, shared_data):
    path = shared_data / "osm/piedmont.graphml"
    theirs, found = networkx.read_graphml(path, node_type=int), read(path)
    assert found.edges == Counter((u, v, float(length)) for u, v, length in theirs.edges(data="length"))
    assert found.positions == {
        node: (float(data["x"]), float(data["y"])) for node, data in theirs.nodes(data=True)
    }


def test_moving_the_source_among_zones_is_warned_of(file, tmp_path):
    with lollipy.Engine("sssp_del", workers=1) as graph:
        graph.ingest(file("town_net.tntp", TNTP))
        graph.save(tmp_path / "saved")
    with (
        lollipy.Engine.load(tmp_path / "saved", workers=1) as graph,
        pytest.warns(LollipyWarning, match="zones"),
    ):
        graph.set_parameters(source=2)
