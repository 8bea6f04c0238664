"""New travel times on a share of the roads, beside SciPy and a customizable contraction hierarchy."""

import numpy as np
import pytest
from roads import roads
from scipy.sparse.csgraph import dijkstra
from streams import seconds

import lollipy

ROUNDS = {0.0001: 200, 0.001: 40, 0.01: 20, 0.1: 10}  # by the share of the roads that change
HIERARCHY_ROUNDS = 3


def follow(network, traffic, workers, timer=seconds):
    """Return the seconds for a round of `set_weights` and `changes`."""
    updates = [(network.src[changed], network.dst[changed], times) for changed, times in traffic]

    def play():
        for update in updates:
            graph.set_weights(*update)
            graph.changes()

    with lollipy.Engine("sssp_del", source=network.source, workers=workers) as graph:
        graph.add_edges(network.src, network.dst, network.free)
        graph.changes()
        took, result = timer(play), graph.query()
    expected = dijkstra(network.matrix(network.after(traffic)), indices=network.source)
    assert np.array_equal(result.column("distance"), expected[result.ids])
    return took / len(traffic)


@pytest.mark.parametrize("share", ROUNDS)
@pytest.mark.parametrize("ids", ["as_given", "shuffled"])
def test_traffic(ids, share, once, figure):
    """SciPy is given its matrix, already built."""
    network = roads() if ids == "as_given" else roads().shuffled()
    traffic = network.traffic(share, ROUNDS[share])
    one, two = follow(network, traffic, 1, once), follow(network, traffic, 2)
    matrix = network.matrix(network.after(traffic))
    scratch = np.median([seconds(dijkstra, matrix, True, network.source, True) for _ in range(5)])
    figure(
        f"{len(traffic[0][0]):,} roads; 1 worker {1e3 * one:.1f} ms, {scratch / one:.1f}x SciPy; "
        f"2 workers {1e3 * two:.1f} ms, {scratch / two:.1f}x"
    )


def test_contraction_hierarchy(once, figure):
    """It takes new times in a partial or a whole customization, and then answers from any source."""
    cch = pytest.importorskip("routingkit_cch", reason="it is in the `peers` extra")
    network, built = roads(), {}
    ends = network.src.tolist(), network.dst.tolist()
    places = [axis.tolist() for axis in network.coordinates()]

    def prepare():
        built["hierarchy"] = cch.CCH(
            cch.compute_order_inertial(network.vertices, *ends, *places), *ends, False
        )

    figure(f"prepared in {once(prepare):.1f} s")
    for share in ROUNDS:
        traffic = network.traffic(share, HIERARCHY_ROUNDS)
        times = network.after(traffic)
        metric = cch.CCHMetric(built["hierarchy"], network.free.astype(int).tolist())
        updater = cch.CCHMetricPartialUpdater(built["hierarchy"])
        updates = [dict(zip(some.tolist(), new.astype(int).tolist(), strict=True)) for some, new in traffic]
        partial = np.mean([seconds(updater.apply, metric, update) for update in updates])
        everywhere = cch.CCHOneToMany(metric, list(range(network.vertices)))
        sweep = np.median([seconds(everywhere.distances_from, network.source) for _ in range(3)])
        distances = np.array(everywhere.distances_from(network.source), float)
        expected = dijkstra(network.matrix(times), indices=network.source)
        assert np.array_equal(np.where(np.isnan(distances), np.inf, distances), expected)
        figure(f"{share:.2%}: partial update {1e3 * partial:.1f} ms, every distance {1e3 * sweep:.1f} ms")
    whole = seconds(cch.CCHMetric, built["hierarchy"], times.astype(int).tolist())
    query, pairs = cch.CCHQuery(metric), np.random.default_rng(0).choice(network.src, (500, 2)).tolist()
    route = np.mean([seconds(query.run, *pair) for pair in pairs])
    figure(
        f"whole customization {1e3 * whole:.0f} ms; one route between any two junctions {1e6 * route:.0f} us"
    )
