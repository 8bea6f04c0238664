"""Several views on one graph. Every run is checked."""

import numpy as np
from streams import MEDIUM_SCALE, check, loaded, recompute_seconds, rmat, seconds

STEP = 1 << (MEDIUM_SCALE - 2)  # events between queries


def hubs(stream, count):
    return np.argsort(-np.bincount(stream.src), kind="stable")[:count].tolist()


def test_four_sources(once, figure):
    stream, took, memory = rmat(MEDIUM_SCALE), {}, {}
    steps = list(stream.slides(STEP, 30))

    def slide(graph):
        for incoming, outgoing, _ in steps:
            graph.add_edges(*stream.rows(incoming))
            graph.remove_edges(*stream.rows(outgoing)[:2])
            for view in graph.views.values():
                view.changes()

    for count, timer in ((1, seconds), (4, once)):
        with loaded(stream, workers=1) as graph:
            for hub in hubs(stream, count)[1:]:
                graph.add_view(f"from_{hub}", source=hub).changes()
            took[count], memory[count] = timer(slide, graph), graph.stats().memory_bytes
            for view in graph.views.values():
                check(view, stream._replace(source=view.parameters["source"]), steps[-1][2])
    figure(f"{took[4] / took[1]:.2f}x the time of one, and {memory[4] / memory[1]:.2f}x its memory")


def test_adding_a_view(once, figure):
    stream = rmat(MEDIUM_SCALE)
    first, second = hubs(stream, 3)[1:]
    with loaded(stream, workers=1) as graph:
        adding = once(lambda: graph.add_view("other", source=first))
        check(graph.views["other"], stream._replace(source=first), slice(stream.window))
        moving = seconds(lambda: graph.set_parameters(source=second))
        check(graph, stream._replace(source=second), slice(stream.window))
    scipy = recompute_seconds(stream)
    figure(
        f"{adding / scipy:.2f}x the time that SciPy takes to build and solve; "
        f"moving a source {moving / scipy:.2f}x"
    )


def test_a_small_cutoff(once, figure):
    stream, took = rmat(MEDIUM_SCALE), {}
    steps = list(stream.slides(STEP, 15))

    def slide(graph):
        for incoming, outgoing, _ in steps:
            graph.add_edges(*stream.rows(incoming))
            graph.remove_edges(*stream.rows(outgoing)[:2])
            graph.flush()

    for count, timer in ((0, seconds), (8, once)):
        with loaded(stream, workers=1) as graph:
            for number, source in enumerate(stream.dst[:count].tolist()):
                graph.add_view(f"near_{number}", source=source, cutoff=2)
            took[count] = timer(slide, graph)
            check(graph, stream, steps[-1][2])
    figure(f"each such view adds {(took[8] / took[0] - 1) / 8:.0%} to the time of one without a cutoff")
