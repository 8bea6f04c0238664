"""Edge lists, logs and CSV files as people save or type them."""

import bz2
import gzip
import lzma

import pyarrow as pa
import pytest

from lollipy.errors import InputError, LollipyWarning, UsageError
from lollipy.sources import ReadOptions, inspect_source, limits, open_source

T = 1082040961
JAN_15 = 1705276800
WEIGHTED = [("a", 1, 2, 0.5), ("a", 2, 3, 1200)]


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 1200",
        "1 2 .5\r\n\r\n2 3 1.2e3\r\n\x1a",
        "1 2 0.5\r2 3 1200\r",
        "  1   2\t0.5 \n2\t3 1200 # remark\n",
        "1 2\t0.5\n2 3\t1200\n",
        "1\t\t2\t\t0.5\n2\t\t3\t\t1200\n",
        "1\t2\t0.5\n2\t3\t1 200\n",
        "1 2 0,5\n2 3 1200\n",
        "1;2;0,5\n;;\n2;3;1.200,0\n",
        "1, 2, 0.5,\n2, 3, 1200,\n",
        "1|2|0.5\n2|3|1200\n",
        '"1","2","0.5"\n"2","3","1,200.0"\n',
        "% note\n# note\n1 2 0.5\n# note\n2 3 1200\n",
        "\ufeffCOST,To,FROM\n0.5,2,1\n1200,3,2\n",
        "Trips from A to B\n\nsource,target,weight\n1,2,0.5\n2,3,1200\n",
        "Trips from A to B\nsource target weight\n1 2 0.5\n2 3 1200\n",
        "Roads,,\nsource,target,distance_km\n1,2,0.5\n2,3,1200\n",
        "sep=;\nsrc;dst;length\n1;2;0,5\n2;3;1200\n",
        "Road network\n1 2 0.5\n2 3 1200\n",
        ",from_id,to_id,weight\n0,1,2,0.5\n1,2,3,1200\n",
        ":START_ID(Town),weight:float,:END_ID(Town),:TYPE\n1,0.5,2,ROAD\n2,1200,3,ROAD\n",
        "u v w\n1 2 0.5\n2 3 1200\n",
        "s,t,w\n1,2,0.5\n2,3,1200\n",
        "user,item,weight\n1,2,0.5\n2,3,1200\n",
        "# dst src weight\n2 1 0.5\n3 2 1200\n",
        "src,dst,weight\n1,2,0.5\nsrc,dst,weight\n#9,9,9\n2,3,1200\n",
        "1 2 {'weight': 0.5}\n2 3 {'color': 'red', 'weight': 1200}\n",
        '{"from": 1, "to": 2, "cost": 0.5}\n\n{"cost": "1200", "to": "3", "from": 2}\n',
        "[1, 2, 0.5]\n[2, 3, 1200]\n",
    ],
)
def test_spellings_of_one_graph(read, text):
    assert read(text) == WEIGHTED


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", []),
        ("source,target\n", []),
        ("// note\n1 2\n// more\n", [("a", 1, 2)]),
        ("user1 user2\nuser3 user4\n", [("a", "user1", "user2"), ("a", "user3", "user4")]),
        ("name1,name2\nann,bob\n", [("a", "ann", "bob")]),
        ("Call graph\nsource target\nx y\n", [("a", "x", "y")]),
        ("a b\nq\n", [("a", "a", "b"), ("q",)]),
        ("C# F#\n", [("a", "C#", "F#")]),
        ("007 7\n+7 0x10\n-0 -3\n", [("a", "007", 7), ("a", "+7", "0x10"), ("a", "-0", -3)]),
        (f"{2**64 - 1} {2**64}\n", [("a", 2**64 - 1, str(2**64))]),
        ('"New York" "a ""b""" 2\n', [("a", "New York", 'a "b"', 2)]),
        ("New York\tSão Paulo\n", [("a", "New York", "São Paulo")]),
        ('from,to\n"x,\ny", " z"\n#tag,w\n', [("a", "x,\ny", " z"), ("a", "#tag", "w")]),
        ("source sink\nsink x\n", [("a", "source", "sink"), ("a", "sink", "x")]),
        ("a b\nd a\n", [("a", "a", "b"), ("a", "d", "a")]),
        ("a b 1\nb d 2\nd a 3\n", [("a", "a", "b", 1), ("a", "b", "d", 2), ("a", "d", "a", 3)]),
        ("from,to,cost\na,d,1\nd,a,2\n", [("a", "a", "d", 1), ("a", "d", "a", 2)]),
        ("x y 1\nD x y\nq\n", [("a", "x", "y", 1), ("d", "x", "y"), ("q",)]),
        ("1 2\nD 1 2\n2 3\n", [("a", 1, 2), ("d", 1, 2), ("a", 2, 3)]),
        ("# FromNodeId ToNodeId\n1 2\nD 1 2\n", [("a", 1, 2), ("d", 1, 2)]),
        ("src,dst\n1,2\nq\n", [("a", 1, 2), ("q",)]),
        (f"1 2 {T}\n", [("a", 1, 2, None, T)]),
        (f"1 2 {T}500\n", [("a", 1, 2, None, T + 0.5)]),
        ("1 2 1000000000\n", [("a", 1, 2, 1e9)]),
        (f"1 2 {T}\nD 1 2 {T}\na 1 2 5\n", [("a", 1, 2, None, T), ("d", 1, 2, None, T), ("a", 1, 2, 5)]),
        ("1 2 3 2024-01-15 00:00:01\n", [("a", 1, 2, 3, JAN_15 + 1)]),
        (
            "A 1 2 3 4\n+ x y\n- 1 2 3\nu 1 2 5\nav z\nDV z\nQ\n",
            [
                ("a", 1, 2, 3, 4),
                ("a", "x", "y"),
                ("d", 1, 2, 3),
                ("u", 1, 2, 5),
                ("av", "z"),
                ("dv", "z"),
                ("q",),
            ],
        ),
        ("op,src,dst,weight\nadd,1,2,3\nDelete,1,2,\nq,,,\n", [("a", 1, 2, 3), ("d", 1, 2), ("q",)]),
        ("Source,Target,Type\n1,2,Undirected\n", [("a", 1, 2), ("a", 2, 1)]),
        ('{"op":"q"}\n{"op":"a","src":1,"dst":2}\n{"op":"dv","id":1}\n', [("q",), ("a", 1, 2), ("dv", 1)]),
    ],
)
def test_readings(read, text, expected):
    assert read(text) == expected


