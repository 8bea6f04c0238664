"""OpenStreetMap extracts, and traffic on their roads."""

import bz2
import io
import math
import random
import socket
import sys
import zipfile

import networkx
import osmium
import pandas
import pytest

import lollipy
from lollipy.cli import main
from lollipy.errors import InputError, LollipyWarning, UsageError

STEP = 6_371_009 * math.radians(0.001)  # between neighbouring nodes, which lie along the equator
BOTH, ALONG, AGAINST, NONE = {(1, 2), (2, 1)}, {(1, 2)}, {(2, 1)}, set()


def node(number):
    return f'<node id="{number}" lat="0" lon="{abs(number) / 1000}"/>'


def way(number, nodes, tags):
    pairs = (tag.split("=") for tag in tags.split(" & "))
    inside = [*(f'<nd ref="{one}"/>' for one in nodes), *(f'<tag k="{k}" v="{v}"/>' for k, v in pairs)]
    return f'<way id="{number}">{"".join(inside)}</way>'


def osm(*parts, generator="test"):
    return f'<?xml version="1.0"?>\n<osm version="0.6" generator="{generator}">\n{"".join(parts)}\n</osm>\n'


def extract(*ways):
    nodes = sorted({one for listed, _ in ways for one in listed})
    return osm(*map(node, nodes), *(way(number, *one) for number, one in enumerate(ways, 1)))


# 1 - 2 - 3 - 4 at 36 km/h, which is 10 m/s, and a slower one-way road from 1 to 4.
TOWN = extract(
    ([1, 2, 3, 4], "highway=residential & maxspeed=36"),
    ([1, 4], "highway=service & maxspeed=18 & oneway=yes"),
)


def town(file, **keys):
    graph = lollipy.Engine("sssp_del", **{"source": 1, "workers": 1} | keys)
    graph.ingest(file("town.osm", TOWN))
    return graph


def steps(graph, vertex):
    """The distance in units of one segment at 36 km/h."""
    return round(graph.get(vertex).distance / (STEP / 10), 6)


@pytest.mark.parametrize(
    ("tags", "car", "bike", "foot"),
    [
        ("highway=residential", BOTH, BOTH, BOTH),
        ("highway=residential & oneway=yes", ALONG, ALONG, BOTH),
        ("highway=residential & oneway=-1", AGAINST, AGAINST, BOTH),
        ("highway=primary & oneway=reversible", NONE, NONE, BOTH),
        ("highway=primary & junction=roundabout", ALONG, ALONG, BOTH),
        ("highway=primary & junction=roundabout & oneway=no", BOTH, BOTH, BOTH),
        ("highway=motorway", ALONG, NONE, NONE),
        ("highway=trunk & motorroad=yes", BOTH, NONE, NONE),
        ("highway=residential & oneway=yes & oneway:bicycle=no", ALONG, BOTH, BOTH),
        ("highway=residential & oneway=yes & cycleway=opposite_lane", ALONG, BOTH, BOTH),
        ("highway=footway & oneway:foot=yes", NONE, NONE, ALONG),
        ("highway=track & access=yes", NONE, BOTH, BOTH),
        ("highway=footway & motor_vehicle=yes", NONE, NONE, BOTH),
        ("highway=footway & bicycle=designated", NONE, BOTH, BOTH),
        ("highway=cycleway", NONE, BOTH, NONE),
        ("highway=steps", NONE, NONE, BOTH),
        ("highway=track & motor_vehicle=yes", BOTH, BOTH, BOTH),
        ("highway=service & access=private", NONE, NONE, NONE),
        ("highway=service & access=no & foot=yes", NONE, NONE, BOTH),
        ("highway=service & access=destination", BOTH, BOTH, BOTH),
        ("highway=service & vehicle=no & motorcar=yes", BOTH, NONE, BOTH),
        ("highway=service & motor_vehicle=agricultural;forestry", NONE, BOTH, BOTH),
        ("highway=tertiary & motor_vehicle:backward=no", ALONG, BOTH, BOTH),
        ("highway=construction & motorcar=yes", NONE, NONE, NONE),
        ("highway=pedestrian & area=yes", NONE, NONE, BOTH),
        ("building=yes", NONE, NONE, NONE),
    ],
)
def test_who_may_go_which_way(read, tags, car, bike, foot):
    text = extract(([1, 2], tags), ([8, 9], "highway=residential"))
    for profile, expected in {"car": car, "bike": bike, "foot": foot}.items():
        assert read(text, profile=profile).weights.keys() - {(8, 9), (9, 8)} == expected, profile


