"""Old machine code never runs, and code that is still right is not compiled again."""

import io
import logging
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import lollipy
from lollipy.api.registry import find_algorithm
from lollipy.compiler.schema import Schema
from lollipy.native import cache, sources
from lollipy.native.library import MachineCode

PLUGIN = """
import collections, enum, functools, math, random
import lollipy, numba, numpy as np
TABLE = np.array([1.0, 10.0, 100.0, 1000.0])
{top}

class Mine(lollipy.Algorithm):
    name = "mine"

    class VertexState:
        x: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        vertex.state.x = {formula}
"""


@pytest.fixture
def edited(write):
    """Writes the plugin with a number in the place of #."""
    return lambda top, formula, number: write(
        "mine.py", PLUGIN.format(top=top, formula=formula).replace("#", str(number))
    )


@pytest.mark.parametrize(
    ("top", "formula"),
    [
        ("PART = slice(0, #)", "TABLE[PART].sum()"),
        ("", "TABLE[0:#].sum()"),
        ("STEPS = range(#)", "len(STEPS)"),
        ("KIND = np.dtype('i1' if # == 2 else 'i2')", "np.zeros(1, KIND).itemsize"),
        ("KIND = numba.int8 if # == 2 else numba.int16", "KIND(edge.target)"),
        ("WIDE = np.zeros(5000); WIDE[2500] = #\ndef f(*, row=WIDE): return row[2500]", "f()"),
        ("def g(): return #\ndef f(*, by=g): return by()", "f()"),
        ("Pair = collections.namedtuple('Pair', 'a b', defaults=[#])", "Pair(1).b"),
        ("Level = enum.IntEnum('Level', {'LOW': 1, 'HIGH': #})", "Level.HIGH.value"),
        ("class Note(lollipy.Message):\n    x: float = np.float32(#)", "Note().x"),
        ("f = math.sin if # == 2 else math.cos", "f(1.0)"),
        ("f = np.sin if # == 2 else np.cos", "f(1.0)"),
        ("f = random.random if # == 2 else np.random.random", "f()"),
        ("@numba.njit\ndef f(): return #", "f()"),
    ],
)
def test_a_constant_is_keyed_by_its_value(edited, top, formula):
    first, second, again = (
        Schema(find_algorithm("mine", edited(top, formula, number))).fingerprint for number in (2, 3, 2)
    )
    assert None is not first == again != second


@pytest.mark.parametrize(
    ("top", "formula"),
    [
        ("@numba.vectorize\ndef toll(w):\n    return w * #", "toll(edge.weight)"),
        (
            "@numba.extending.overload(math.dist)\ndef _(a, b):\n    return lambda a, b: a * b * #",
            "math.dist(edge.weight, 1.0)",
        ),
    ],
    ids=["vectorize", "overload"],
)
def test_what_cannot_be_keyed_is_not_kept(edited, caplog, top, formula):
    caplog.set_level(logging.INFO, "lollipy")
    with lollipy.Engine("mine", plugin=edited(top, formula, 2), workers=1) as graph:
        graph.add_edge(0, 1, 5.0)
        assert graph.get(0).x == 10
    assert "compiling mine; it uses a value that cannot be cached" in caplog.text


def test_numbas_settings_do_not_reach_the_handlers(edited):
    """In a fresh process, where nothing has touched `lollipy.Change` either."""
    plugin = edited("", "TABLE[edge.target] if change == lollipy.Change.ADDED else 0.0", 0)
    script = f"""
from lollipy.api.registry import find_algorithm
from lollipy.compiler.handlers import compile_handlers
from lollipy.compiler.schema import Schema
import numba
code = compile_handlers(Schema(find_algorithm("mine", {str(plugin)!r})))
print(b"IndexError" in code.object_file, numba.config.DISABLE_JIT, numba.config.BOUNDSCHECK)
"""
    settings = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "0"}
    done = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True, text=True)
    assert done.stdout == "True 1 0\n", done.stderr


@pytest.fixture
def makes(folder, monkeypatch):
    """Asks an empty cache for one unit, as a new process would, and says whether it was made."""
    monkeypatch.setenv("LOLLIPY_CACHE", str(folder / "cache"))

    def is_made():
        made = []
        monkeypatch.setattr(cache, "_in_memory", {})
        cache.cached("a unit", "", lambda: made.append(1) or MachineCode(b"", {}, False))
        return bool(made)

    return is_made


def test_numbas_settings_are_part_of_the_key(makes, monkeypatch, write):
    assert [makes(), makes()] == [True, False]
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert not makes()
    monkeypatch.setenv("NUMBA_CPU_NAME", "generic")
    assert makes()
    write(".numba_config.yaml", "opt: 0")
    assert makes()


