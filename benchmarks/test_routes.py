"""Routes and matrices straight after new traffic, beside SciPy; and times on a map, beside OSRM's.

The second needs `OSM_PBF=FILE`, and `OSRM=FOLDER` with the `bin` and `share` of the package osrm-bindings.
"""

import json
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest
from roads import roads
from scipy.sparse.csgraph import dijkstra
from streams import seconds

import lollipy

ROUNDS, DISTRICT, STOPS, PLACES = 30, 2_000, 20, 60


def test_routes(once, figure):
    """SciPy is given its matrix, already built, and solves for one source."""
    network, draw, took = roads(), np.random.default_rng(0), np.zeros(4)
    traffic = network.traffic(100 / len(network.src), ROUNDS)

    def play():
        for done, (changed, times) in enumerate(traffic, 1):
            graph.set_weights(network.src[changed], network.dst[changed], times)
            graph.flush()
            matrix, (start, far) = network.matrix(network.after(traffic[:done])), draw.choice(network.src, 2)
            expected = dijkstra(matrix, indices=start)
            stops = draw.choice(np.argsort(expected)[:DISTRICT], STOPS, replace=False)
            routes = [seconds(graph.route, start, end) for end in (far, stops[0])]
            took[:] += *routes, seconds(graph.matrix, stops) / STOPS, seconds(dijkstra, matrix, True, start)
            assert graph.route(start, far).distance == expected[far]

    with lollipy.Engine("sssp_del", source=network.source) as graph:
        graph.add_edges(network.src, network.dst, network.free)
        graph.route(network.source, network.source)
        once(play)
    far, near, matrix = took[3] / took[:3]
    figure(
        f"any two {far:.1f}x SciPy; in a district {near:.0f}x; a matrix of {STOPS} by {STOPS} {matrix:.0f}x"
    )


@pytest.fixture
def osrm(tmp_path):
    """Give a function that asks OSRM's car profile, on this machine's loopback address."""
    if not (os.environ.get("OSRM") and os.environ.get("OSM_PBF")):
        pytest.skip("it needs OSRM= and OSM_PBF=")
    folder, data = Path(os.environ["OSRM"]), tmp_path / "map.osrm"
    extract, profile = (
        shutil.copy(os.environ["OSM_PBF"], tmp_path / "map.osm.pbf"),
        folder / "share/profiles/car.lua",
    )
    for program, *arguments in (("extract", "-p", profile, extract), ("contract", data)):
        subprocess.run(
            [folder / f"bin/osrm-{program}", "-t", "1", *arguments], check=True, capture_output=True
        )
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [folder / "bin/osrm-routed", "-i", "127.0.0.1", "-p", str(port), "-t", "1", data]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            next(line for line in server.stdout if "waiting for requests" in line)
            time.sleep(0.2)
            yield lambda path: json.load(
                build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/{path}")
            )
        finally:
            server.terminate()


def test_times_beside_osrm(osrm, once, figure):
    with lollipy.Engine("sssp_del", workers=1) as graph:
        once(lambda: graph.ingest(os.environ["OSM_PBF"], delays=True))
        places = {
            one["properties"]["vertex"]: one["geometry"]["coordinates"]
            for one in graph.query().to_geojson()["features"]
        }
        drawn = np.random.default_rng(int(os.environ.get("SEED", 0))).choice(
            list(places), PLACES, replace=False
        )
        vertices = [graph.nearest(*places[one][::-1]).vertex for one in drawn]
        ours = graph.matrix(vertices)
    listed = ";".join("{},{}".format(*places[one]) for one in vertices)
    theirs = np.array(osrm(f"table/v1/driving/{listed}")["durations"], float)
    ratios = ours[theirs > 0] / theirs[theirs > 0]
    share = np.mean(np.abs(ratios - 1) <= 0.15)
    figure(
        f"{share:.0%} of {len(ratios):,} times are within 15% of OSRM's; median ratio {np.median(ratios):.2f}"
    )
    assert share >= 0.8
