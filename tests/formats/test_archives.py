"""Zip and tar archives that hold one graph."""

import gzip
import io
import tarfile
import tempfile
import zipfile

import pyarrow as pa
import pyarrow.parquet
import pytest

from lollipy.errors import InputError
from lollipy.sources import Body, open_source
from lollipy.thresholds import THRESHOLDS

MATRIX = "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n"


def packed(kind, files):
    data, files = (
        io.BytesIO(),
        {name: one.encode() if isinstance(one, str) else one for name, one in files.items()},
    )
    if kind == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(fileobj=data, mode=kind.replace("tar", "w")) as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


@pytest.fixture(params=["zip", "tar", "tar:gz"])
def pack(request):
    return lambda files: packed(request.param, files)


@pytest.mark.parametrize(
    "files",
    [
        {"readme.html": "<html>", "web.mtx": MATRIX, "__MACOSX/._web.mtx": b"\0\5"},
        {"web/web.mtx": MATRIX, "web/web_coord.mtx": "x", "web/web_nodename.txt": "x"},
        {
            "web/README.web": "x",
            "web/meta.web": "x",
            "web/out.web": "% sym unweighted\n1 2\n",
            "web/ent.web.name": "x",
        },
        {
            "web.e": "1 2\n",
            "web.v": "1\n2\n",
            "web.properties": "graph.web.directed = false",
            "web-BFS": "1 0\n",
        },
        {"nodes.csv": "id\n1\n", "../edges.csv.gz": gzip.compress(b"1,2\n2,1\n")},
    ],
)
def test_the_graph_is_found_among_what_comes_with_it(read, pack, files):
    assert read(pack(files)).holds((1, 2, 1), (2, 1, 1))
    assert read(io.BytesIO(pack(files))).holds((1, 2, 1), (2, 1, 1))


def test_nothing_is_written_to_disk(read, pack, monkeypatch, tmp_path):
    pyarrow.parquet.write_table(pa.table({"src": [1], "dst": [2]}), table := io.BytesIO())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    data = pack({"edges.parquet": table.getvalue()})
    assert read(data).holds((1, 2, 1)) and read(io.BytesIO(data)).holds((1, 2, 1))
    assert [path.name for path in tmp_path.iterdir()] == ["graph"]


def test_files_beside_the_graph_come_from_the_archive(read, pack, file, monkeypatch):
    monkeypatch.chdir(file("web.v", "9\n").parent)
    assert read(pack({"web.e": "1 2\n"})).vertices == {1, 2}
    assert read(pack({"a/web.gr": "p sp 1 0\n", "a/web.co": "v 1 3 4\n"})).positions == {1: (3, 4)}
    assert read(pack({"edges.csv": "1,2\n", "nodes.csv": "id,x,y\n1,3,4\n"})).positions == {1: (3, 4)}


def test_several_graphs_need_a_choice(read, pack):
    data = pack({"x/part_a.txt": "1 2 3\n", "x/part_b.txt": "4 5 6\n"})
    with pytest.raises(InputError, match=r"x/part_a.txt, x/part_b.txt; choose with member="):
        read(data)
    assert read(data, member="part_b.txt", format="edges", columns="dst,src,weight").holds((5, 4, 6))
    with pytest.raises(InputError, match="no file 'part_c"):
        read(data, member="part_c.txt")
    with pytest.raises(InputError, match="within an archive"):
        read(pack({"inner": data}))


def test_a_damaged_archive_gives_no_event(file, monkeypatch):
    monkeypatch.setattr(THRESHOLDS, "block_bytes", 1024)
    files = {"edges.txt": "".join(f"{n} {n * n % 997}\n" for n in range(3000)), "README": "x"}
    zipped, tar, squeezed = (packed(kind, files) for kind in ("zip", "tar", "tar:gz"))
    flipped = zipped[:7000] + bytes([zipped[7000] ^ 1]) + zipped[7001:]
    for data in (zipped[:-30], flipped, tar[:9000], tar[: tar.index(b"README")], squeezed[:-5]):
        with pytest.raises(InputError, match="truncated or damaged"):
            next(iter(open_source(file("graph", data))))


def test_the_limit_on_expansion_holds_inside(read):
    blank = b" " * 2**26
    for data in (
        packed("zip", {"a": blank}),
        packed("zip", {"xl/workbook.xml": blank}),
        packed("tar:gz", {"a": blank}),
        packed("zip", {"a": gzip.compress((b"#" * 1023 + b"\n") * 2**16, 1)}),
    ):
        with pytest.raises(InputError, match="max_expansion"):
            read(data)


def test_a_message_is_never_an_archive():
    with pytest.raises(InputError, match="NUL"):
        open_source(Body(packed("zip", {"edges.csv": "1,2\n"}), "csv"))
