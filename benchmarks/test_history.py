"""History and selections. Every run is checked."""

import numpy as np
from streams import MEDIUM_SCALE, check, loaded, rmat, seconds

import lollipy

STEP = 1 << (MEDIUM_SCALE - 4)  # events between queries


def slide(graph, stream, steps, ask):
    for incoming, outgoing, _ in steps:
        graph.add_edges(*stream.rows(incoming))
        graph.remove_edges(*stream.rows(outgoing)[:2])
        ask()


def test_recording(once, figure):
    stream, took = rmat(MEDIUM_SCALE), {}
    steps = list(stream.slides(STEP, 100))
    for history, timer in ((False, seconds), (True, once)):
        with loaded(stream, workers=1, history=history) as graph:
            took[history] = timer(slide, graph, stream, steps, graph.changes)
            check(graph, stream, steps[-1][2])
    figure(f"{took[True] / took[False]:.2f}x the time without history")


def test_looking_back(once, figure):
    """Each query gives a new distance to a tenth of the vertices, which hang from vertex 1."""
    count, took = 1 << MEDIUM_SCALE, {}
    with lollipy.Engine(source=0, workers=1, history=True) as graph:
        graph.add_edges((np.arange(count) < count // 10).astype(np.int64), np.arange(count) + 2)

        def look_back(queries, ask):
            for number in np.linspace(1, queries, 20).astype(int).tolist():
                assert ask(count + number).distance == number + 1

        for first, last in ((1, 100), (101, 1000)):
            for number in range(first, last + 1):
                graph.set_weight(0, 1, float(number))
                graph.changes()
            look_back(last, lambda at: graph.get(2, at=at))  # Arrow loads some of its parts late
            timer = once if last == 1000 else seconds
            row = timer(look_back, last, lambda at: graph.get(2, at=at))
            took[last] = 50 * row, 50 * seconds(look_back, last, lambda at: graph.query(at=at)[2])
        timeline = seconds(graph.history, 2)
        assert graph.history(2)["distance"].to_pylist() == list(range(2, 1002))
    times = (f"after {last:,} queries, get {a:.1f} ms and query {b:.1f} ms" for last, (a, b) in took.items())
    figure(f"{count:,} vertices: {'; '.join(times)}; one vertex's history {1000 * timeline:.0f} ms")


def test_a_selection(once, figure):
    stream, took, found = rmat(MEDIUM_SCALE), {}, {}
    steps = list(stream.slides(16, 200))
    for way, timer in (("joining", seconds), ("selection", once)):
        with loaded(stream, workers=1) as graph:
            hops = graph.add_view("hops", "bfs", source=stream.source)

            def join(hops=hops, graph=graph):
                near, far = hops.query(), graph.query()
                return near.ids[(near.column("distance") <= 2) & (far.column("distance") > 3)]

            ask = join
            if way == "selection":
                ask = graph.add_selection("odd", "hops.distance <= 2 and distance > 3").changes
            ask()
            took[way] = timer(slide, graph, stream, steps, ask)
            found[way] = (join() if ask is join else graph.views["odd"].query().ids).tolist()
    assert found["selection"] == found["joining"] != []
    each = 1000 * took["selection"] / len(steps)
    figure(
        f"{each:.2f} ms a step, {took['joining'] / took['selection']:.1f}x as fast as joining whole results"
    )
