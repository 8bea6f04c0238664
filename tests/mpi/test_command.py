"""`lollipy run` under mpiexec."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from mpi.launching import LOLLIPY, MPIEXEC, PLUGIN, Outcome, mpiexec, needs_mpi

from lollipy.kernel.entries import kernel_code
from lollipy.native import cache

pytestmark = [needs_mpi, pytest.mark.usefixtures("folder")]
CHAIN = ["vertex,distance,predecessor", "0,0,", *(f"{end},{2 * end},{end - 1}" for end in range(1, 41))]


def alone(*words, env=None):
    done = subprocess.run(words, capture_output=True, text=True, env=os.environ | (env or {}))
    return Outcome(done.returncode, done.stdout, done.stderr)


def apart(keys, workers=2):
    """Rank 0 starts here, and the workers start `elsewhere`."""
    keys = ["transport=mpi", *keys.split()]
    others = ["-n", workers, "-wdir", Path("elsewhere").resolve(), *LOLLIPY, *keys]
    return mpiexec("-n", 1, *LOLLIPY, *keys, ":", *others)


def after(statements):
    """`lollipy run` in a process that has run these first."""
    return [
        sys.executable,
        "-c",
        f"import sys, lollipy.cli\n{statements}\nsys.exit(lollipy.cli.main())",
        "run",
    ]


def test_only_rank_0_needs_the_files(folder):
    job = apart("plugin=plugins.py algorithm=routes input=in.txt output=out.csv state=kept", workers=3)
    job.require(0, "routes source=0 on 3 workers")
    assert (folder / "out.csv").read_text().splitlines() == CHAIN
    assert any((folder / "kept").iterdir()) and not any((folder / "elsewhere").iterdir())


@pytest.mark.parametrize("first", ["mpi", "pipes"])
def test_a_stopped_run_resumes_on_the_other_transport(folder, first):
    keys = ["input=in.txt", "query_every=1", "changes=changes.csv", "output=out.csv", "state=kept"]
    commands = {"mpi": [MPIEXEC, "-n", "2", *LOLLIPY, "transport=mpi"], "pipes": [*LOLLIPY, "workers=2"]}
    with subprocess.Popen([*commands.pop(first), *keys, "rate=2"], stderr=subprocess.PIPE, text=True) as job:
        assert any("the stream's first vertex" in line for line in job.stderr)
        job.terminate()  # which mpiexec passes to every rank, as a scheduler does
        Outcome(job.wait(), "", job.stderr.read()).require(143, "terminated; saved the state")
    assert not (folder / "out.csv").exists()
    alone(*commands.popitem()[1], *keys).require(0, "resuming after")
    assert (folder / "out.csv").read_text().splitlines() == CHAIN
    changes = [f"{max(query, 1)},{row}" for query, row in enumerate(CHAIN[1:])]
    assert (folder / "changes.csv").read_text().splitlines()[1:] == changes


def test_standard_input_and_output():
    text = "a 0 1 2\nq\nd 0 1\nq\n"
    job = mpiexec("-n", 3, *LOLLIPY, "--transport", "mpi", "input=-", "changes=-", text=text)
    assert job.require(0).out.split() == [
        "query,vertex,distance,predecessor",
        "1,0,0,",
        "1,1,2,0",
        "2,1,inf,",
    ]


def test_what_a_handler_prints_stays_out_of_the_data():
    job = apart("plugin=plugins.py algorithm=trouble kind=print input=in.txt output=-").require(0)
    assert job.err.count("in a handler") == 41 and len(job.out.splitlines()) == 42


@pytest.mark.parametrize(
    ("keys", "message"),
    [("input=bad.txt", "bad.txt, row 2"), ("sorce=1", "'source'")],
)
def test_bad_input_is_told_once(folder, keys, message):
    (folder / "bad.txt").write_text("a 0 1 1\na 1 2 -1\n")
    apart(f"{keys} output=out.csv").require(2, message)
    assert not (folder / "out.csv").exists()


def test_an_error_on_every_worker_is_told_once():
    apart("plugin=plugins.py algorithm=trouble input=in.txt").require(1, "ValueError: a mistake in a handler")


@pytest.mark.parametrize(
    ("keys", "message"), [([], "Add transport=mpi"), (["transport=mip"], "Did you mean 'mpi'?")]
)
def test_mpiexec_without_the_transport_is_explained(folder, keys, message):
    job = mpiexec("-n", 2, *LOLLIPY, "input=in.txt", "output=out.csv", *keys)
    assert job.status == 2 and message in job.err and not (folder / "out.csv").exists()


def test_a_later_rank_that_is_alone_with_lollipy_says_why_it_does_not_run(folder):
    command = ["-n", 1, "true", ":", "-n", 1, *LOLLIPY, "input=in.txt", "workers=1", "output=out.csv"]
    mpiexec(*command).require(2, "this is rank 1 of 2")
    assert not (folder / "out.csv").exists()
    mpiexec(*command, "transport=pipes").require(0)
    assert (folder / "out.csv").read_text().splitlines() == CHAIN


def test_a_rank_can_start_lollipy_as_a_subprocess():
    child = [*LOLLIPY, "input=in.txt", "workers=1", "output=-"]
    job = mpiexec("-n", 2, sys.executable, "-c", f"import subprocess; subprocess.run({child}, check=True)")
    assert sorted(job.require(0).out.splitlines()) == sorted(2 * CHAIN)


def test_ranks_can_be_told_to_run_on_their_own():
    job = mpiexec("-n", 2, *LOLLIPY, "input=in.txt", "transport=pipes", "workers=1", "output=-")
    assert sorted(job.require(0).out.splitlines()) == sorted(2 * CHAIN)


def test_the_transport_without_mpiexec_is_explained():
    alone(*LOLLIPY, "transport=mpi").require(2, "mpiexec -n 4")


def test_a_launcher_from_another_mpi_is_explained():
    theirs = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "4"}
    alone(*LOLLIPY, "transport=mpi", env=theirs).require(2, "the launcher does not match the MPI library")


def test_a_missing_mpi4py_or_library_is_explained():
    without = after("sys.modules['mpi4py'] = None")
    job = mpiexec("-n", 2, *without, "transport=mpi")
    assert job.status == 2 and "rank 1: transport=mpi needs mpi4py" in job.err  # its machine may differ
    job = mpiexec("-n", 2, *LOLLIPY, "transport=mpi", env={"MPI4PY_LIBMPI": "absent/libmpi.so"})
    assert job.status == 2 and "pip install mpich" in job.err


def test_different_plugin_code_is_refused(folder):
    (folder / "elsewhere/plugins.py").write_text((folder / "plugins.py").read_text().replace("13", "14"))
    apart("plugin=plugins.py algorithm=routes input=in.txt", 1).require(2, "ranks have different plugin code")


@pytest.mark.parametrize(
    ("package", "file", "message"),
    [
        ("lollipy", "__init__.py", "ranks have different versions"),
        ("lollipy_algorithms", "sssp_del.py", "ranks have different plugin code"),
    ],
)
def test_different_installations_are_refused(folder, package, file, message):
    copy = shutil.copytree(Path(__import__(package).__file__).parent, folder / "elsewhere" / package)
    with open(copy / file, "a") as source:
        source.write("__version__ = '9.9'\n")
    apart("input=in.txt", 1).require(2, message)  # python -m looks in the working folder first


def test_ranks_on_another_processor_compile_at_once_into_one_cache(folder):
    kernel_code()
    theirs = folder / "their cache"
    theirs.mkdir()
    for path in cache.cache_folder().glob("*.code"):  # the kernel would take too long
        if b"free_arena" in path.read_bytes():
            shutil.copy(path, theirs)
    before = set(theirs.iterdir())
    other = after("from lollipy.transport.mpi import worker; worker._toolchain = lambda: 'another'")
    keys = [f"plugin={PLUGIN}", "algorithm=inflow", "input=in.txt", "output=-", "transport=mpi"]
    job = mpiexec("-n", 1, *LOLLIPY, *keys, ":", "-n", 2, "-env", "LOLLIPY_CACHE", theirs, *other, *keys)
    assert job.require(0).out.split() == ["vertex,total", "0,0", *(f"{vertex},2" for vertex in range(1, 41))]
    (written,) = (path for path in set(theirs.iterdir()) - before if path.suffix != ".digest")
    assert cache._read(written) is not None  # its checksum is right
