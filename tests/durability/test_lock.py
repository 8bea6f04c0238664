"""One writer or many readers, on this host and on others."""

import errno
import fcntl
import os
import stat
from contextlib import closing

import pytest

from lollipy import Engine, EngineError
from lollipy.durability.folder import Folder


@pytest.fixture
def state(tmp_path):
    with Engine(workers=1, state=tmp_path) as graph:
        graph.add_edge(0, 1, 2)
    return tmp_path


def replace_flock(monkeypatch, of_folders, of_files):
    def flock(descriptor, mode):
        (of_folders if stat.S_ISDIR(os.fstat(descriptor).st_mode) else of_files)(descriptor, mode)

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.mark.parametrize("hosts", [1, 2])
@pytest.mark.parametrize("first_writes", [False, True])
@pytest.mark.parametrize("second_writes", [False, True])
def test_only_readers_share_a_folder(state, monkeypatch, contents, hosts, first_writes, second_writes):
    real, before = fcntl.flock, contents(state)

    def as_nfs_does(descriptor, mode):
        if mode & fcntl.LOCK_EX and fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, "not open for writing")
        real(descriptor, mode)

    if hosts == 2:  # which see nothing of each other's locks on a folder
        replace_flock(monkeypatch, lambda *_: None, as_nfs_does)
    with closing(Folder(state, write=first_writes)):
        if first_writes or second_writes:
            for _ in range(2):  # a refusal must not loosen the lock
                with pytest.raises(EngineError, match="in use"):
                    Folder(state, write=second_writes)
        else:
            Folder(state, write=False).close()
    Folder(state, write=True).close()
    assert contents(state) == before


def test_version_0_1_which_locks_only_the_folder_excludes_and_is_excluded(state):
    theirs = os.open(state, os.O_RDONLY)
    with Engine(workers=1, state=state), pytest.raises(BlockingIOError):
        fcntl.flock(theirs, fcntl.LOCK_SH | fcntl.LOCK_NB)
    fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with pytest.raises(EngineError, match="in use"):
        Engine(workers=1, state=state)
    os.close(theirs)


def test_the_file_that_a_crash_leaves_blocks_nobody_and_goes(state):
    (state / "lock").touch()
    with Engine(workers=1, state=state) as graph:
        assert graph.get(1).distance == 2
    assert not (state / "lock").exists()


def test_a_file_system_without_locks_gets_a_warning(state, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    replace_flock(monkeypatch, fcntl.flock, refuse)
    with Engine(workers=1, state=state) as graph:
        assert graph.get(1).distance == 2
    assert "nothing keeps another host" in caplog.text and not (state / "lock").exists()
