"""Torn, damaged and newer files."""

import logging
import re
import stat
import struct
import zlib

import pytest

from lollipy import Engine, InputError


@pytest.fixture
def state(tmp_path, no_checkpoints):
    """The path 0 -> 1 -> ... -> 6. Three edges are in the checkpoint, and each other one was flushed."""
    with Engine(state=tmp_path / "state", source=0, workers=1) as graph:
        graph.add_edges([0, 1, 2], [1, 2, 3])
        graph.save(tmp_path / "state")
        for vertex in (3, 4, 5):
            graph.add_edge(vertex, vertex + 1)
            graph.flush()
    return tmp_path / "state"


def length_of_path(state):
    with Engine(state=state, source=0, workers=1) as graph:
        distances = graph.query().column("distance").tolist()
        assert distances == list(range(graph.stats().events + 1))
        return len(distances) - 1


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :]


def test_a_log_that_is_cut_anywhere_gives_the_events_before_the_cut(state):
    whole, lengths = (state / "log.2").read_bytes(), []
    for size in [*range(16, len(whole), 23), len(whole)]:
        (state / "log.2").write_bytes(whole[:size])
        lengths.append(length_of_path(state))
    assert lengths == sorted(lengths) and set(lengths) == {3, 4, 5, 6}


@pytest.mark.parametrize("tail", [bytes(4096), b"\xff" * 7, b"half a record" * 9], ids=len)
def test_a_torn_tail_is_dropped_and_the_log_goes_on(state, tail, caplog):
    with (state / "log.2").open("ab") as log:
        log.write(tail)
    with caplog.at_level(logging.INFO), Engine(state=state, source=0, workers=1) as graph:
        graph.add_edge(6, 7)
    assert f"torn tail of {len(tail):,} bytes" in caplog.text
    assert length_of_path(state) == 7


@pytest.mark.parametrize("name", ["checkpoint", "log.2"])
def test_a_flipped_bit_is_refused_by_name_and_left_alone(state, name, contents):
    whole = (state / name).read_bytes()
    last_synced = 33 if name == "log.2" else 0  # that record holds nothing, and is a tail like any other
    for place in range(0, len(whole) - last_synced, len(whole) // 25):
        (state / name).write_bytes(flipped(whole, place))
        before = contents(state)
        with pytest.raises(InputError, match=f"{re.escape(name)} is damaged"):
            Engine(state=state, source=0, workers=1)
        assert contents(state) == before


@pytest.mark.parametrize("size", [0, 10, 16, 100, -1, -30])
def test_a_short_checkpoint_is_refused(state, size):
    (state / "checkpoint").write_bytes((state / "checkpoint").read_bytes()[:size])
    with pytest.raises(InputError, match="checkpoint is damaged"):
        Engine.load(state, workers=1)


@pytest.mark.parametrize("name", ["checkpoint", "log.2"])
def test_a_missing_file_is_refused(state, name, contents):
    (state / name).unlink()
    before = contents(state)
    with pytest.raises(InputError, match=f"damaged.*{name}"):
        Engine(state=state, source=0, workers=1)
    assert contents(state) == before


@pytest.mark.parametrize("name", ["checkpoint", "log.2"])
def test_a_newer_version_is_refused(state, name, contents, command):
    signature = struct.pack("<8sI", b"LOLLIPY\0", 4)
    signature += struct.pack("<I", zlib.crc32(signature))
    (state / name).write_bytes(signature + (state / name).read_bytes()[16:])
    before = contents(state)
    outcome = command("run", f"state={state}", "source=0", "workers=1")
    assert outcome.status == 2 and f"{name} has format version 4" in outcome.err
    with Engine(workers=1) as graph, pytest.raises(InputError, match="version 4"):
        graph.save(state) if name == "checkpoint" else Engine.load(state, workers=1)
    assert contents(state) == before


def test_what_an_unfinished_checkpoint_left_is_cleared(state, contents):
    (state / "checkpoint.draft").write_bytes((state / "checkpoint").read_bytes()[:99])
    (state / "log.3").write_bytes(b"LOL")
    assert length_of_path(state) == 6
    assert sorted(contents(state)) == ["checkpoint", "log.2"]


def test_the_folder_is_private(state):
    assert not any(stat.S_IMODE(path.stat().st_mode) & 0o077 for path in [state, *state.iterdir()])
