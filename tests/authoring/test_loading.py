"""Where algorithms come from: files, scripts, notebooks and installed packages."""

import subprocess
import sys
import textwrap

import pytest

import lollipy
from lollipy import LollipyWarning, PluginError, UsageError

SCORE = """
import lollipy
{imports}

class Share(lollipy.Message):
    weight: float

class Score(lollipy.Algorithm):
    name = "score"

    class VertexState:
        score: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        vertex.send(edge.target, Share(max(e.weight for e in vertex.out_edges)))

    def on_message_received(self, vertex, message):
        vertex.state.score += {formula}
"""
PLAIN = SCORE.format(imports="", formula="message.weight")


def score(algorithm="score", **keys):
    with lollipy.Engine(algorithm, **{"workers": 1} | keys) as graph:
        graph.add_edge(0, 1, 3.0)
        return graph.get(1).score


@pytest.fixture
def install(write, folder):
    """Make a module look installed, with an entry point."""
    sys.path.append(str(folder / "site"))

    def install_module(module, name, source):
        write(f"site/{module}.py", source)
        write(f"site/{module}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {module}\nVersion: 1\n")
        write(f"site/{module}-1.dist-info/entry_points.txt", f"[lollipy]\n{name} = {module}\n")
        sys.path_importer_cache.pop(str(folder / "site"), None)

    return install_module


@pytest.mark.parametrize("keys", [{}, {"compile": False, "workers": 2}], ids=["compiled", "interpreted"])
def test_every_edit_takes_effect(write, keys):
    plugin = write("mine.py", SCORE.format(imports="import rates", formula="rates.taxed(message.weight)"))
    helper = "RATES = [{}]\ndef taxed(value):\n    return value {} RATES[0]\n"
    for rate, operator, expected in [(2, "*", 6), (4, "*", 12), (4, "+", 7)]:
        write("rates.py", helper.format(rate, operator))
        assert score(plugin=plugin, **keys) == expected
    plugin.write_text(plugin.read_text().replace("+=", "-="))
    assert score(plugin=plugin, **keys) == -7


def test_an_imported_module_is_not_mixed_with_its_edited_file(write, folder):
    """No other test compiles this formula. Cached code would rightly run, with no need of the file."""
    sys.path.append(str(folder))
    file = write("imported.py", SCORE.format(imports="", formula="message.weight + 0.125"))
    from imported import Score

    file.write_text(file.read_text().replace("max(e.weight for", "max(9.00e-01 for"))
    with pytest.raises(PluginError, match="source file"):
        score(Score)


def test_an_unguarded_script(write):
    script = write(
        "script.py",
        PLAIN
        + textwrap.dedent("""
        for compile in (True, False):
            for workers in (1, 3):
                with lollipy.Engine(Score, workers=workers, compile=compile) as graph:
                    graph.add_edges(range(50), range(1, 51), [2.0] * 50)
                    print(graph.query().column("score").sum())
        """),
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=400)
    assert (done.stdout, done.stderr) == ("100.0\n" * 4, "")


def test_two_algorithms_of_one_name(install, write):
    install("first", "score", PLAIN)
    with pytest.raises(
        PluginError, match=r"two algorithms are named 'score': .*first.py, line 7 and .*mine.py, line 7"
    ):
        score(plugin=write("mine.py", PLAIN))


def test_an_installed_file_may_be_given_as_plugin_too(install):
    install("first", "score", PLAIN)
    assert score(plugin="site/first.py", compile=False) == 3


@pytest.mark.parametrize(
    "source", ["import no_such_module", "raise SystemExit(3)", "def (", "def lollipy_run_startd(): pass"]
)
def test_a_broken_plugin_does_not_stop_the_others(install, cli, source):
    install("good", "score", PLAIN)
    install("bad", "wreck", source)
    with pytest.warns(LollipyWarning, match="'wreck' .* is broken"):
        assert score(compile=False) == 3
    with pytest.raises(PluginError, match=r'bad\.py"?, line 1'):
        score("wreck")
    listing = cli("list")
    assert (listing.status, "wreck: BROKEN" in listing.out, "vertex, score" in listing.out) == (0, True, True)


def test_a_class_without_a_name_is_pointed_out(write):
    with pytest.raises(UsageError, match='give that class name = "score"'):
        score(plugin=write("mine.py", PLAIN.replace('name = "score"', "")))
