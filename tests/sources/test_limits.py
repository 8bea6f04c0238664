"""Inputs that are small but would take much memory or time, in a process that has little of either."""

import gzip
import io
import subprocess
import sys
import zipfile

import pytest

from lollipy.errors import InputError
from lollipy.sources import limits

CAPPED = """
import resource, sys
from lollipy.errors import InputError
from lollipy.sources import open_source
list(open_source(sys.argv[2]))  # compiles the reader
resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (int(sum(resource.getrusage(0)[:2])) + 5,) * 2)
try:
    print([(len(events), int(events.row[-1])) for events in open_source(sys.argv[1])])
except InputError as error:
    print(error)
"""


def gzip_of_a_gigabyte():
    return gzip.compress(b"# " + b"0" * 2**23 + b"\n") * 128


@pytest.mark.parametrize(
    ("make", "outcome"),
    [
        (lambda: b"p sp 400000000 1\na 1 2 3\n", "row 1: it declares 400,000,000 vertices, which need over"),
        (lambda: gzip.compress(b"1 2\n" * 2000) + gzip_of_a_gigabyte(), "expands to over 200 times its size"),
        (lambda: b"\n" * 20_000_000 + b"1 2\n" + b" \r\n" * 10_000_000 + b"2 3\n", "(1, 30000002)]"),
        (lambda: b'{"src": 1, "dst": 2}\n' + b"\n" * 30_000_000, "[(1, 1)]"),
    ],
    ids=["declared", "gzip", "blank lines", "blank JSON"],
)
def test_under_caps_on_memory_and_time(tmp_path, make, outcome):
    (tmp_path / "input").write_bytes(data := make())
    (tmp_path / "small").write_bytes((b'{"src": 1, "dst": 2}\n' if data[0] in b"{" else b"1 2\n") * 10_000)
    command = [sys.executable, "-c", CAPPED, "input", "small"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert outcome in done.stdout, done.stderr


def zipped(data):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("edges.txt", data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_the_limit_on_expansion_can_be_raised(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 1000)
    packed = pack(b"1 2\n" + b"\n" * 1_000_000)
    with pytest.raises(InputError, match=r"set max_expansion=(\d+)") as caught:
        read(packed)
    assert read(packed, max_expansion=int(str(caught.value).rpartition("=")[2])) == [("a", 1, 2)]