def test_a_json_weight_that_first_appears_late_is_read(read):
    text = '{"src":1,"dst":2}\n' * (limits.SAMPLE_ROWS + 1) + '{"src":1,"dst":2,"weight":4}\n'
    assert read(text)[-1] == ("a", 1, 2, 4)


@pytest.mark.parametrize(
    "written",
    [
        "2024-01-15",
        "2024-01-15T01:00:00+01:00",
        "2024-01-15T00:00:00.000Z",
        "20240115",
        "15/01/2024",
        "1/15/24 12:00 AM",
        "15.01.2024 00:00",
        "15-Jan-2024",
        '"January 15, 2024"',
        f"{JAN_15}000000",
    ],
)
def test_dates(read, written):
    assert read(f"src,dst,date\n1,2,{written}\n") == [("a", 1, 2, None, JAN_15)]


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("a d 1\n", {"format": "edges"}, [("a", "a", "d", 1)]),
        ("a d 1\n", {"format": "events"}, [("a", "d", 1)]),
        ("x y 1\nd x y\na b 2\n", {"format": "events"}, [("a", "x", "y", 1), ("d", "x", "y"), ("a", "b", 2)]),
        ("1,2,01/02/1970\n", {"date_order": "mdy"}, [("a", 1, 2, None, 86400)]),
        ("1;2;1,234\n", {"decimal": "comma"}, [("a", 1, 2, 1.234)]),
        ("1;2;1.234\n", {"decimal": "comma"}, [("a", 1, 2, 1234)]),
        ("src,dst,date\n1,2,45306\n", {"time_unit": "excel"}, [("a", 1, 2, None, JAN_15)]),
        ("2024-01-15 1 2\n", {"columns": "time,src,dst"}, [("a", 1, 2, None, JAN_15)]),
        ("x 1 5\n1 2 5\nd 1 2\n", {"format": "edges"}, [("a", "x", 1, 5), ("a", 1, 2, 5), ("a", "d", 1, 2)]),
        ("1 -> 2\n", {"columns": "src,_,dst"}, [("a", 1, 2)]),
        ("1 2 3 4 5\n", {"columns": "_,dst,src,_,time"}, [("a", 3, 2, None, 5)]),
        ("x,y,z\n1,2,3\n", {"columns": "src:Z,dst:x"}, [("a", 3, 1)]),
        ("src,dst,cost,length\n1,2,3,4\n", {"columns": "src:src,dst:dst,weight:length"}, [("a", 1, 2, 4)]),
    ],
)
def test_doubt_stops_even_when_skipping_and_names_the_key_that_settles_it(read, text, keys, expected):
    with pytest.raises(InputError, match=f"{next(iter(keys))}="):
        read(text, on_error="skip")
    assert read(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 1\n\n3\n", "row 3: this row is too short"),
        ("1 2 1\n2 3 1\n3 4\n", "row 3: this row is too short"),
        ("1 2\n2 3\n3 4 5\n", "row 3: this row is too long"),
        ("1 2 1\n2 3 -1\n", "row 2: the weight -1 is negative.*weights=false"),
        ("1 2 nan\n2 3 1\n", "row 1: the weight nan is not a finite"),
        ("1 2 1\n2 3 1e999\n", "row 2: the weight inf"),
        ("1 2 1\n2 3 1_0\n", "row 2: the weight '1_0' is not a number"),
        ("a 1 2\nx 2 3\n", "row 2: 'x' is not an operation"),
        ("a 1 2\nu 1 2\n", "row 2: this row is too short"),
        ("src,dst,weight\n1,2,\n", "row 2: the weight is missing"),
        ("src,dst,weight\n1,2,3\n-,-,kg\n", "row 3: the weight 'kg'"),
        ("src,dst,time\n1,2,2024-02-30\n", "row 2: the time '2024-02-30'"),
        ('src,dst\n1,"2\n3,4\n', "row 2: a quote is never closed"),
        ('{"src":1,"dst":true}\n', "row 1: a vertex id"),
        ('{"src":1,"dst":2}\n{"src":1,\n', "row 2: this is not one JSON value"),
        ("1 2\n3\x00 4\n", "row 2: a NUL byte"),
        ("x" * (limits.MAX_ID_LENGTH + 1) + " y\n", "row 1: the src id is longer than the limit"),
        ('<?xml version="1.0"?>\n', "GraphML"),
        (b"PK\x03\x04 and so on", "zip archive"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_the_row_and_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, nonnegative=True)


def test_an_endless_line_is_refused(read):
    with pytest.raises(InputError, match="row 2: the line is over the limit"):
        read(b"1 2\n" + b"7" * (limits.MAX_LINE_BYTES + 1))


def test_skipping_counts_and_shows_bad_rows(read):
    source = read.open("1 2 1\n" + "1 2 -1\n" * 7 + "2 3 1\n", on_error="skip", nonnegative=True)
    assert read.spell(source) == [("a", 1, 2, 1), ("a", 2, 3, 1)]
    assert (source.skipped, len(source.skipped_examples), source.progress) == (7, 5, 1)
    assert "row 2" in source.skipped_examples[0]


def test_ignored_weights_are_not_checked(read):
    assert read("a 1 2 -4\nu 1 2 nan\n", weights=False, nonnegative=True) == [("a", 1, 2), ("u", 1, 2, 1)]


def test_a_title_that_fits_as_an_edge_warns(read):
    with pytest.warns(LollipyWarning, match="if it is a title"):
        assert len(read("Road network 2024\n1 2 3\n2 3 4\n")) == 3


def test_an_unknown_header_over_names_warns(read):
    text = "airport,other\n" + "JFK,LAX\n" * 5
    with pytest.warns(LollipyWarning, match="header=true"):
        read(text)
    assert read(text, header=True) == [("a", "JFK", "LAX")] * 5


def test_a_column_that_could_be_weights_warns(read):
    with pytest.warns(LollipyWarning, match="weight=miles"):
        assert read("from,to,miles\n1,2,3\n") == [("a", 1, 2)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    assert read("from,to\r\nKöln,東京\r\n".encode(encoding)) == [("a", "Köln", "東京")]


def test_code_pages(read):
    with pytest.warns(LollipyWarning, match="encoding="):
        assert read("Köln Œ\n".encode("cp1252")) == [("a", "Köln", "Œ")]
    assert read("Омск Уфа\n".encode("cp1251"), encoding="cp1251") == [("a", "Омск", "Уфа")]


@pytest.mark.parametrize(
    "compress",
    [gzip.compress, bz2.compress, lzma.compress, lambda data: pa.compress(data, "zstd", asbytes=True)],
)
def test_archives_are_read_whole_or_refused(read, compress):
    packed = compress(b"".join(b"%d %d\n" % (n, n * n) for n in range(3000)))
    assert read(packed + packed) == [("a", n, n * n) for n in range(3000)] * 2
    for size in (12, len(packed) // 2, len(packed) - 1):
        with pytest.raises(InputError, match="truncated"):
            read(packed[:size], on_error="skip")


def test_a_missing_file_fails_at_once(tmp_path):
    (tmp_path / "edges.txt").touch()
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'edges\.txt'"):
        open_source(tmp_path / "edge.txt")
    with pytest.raises(InputError, match="folder"):
        open_source(tmp_path)


def test_a_source_is_read_once(read):
    source = read.open("1 2\n")
    list(source)
    with pytest.raises(UsageError, match="open it again"):
        iter(source)


def test_a_file_wins_over_a_generator(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    generated = read.spell(open_source("grid:4", seed=3))
    assert len(generated) > 16 and generated == read.spell(open_source("grid:4", seed=3))
    (tmp_path / "demo").write_text("1 2\n")
    assert read.spell(open_source("demo")) == [("a", 1, 2)]


@pytest.mark.parametrize(
    "keys",
    [
        {"format": "mxt"},
        {"sort": "yes"},
        {"columns": "src"},
        {"columns": "src,dts"},
        {"columns": "src:a,dst"},
        {"columns": "src,dst,src"},
        {"encoding": "base64"},
        {"delimiter": "ab"},
    ],
)
def test_options_check_themselves(keys):
    with pytest.raises(UsageError, match=next(iter(keys))):
        ReadOptions(**keys)


def test_inspection(tmp_path):
    path = tmp_path / "calls.txt"
    path.write_text(f"1 2 -1 {T}\n1 2 3 {T - 5}\n007 007 1 {T}\nbroken\nd 1 2\n")
    text = inspect_source(path)
    for fact in (
        "columns=src,dst,weight,time",
        "edge additions: 3",
        "edge removals: 1",
        "3 (string ids: 1)",
        "-1 to 3",
        "row 4: this row is too short",
        "self-loops: 1 (first in row 3)",
        "sort=true mends: 1 (first in row 2)",
        "repeat a pair: 1",
        "such as '007'",
    ):
        assert fact in text