@pytest.mark.parametrize(
    ("tags", "keys", "along", "against"),
    [
        ("maxspeed=50", {}, 50, 50),
        ("maxspeed=25 mph", {}, 40.2336, 40.2336),
        ("maxspeed=70 km/h & maxspeed:backward=20", {}, 70, 20),
        ("maxspeed=DE:zone:20", {}, 20, 20),
        ("maxspeed=FR:urban", {}, 50, 50),
        ("maxspeed=signals", {}, 30, 30),
        ("maxspeed=0", {}, 30, 30),
        ("maxspeed=50", {"profile": "bike"}, 15, 15),
        ("bicycle=dismount", {"profile": "bike"}, 5, 5),
        ("maxspeed=50", {"profile": "foot"}, 5, 5),
        ("maxspeed=50", {"weight": "metres"}, 3.6, 3.6),
    ],
)
def test_speeds(read, tags, keys, along, against):
    found = read(extract(([1, 2], f"highway=residential & {tags}")), **keys).weights
    assert found == pytest.approx({(1, 2): STEP * 3.6 / along, (2, 1): STEP * 3.6 / against})


def as_pbf(file, text):
    path = file("source.osm", text).with_name("town.osm.pbf")
    with osmium.SimpleWriter(path) as writer:
        osmium.apply(path.with_name("source.osm"), writer)
    return path.read_bytes()


def test_every_packing_gives_the_same(read, file):
    plain, pbf, archive = read(TOWN), as_pbf(file, TOWN), io.BytesIO()
    assert plain.positions == {number: (number / 1000, 0) for number in (1, 2, 3, 4)}
    assert "OpenStreetMap XML; profile=car; weight=seconds" in plain.description
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("town.osm.pbf", pbf)
    for data in (pbf, bz2.compress(TOWN.encode()), io.BytesIO(pbf), archive.getvalue()):
        assert read(data).edges == plain.edges


def test_files_from_overpass_and_from_an_editor(read):
    road = "highway=residential & oneway=yes"
    assert read(osm(way(1, [1, 2], road), node(2), node(1))).weights.keys() == {(1, 2)}
    assert read(osm(way(1, [1, 2], road).replace('"1"/', '"1" lat="0" lon="1"/'), node(2))).positions[1] == (
        1,
        0,
    )
    deleted = way(2, [2, 1], road).replace("<way", '<way action="delete"')
    edited = osm(node(-3), node(1), node(2), way(-1, [1, -3], road), deleted, generator="JOSM")
    assert read(edited).weights.keys() == {(1, -3)}


def test_a_way_that_leaves_the_extract_is_cut_and_not_bridged(read):
    with pytest.warns(LollipyWarning, match="2 road segments are left out.* such as 3"):
        found = read(osm(*map(node, [1, 2, 4]), way(1, [1, 2, 3, 4], "highway=motorway")))
    assert found.weights.keys() == {(1, 2)}


def test_what_is_refused_applies_nothing(file):
    pbf = as_pbf(file, TOWN)
    entity = TOWN.replace("<osm ", '<!DOCTYPE osm [<!ENTITY v "36">]><osm ').replace('"36"/', '"&v;"/')
    refused = [
        (TOWN[:-30], "truncated or damaged"),
        (pbf[:-9], "truncated or damaged"),
        (pbf[:-20] + bytes(20), "truncated or damaged"),
        (TOWN.replace('lat="0"', 'lat="91"'), "off the Earth"),
        (entity, "entities"),
        (osm(node(1)), "no road"),
        ('<osmChange version="0.6"><create/></osmChange>', "history or changes"),
    ]
    with lollipy.Engine("sssp_del", workers=1) as graph:
        for data, message in refused:
            with pytest.raises(InputError, match=message):
                graph.ingest(file("bad.osm", data))
        with pytest.raises(UsageError, match="seconds or metres"):
            graph.ingest(file("town.osm", TOWN), weight="cost")
        with pytest.raises(InputError, match="earlier input"):
            graph.ingest(file("speeds.csv", "1,2,0\n"), format="traffic")
        assert graph.stats().events == 0


