import pytest

_FIGURES = []


@pytest.fixture
def figure(request):
    """Print a line now, and again in the table that ends the run."""

    def record(text):
        _FIGURES.append(f"{request.node.name.removeprefix('test_')}: {text}")
        print(_FIGURES[-1], flush=True)

    return record


@pytest.fixture
def once(benchmark):
    """Time a call that changes the graph, and so cannot be repeated. Return its seconds."""

    def run(action, *args):
        benchmark.pedantic(action, args, rounds=1)
        return benchmark.stats["mean"]

    return run


def pytest_terminal_summary(terminalreporter):
    if _FIGURES:
        terminalreporter.section("figures")
        terminalreporter.line("\n".join(_FIGURES))
