"""The manual's examples run as shown, and its links lead somewhere.

Each example runs in a new process and an empty folder. One that needs more must say so to the reader:

- On a page that says that its examples run "in one folder", they share that folder.
- A `python` block that starts with `# continued` is one script with the block before it.
- A `python` block that starts with `# NAME.py` is a file. It is saved for the next example, and not run.

A `text` block straight after a `python` or `sh` block is what that prints. In a `console` block, the lines
after a `$ command` are. They must appear in that order, and `...` stands for anything.
`<!-- not run: REASON -->` before a block leaves it out.
"""

import itertools
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
MANUAL = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
PAGES = sorted({*MANUAL, *ROOT.glob("*.md"), *ROOT.glob("plugins/*/README.md")})
COMMAND = re.compile(r"^(\$ |\w+=\S+ )?(lollipy|python|pytest|pip|make|mpiexec|import|from) ", re.MULTILINE)
BEYOND_THE_FOLDER = re.compile(r"\b(pip install|sudo|ssh|srun|sbatch|curl|wget)\b|-hosts?\b|-hostfile\b")
ENVIRONMENT = os.environ | {
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
    "PYTHONDONTWRITEBYTECODE": "1",  # a file may be saved twice in one second
}


@dataclass
class Example:
    language: str
    code: str
    prints: str = ""


def name_of(page):
    return str(page.relative_to(ROOT))


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def examples(page):
    found = []
    for before, block in itertools.pairwise(tokens(page)):
        if re.match(r"<!-- not run: \w", before.content):
            block.info = "not run"
            continue
        if block.type not in ("fence", "code_block"):
            continue
        if block.info == "python" and block.content.startswith("# continued"):
            assert found and found[-1].language == "python", f"line {block.map[0] + 1} continues nothing"
            found[-1].code += block.content
        elif block.info in ("python", "sh", "console"):
            found.append(Example(block.info, block.content))
        elif block.info == "text" and before.info in ("python", "sh"):
            found[-1].prints += block.content
        else:
            assert not COMMAND.search(block.content), f"line {block.map[0] + 1} needs a language to be run"
    return found


def call(words, folder, expected):
    done = subprocess.run(
        words,
        cwd=folder,
        env=ENVIRONMENT,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=400,
    )
    shown, lines = f"{words[-1]}\n{done.stdout}", iter(done.stdout.splitlines())
    assert bool(done.returncode) == bool(re.search(r"error:|\d failed", expected)), shown
    for line in expected.splitlines():
        pattern = ".*".join(map(re.escape, line.rstrip().split("...")))
        assert any(re.fullmatch(pattern, got.rstrip()) for got in lines), f"{line!r} is missing from\n{shown}"


def run_shell(code, folder, expected):
    assert not BEYOND_THE_FOLDER.search(code), f"a test must not run this, so mark it as not run:\n{code}"
    call(["bash", "-e", "-o", "pipefail", "-c", code], folder, expected)


def run_console(text, folder):
    """Return the folder that it ends in."""
    for command, expected in re.findall(r"^\$ ((?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", text, re.MULTILINE):
        if command.startswith("cd "):
            folder /= command.removeprefix("cd ").strip()
        else:
            run_shell(command, folder, expected)
    return folder


def run_page(page, scratch):
    is_shared = "in one folder" in " ".join(page.read_text(encoding="utf-8").split())
    folder = None
    for number, example in enumerate(examples(page)):
        if folder is None:
            (folder := scratch / str(number)).mkdir()
        if example.language == "console":
            folder = run_console(example.code, folder)
        elif example.language == "sh":
            run_shell(example.code, folder, example.prints)
        elif saved := re.match(r"# (\w+\.py)\n", example.code):
            (folder / saved[1]).write_text(example.code, encoding="utf-8")
            continue
        else:
            (script := folder / f"example_{number}.py").write_text(example.code, encoding="utf-8")
            call([sys.executable, script], folder, example.prints)
        folder = folder if is_shared else None


@pytest.mark.parametrize("page", MANUAL, ids=name_of)
def test_examples_run(page, tmp_path):
    run_page(page, tmp_path)


@pytest.mark.parametrize(
    ("wrong", "right"),
    [
        ("```python\nx = 1\n```\n```python\nx\n```", ("python\nx\n", "python\n# continued\nx\n")),
        ("```sh\ntouch a\n```\n```sh\ncat a\n```", ("Title", "They run in one folder")),
        ("```console\n$ echo one\ntwo\n```", ("two", "o...")),
        ("```python\nprint(1)\n```\n```text\n2\n```", ("2", "1")),
        ("```sh\nfalse | cat\ntrue\n```", ("```sh", "<!-- not run: it fails -->\n```sh")),
        ("    python -V", ("    python -V", "```sh\npython -V\n```")),
    ],
)
def test_an_example_that_does_not_run_as_shown_is_noticed(wrong, right, tmp_path_factory):
    page = tmp_path_factory.mktemp("manual") / "page.md"
    page.write_text(f"# Title\n\n{wrong}\n")
    with pytest.raises(AssertionError):
        run_page(page, tmp_path_factory.mktemp("wrong"))
    page.write_text(page.read_text().replace(*right))
    run_page(page, tmp_path_factory.mktemp("right"))


def test_the_index_lists_every_page():
    index = (ROOT / "docs" / "README.md").read_text(encoding="utf-8")
    names = (page.relative_to(ROOT / "docs") for page in ROOT.glob("docs/*/*.md"))
    assert [name for name in names if f"]({name})" not in index] == []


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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


def test_a_broken_link_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# The `q` line\n\n| a |\n|---|\n| [1](#the-q-line) [2](page.md#q) ![3](gone.png) |\n")
    assert list(broken_links(page)) == ["page.md#q", "gone.png"]