def test_a_profile_that_cannot_apply_is_warned_of(read):
    with pytest.warns(LollipyWarning, match="profile=bike is for OpenStreetMap"):
        read("1 2\n", profile="bike")


def test_a_missing_extra_names_the_install_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(UsageError, match=r'pip install "\.\[formats\]"'):
        read(TOWN)


def test_traffic_slows_closes_and_reopens_one_direction(file):
    with town(file, verify=True) as graph:
        assert steps(graph, 4) == 3
        graph.ingest(file("speeds.csv", "2,3,18\n3,2,0,1.5,roadworks, until May\n"))
        assert steps(graph, 4) == 4
        graph.ingest(file("speeds.csv", "from,to,speed\n2,3,0\n"))
        assert (steps(graph, 4), graph.path(3)) == (6, [1, 4, 3])
        graph.ingest(file("speeds.csv", "2,3,72,,clear\n"))
        assert graph.query()[4].distance == pytest.approx(2.5 * STEP / 10)


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        ("speed_kmh;to_osm_id;from_osm_id\n18,0;2;1\n", {}),
        ('{"from": 1, "to": 2, "speed": 18}\n', {}),
        ("1 2 18\n", {"format": "traffic"}),
        ("a,b,v\n1,2,18\n", {"format": "traffic", "columns": "src:a,dst:b,weight:v"}),
        (pandas.DataFrame({"from": [1], "to": [2], "speed": [18]}), {}),
        ([(1, 2, 18)], {"format": "traffic"}),
    ],
)
def test_traffic_in_other_shapes(file, data, keys):
    with town(file) as graph:
        graph.ingest(file("speeds", data) if isinstance(data, str) else data, **keys)
        assert steps(graph, 2) == 2


def test_traffic_never_makes_a_road(file):
    with town(file, source=4) as graph:
        with pytest.warns(LollipyWarning, match="2 of its rows match no road.*from 4 to 1 in row 1"):
            graph.ingest(file("speeds.csv", "4,1,999\n4,77,50\n"))
        assert (steps(graph, 1), len(graph.query())) == (3, 4)
        with pytest.raises(InputError, match="row 2"):
            graph.ingest(file("speeds.csv", "4,3,0\n3,2,-5\n"))
        assert steps(graph, 1) == 3
        graph.ingest(file("bridge.csv", "4,1,0\n"), format="edges")
        assert steps(graph, 1) == 0


@pytest.mark.parametrize("undirected", [False, True])
def test_a_closure_takes_every_copy_of_a_road(file, undirected):
    doubled = extract(([1, 2], "highway=residential"), ([2, 1], "highway=primary"))
    with lollipy.Engine("sssp_del", source=1, undirected=undirected, workers=1) as graph:
        for name in ("north.osm", "south.osm"):
            graph.ingest(file(name, doubled))
        graph.ingest(file("speeds.csv", "1,2,0\n"))
        assert graph.get(2).distance == math.inf


def run(capfd, *keys):
    assert main(["run", "workers=1", "source=1", "output=-", *map(str, keys)]) in (0, None)
    return [float(line.split(",")[1]) for line in capfd.readouterr().out.splitlines()[1:]]


@pytest.mark.parametrize("header", ["", "from,to,speed\n"])
@pytest.mark.parametrize(("key", "last"), [("weight=metres", 3 * STEP), ("weights=false", 1)])
def test_the_maps_keys_do_not_spoil_the_inputs_after_it(file, capfd, header, key, last):
    inputs = file("town.osm", TOWN), file("speeds.csv", f"{header}1,2,5\n2,3,0\n"), file("log", "d 4 3\n")
    found = run(capfd, key, *(f"input={path}" for path in inputs))
    assert found == pytest.approx([0, STEP if last > 1 else 1, math.inf, last])


