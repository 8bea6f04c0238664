import re
import shlex
import subprocess
import sys
from pathlib import Path

DOCS = Path(__file__).resolve().parents[2] / "docs" / "getting-started"


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (DOCS / "roads.md").read_text(), re.DOTALL)[1]


def test_the_script_prints_what_the_page_shows(tmp_path):
    done = subprocess.run([sys.executable, DOCS / "roads.py"], capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (0, block("text")), done.stderr


def test_the_command_line_version(tmp_path):
    (tmp_path / "docs").symlink_to(DOCS.parent)
    command, news = block("sh").removesuffix("EOF\n").split(" <<EOF\n")
    words = [sys.executable, "-m", *shlex.split(command)]
    done = subprocess.run(words, input=news, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert {"1,school,9,market", "2,school,10,mill", "3,harbour,inf,"} <= set(done.stdout.splitlines())
    assert "clinic  (19)" in (tmp_path / "roads.html").read_text()
