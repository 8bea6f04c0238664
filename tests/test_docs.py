"""The manual's examples run, and its links lead somewhere.

A page's blocks run in order, in one folder. A `python` block that starts with `# NAME.py` is saved as that
file, and any other is executed. In a `console` block, the lines after a `$ command` must appear in its output
in that order, where `...` stands for anything.
"""

import itertools
import os
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("plugins/*/README.md")])
RUNNABLE = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in [
            "reference/python",
            "getting-started/tutorial",
            "reference/vertex-api",
            "guides/debugging",
            "guides/hooks",
            "reference/algorithms",
            "guides/durability",
            "reference/output",
        ]
    ),
]
COMMANDS = 'lollipy() { "$PYTHON" -m lollipy "$@"; }; pytest() { "$PYTHON" -m pytest "$@"; }; '


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The module that a page's code runs in."""
    module = ModuleType("page")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return module


def run_python(code, script, line):
    saved = re.match(r"# (\w+\.py)\n", code)
    file = Path(saved[1] if saved else f"line_{line}.py").resolve()
    file.write_text(code, encoding="utf-8")
    if not saved:
        exec(compile(code, str(file), "exec"), vars(script))


def run_console(text):
    for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, *expected = step.splitlines()
        if command.startswith("cd "):
            os.chdir(command.removeprefix("cd "))
            sys.path.insert(0, os.getcwd())
            continue
        done = subprocess.run(
            ["bash", "-c", COMMANDS + command],
            env=os.environ | {"PYTHON": sys.executable},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=400,
        )
        shown, lines = f"$ {command}\n{done.stdout}", iter(done.stdout.splitlines())
        assert bool(done.returncode) == bool(re.search("error:|failed", "".join(expected))), shown
        for line in expected:
            pattern = ".*".join(map(re.escape, line.split("...")))
            assert any(re.fullmatch(pattern, got) for got in lines), f"{line!r} is missing from\n{shown}"


@pytest.mark.parametrize("page", RUNNABLE)
def test_examples_run(page, script):
    blocks = [one for one in tokens(ROOT / page) if one.type == "fence" and one.info in ("python", "console")]
    assert blocks
    for block in blocks:
        if block.info == "python":
            run_python(block.content, script, block.map[0])
        else:
            run_console(block.content)


def anchors(page):
    """As GitHub makes them from headings."""
    found, parsed = set(), tokens(page)
    for opening, heading in itertools.pairwise(parsed):
        if opening.type == "heading_open":
            text = "".join(part.content for part in heading.children)
            slug = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            found.add(next(name for n in range(99) if (name := f"{slug}-{n}" if n else slug) not in found))
    return found


def broken_links(page):
    parts = (part for token in tokens(page) for part in token.children or ())
    for link in filter(None, (part.attrs.get("href") or part.attrs.get("src") for part in parts)):
        address = urlsplit(link)
        target = page.parent / unquote(address.path) if address.path else page
        if address.scheme:
            continue
        if not target.exists() or (
            address.fragment and target.suffix == ".md" and unquote(address.fragment) not in anchors(target)
        ):
            yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `q` line\n\n| a |\n|---|\n| [1](#the-q-line) [2](page.md#q) ![3](gone.png) |\n")
    assert list(broken_links(page)) == ["page.md#q", "gone.png"]