@pytest.mark.parametrize(
    ("is_terminal", "level", "is_told"),
    [(True, logging.NOTSET, True), (False, logging.NOTSET, False), (True, logging.WARNING, False)],
)
def test_someone_at_a_terminal_is_told_of_compiling(makes, monkeypatch, caplog, is_terminal, level, is_told):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    with caplog.at_level(level, "lollipy"):
        makes(), makes()
    assert screen.getvalue() == "lollipy: compiling a unit; this takes some seconds, once\n" * is_told


@pytest.mark.parametrize(
    ("file", "kernel_changes", "handlers_change"),
    [
        ("kernel/table.py", True, True),
        ("native/primitives.py", True, True),
        ("compiler/lowering.py", False, True),
        ("api/algorithm.py", False, True),
        ("events.py", False, False),
        ("engine/graph.py", False, False),
    ],
)
def test_a_unit_is_keyed_on_its_own_source(folder, monkeypatch, file, kernel_changes, handlers_change):
    def digests():
        units = ["lollipy.kernel.scheduler", "lollipy.compiler.machine_code"]
        return [sources.source_digest.__wrapped__(unit) for unit in units]

    shutil.copytree(Path(lollipy.__file__).parent, folder / "lollipy", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(sources, "_ROOT", folder)
    monkeypatch.setattr(sources, "_file_of", sources._file_of.__wrapped__)
    before = digests()
    with open(folder / "lollipy" / file, "a") as source:
        source.write("EDITED = True\n")
    assert [old != new for old, new in zip(before, digests(), strict=True)] == [
        kernel_changes,
        handlers_change,
    ]


@pytest.mark.parametrize(
    ("old", "new", "is_other_code"),
    [
        ("import random", "# A comment.\n\nimport random", False),
        ("Where the search for", "Where one\n    looks for", False),
        (
            "def first_entry(table: Table) -> Address:",
            'def first_entry(table: Table) -> Address:\n    "New."',
            False,
        ),
        ("_MOST_SPLITS = 6", "_MOST_SPLITS = 7", True),
        ("_MOST_SPLITS = 6", '_MOST_SPLITS = len(\n"""# text"""\n)', True),
    ],
)
def test_the_packages_comments_are_no_part_of_the_key(folder, monkeypatch, old, new, is_other_code):
    shutil.copytree(Path(lollipy.__file__).parent / "kernel", folder / "lollipy" / "kernel")
    monkeypatch.setattr(sources, "_ROOT", folder)
    monkeypatch.setattr(sources, "_file_of", sources._file_of.__wrapped__)
    before = sources.source_digest.__wrapped__("lollipy.kernel.table")
    table = folder / "lollipy" / "kernel" / "table.py"
    assert old in table.read_text()
    table.write_text(table.read_text().replace(old, new))
    assert (sources.source_digest.__wrapped__("lollipy.kernel.table") != before) == is_other_code


DIVIDING = """
import lollipy
{above}
def share(edge):
    {docstring}
    whole = sum(number for number in (1, 2))
    {between}
    return whole / (edge.weight - 1)

class Dividing(lollipy.Algorithm):
    name = "dividing"

    class VertexState:
        x: float = 0.0

    def on_edge_changed(self, vertex, edge, change):
        {docstring}
        if edge.weight == 2:
            raise ValueError("two")
        vertex.state.x = share(edge)
"""


def test_a_plugins_comments_compile_nothing_and_errors_name_the_new_lines(write, caplog):
    caplog.set_level(logging.INFO, "lollipy")
    versions = {
        write("plain.py", DIVIDING.format(above="", docstring="", between="")): (7, 18),
        write("wordy.py", DIVIDING.format(above="# A\n# B", docstring='"""C."""', between="# D\n")): (9, 20),
    }
    engines = []
    for plugin, lines in versions.items():
        caplog.clear()
        for weight, line in enumerate(lines, 1):
            graph = lollipy.Engine("dividing", plugin=plugin, workers=weight)
            engines.append((graph, weight, f'{plugin.name}", line {line}, in '))
    assert "compiling" not in caplog.text
    for graph, weight, place in engines:
        with graph, pytest.raises(lollipy.PluginError, match=place):
            graph.add_edge(0, 1, weight)
            graph.query()


def test_an_enumeration_that_the_kernel_uses_counts_by_value(monkeypatch):
    before = sources.source_digest.__wrapped__("lollipy.kernel.scheduler")
    monkeypatch.setattr("lollipy.events.Op", lollipy.Change)
    assert sources.source_digest.__wrapped__("lollipy.kernel.scheduler") != before