def test_traffic_applies_after_a_resume(file, tmp_path, capfd):
    state, unit = tmp_path / "state", STEP / 10
    with town(file, state=state) as graph:
        graph.ingest(file("closed.csv", "1,2,0\n"))
    with lollipy.Engine.load(state, workers=1) as graph:
        assert steps(graph, 2) == 8
        graph.ingest(file("open.csv", "1,2,18\n"))
        assert steps(graph, 2) == 2
    assert run(capfd, f"state={state}", f"input={tmp_path / 'open.csv'}")[1] == pytest.approx(2 * unit)
    keys = [f"state={tmp_path / 'other'}"]
    for name, expected in (("town.osm", 1), ("closed.csv", 8), ("open.csv", 2)):
        keys.append(f"input={tmp_path / name}")
        assert run(capfd, *keys)[1] == pytest.approx(expected * unit)


@pytest.fixture
def osmnx(monkeypatch):
    def refuse(*_):
        raise AssertionError("OSMnx must not reach the network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    return pytest.importorskip("osmnx", reason="OSMnx is in the extra `peers`")


def test_a_random_town_against_osmnx(read, file, osmnx):
    draw = random.Random(5)
    nodes = [
        f'<node id="{n}" lat="{43 + draw.random() / 50:.7f}" lon="{7 + draw.random() / 50:.7f}"/>'
        for n in range(1, 81)
    ]
    kinds = ["oneway=yes", "oneway=-1", "oneway=no", "junction=roundabout", "name=High Street"]
    ways = [
        way(n, draw.sample(range(1, 81), 4), f"highway=tertiary & {draw.choice(kinds)}") for n in range(1, 61)
    ]
    path = file("town.osm", osm(*nodes, *ways))
    for profile in ("car", "foot"):
        theirs = osmnx.graph_from_xml(path, bidirectional=profile == "foot", simplify=False, retain_all=True)
        lengths = {(u, v): length for u, v, length in theirs.edges(data="length")}
        assert read(path, profile=profile, weight="metres").weights == pytest.approx(lengths)


def test_monaco_against_osmnx(read, tmp_path, shared_data, osmnx):
    """OSMnx keeps every way of a file, so those that are closed to cars are taken out by their tags."""
    pbf, xml = shared_data / "osm/monaco.osm.pbf", tmp_path / "monaco.osm"
    with osmium.BackReferenceWriter(xml, ref_src=pbf) as writer:
        for one in osmium.FileProcessor(pbf, osmium.osm.WAY):
            kind = one.tags.get("highway", "").removesuffix("_link")
            access = one.tags.get("motor_vehicle") or one.tags.get("access")
            is_street = kind in ("primary", "secondary", "tertiary", "residential", "unclassified", "service")
            is_special = one.tags.get("service") == "emergency_access" or "area" in one.tags
            if is_street and not is_special and access not in ("no", "private", "permit"):
                is_restricted = one.tags.get("access:backward") == "restricted"
                writer.add(one.replace(tags=dict(one.tags) | ({"oneway": "yes"} if is_restricted else {})))
    theirs = osmnx.graph_from_xml(xml, simplify=False, retain_all=True)
    source = min(max(networkx.strongly_connected_components(theirs), key=len))
    ours = read(pbf, weight="metres").weights
    assert ours == pytest.approx({(u, v): length for u, v, length in theirs.edges(data="length")})
    with lollipy.Engine("sssp_del", source=source, workers=1) as graph:
        graph.ingest(pbf, weight="metres", restrictions=False)  # OSMnx heeds none
        reached = {row.vertex: row.distance for row in graph.query() if row.distance < math.inf}
    assert reached == pytest.approx(
        networkx.single_source_dijkstra_path_length(theirs, source, weight="length")
    )
