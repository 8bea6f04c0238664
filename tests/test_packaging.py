"""An installation outside the checkout runs the demo."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
NOT_SOURCE = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist", "venv")


def call(*command, cwd):
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(("GIT_", "PYTHON"))
    }
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return shutil.copytree(CHECKOUT, tmp_path_factory.mktemp("source") / "project", ignore=NOT_SOURCE)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """A virtual environment that borrows this one's dependencies, but not its link to the checkout."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder


def assert_installs_and_runs(requirement, environment, folder):
    python = environment / "bin" / "python"
    for earlier in environment.glob("lib/python*/site-packages/lollipy*"):
        shutil.rmtree(earlier)
    call(python, "-m", "pip", "install", "--no-deps", "--ignore-installed", requirement, cwd=folder)
    code = "import lollipy, lollipy_algorithms as a; print(lollipy.__file__, a.__file__, sep='\\n')"
    assert all(
        Path(file).is_relative_to(environment)
        for file in call(python, "-c", code, cwd=folder).stdout.splitlines()
    )
    assert not list(environment.glob("lib/python*/site-packages/algorithms"))
    demo = call(environment / "bin" / "lollipy", "run", "algorithm=sssp_del", cwd=folder)
    assert "50,000 in" in demo.stderr


def test_from_a_wheel(project, environment, tmp_path):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, project, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert_installs_and_runs(wheel, environment, tmp_path)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(project, environment, tmp_path):
    shutil.copy(CHECKOUT / ".gitignore", project)
    git = [
        "git",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@example.invalid",
        "-c",
        "commit.gpgsign=false",
    ]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "--message", "Snapshot"]):
        call(*git, *step, cwd=project)
    assert_installs_and_runs(f"git+{project.as_uri()}", environment, tmp_path)
