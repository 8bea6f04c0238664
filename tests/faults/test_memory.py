"""Under a cap on memory, a run ends with one line, and equal copies of an edge take no room."""

import errno
import shutil

import numpy as np
import pytest

from lollipy import Engine, EngineError, InputError
from lollipy.worker.out_of_memory import out_of_memory


@pytest.mark.skipif(not shutil.which("prlimit"), reason="needs prlimit")
@pytest.mark.parametrize(("megabytes", "workers"), [(150, 1), (420, 1), (700, 1), (700, 2)])
def test_running_out_of_memory_is_one_line(start, megabytes, workers):
    Engine(workers=1).close()
    process = start(f"input=rmat:22 workers={workers}", ["prlimit", f"--as={megabytes}000000", "--cpu=100"])
    errors = process.communicate()[1]
    *notices, last = errors.splitlines()
    assert process.returncode == 1 and all(line.startswith(("rmat:22", "source=")) for line in notices), (
        errors
    )
    assert last.startswith("lollipy: error: ") and f"limited to {megabytes} MB (ulimit -v)" in last, errors


@pytest.mark.parametrize(
    ("error", "is_a_lack"),
    [
        (MemoryError(), True),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), True),
        (ImportError("libarrow.so: failed to map segment from shared object"), True),
        (RuntimeError("can't start new thread"), True),
        (EngineError("the engine could not be compiled:\nLLVM ERROR: out of memory\n"), True),
        (FileNotFoundError(errno.ENOENT, "No such file or directory", "out of memory.csv"), False),
        (InputError("row 3: 'out of memory' is not a weight"), False),
    ],
)
def test_each_librarys_words_for_it_are_known_and_a_users_are_not_taken_for_them(error, is_a_lack):
    wrapper = ValueError("while reading")
    wrapper.__cause__ = error
    assert (out_of_memory(error) is not None) == (out_of_memory(wrapper) is not None) == is_a_lack


@pytest.mark.parametrize("workers", [1, 2])
def test_equal_copies_of_one_edge_take_no_room(workers):
    src, dst = np.zeros(1 << 18, np.int64), np.ones(1 << 18, np.int64)
    with Engine(source=0, workers=workers) as graph:
        graph.add_edges(src, dst)
        first = graph.stats().memory_bytes
        for _ in range(7):
            graph.add_edges(src, dst)
        assert graph.stats().memory_bytes < first + (1 << 20)
        for _ in range(7):
            graph.remove_edges(src, dst)
        graph.remove_edges(src[1:], dst[1:])
        assert graph.get(1).distance == 1
        graph.remove_edge(0, 1)
        assert graph.get(1).distance == np.inf
