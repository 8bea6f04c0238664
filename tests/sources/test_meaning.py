"""What tables mean: which rows remove, which ways they go, and what is said of a column that goes unused."""

import json
import re
import shlex
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from lollipy.errors import InputError, LollipyWarning
from lollipy.sources import limits

pytestmark = pytest.mark.filterwarnings("error")

ADDED_THEN_REMOVED = [("a", 1, 2, 4), ("d", 1, 2, 4)]
ONE_WAY_THEN_BOTH = [("a", 1, 2, 4), ("a", 2, 3, 5), ("a", 3, 2, 5)]
UNNAMED = pd.DataFrame([[10, 20, 4.0], [20, 30, 5.0]])
ROW = {"src": 1, "dst": 2, "weight": 4}
OTHER = {"src": 1, "dst": 3, "weight": 5}
UPDATED = [("d", 1, 2, 4), ("a", 1, 3, 5)]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    "keys", [{}, {"columns": "src:from,dst:to,weight:cost"}, {"columns": "src,dst,weight"}]
)
@pytest.mark.parametrize(
    ("name", "adds", "removes"),
    [
        ("op", "add", "delete"),
        ("Op", "I", "D"),
        ("__op", "c", "d"),
        ("action", "INSERT", "DELETE"),
        ("_change_type", "update_postimage", "update_preimage"),
        ("row_kind", "+I", "-U"),
        ("__$operation", "2", "1"),
        ("mz_diff", "1", "-1"),
        ("__deleted", "false", "true"),
        ("is_deleted", "0", "1"),
        ("_fivetran_deleted", "f", "t"),
        ("removed", "", "yes"),
        ("deleted_at", "", "2024-01-15 10:00"),
        ("date_deleted", "", "1700000000"),
        ("DEL_IND", "N", "Y"),
        ("soft_delete", "", "x"),
        ("event", "EdgeAdded", "edge.removed"),
        ("SYS_CHANGE_OPERATION", "I", "D"),
        ("kind", "insertion", "deletion"),
        ("diff", "1.0", "-1.0"),
    ],
)
def test_columns_that_remove(read, name, adds, removes, keys):
    assert read(f"from,to,cost,{name}\n1,2,4,{adds}\n1,2,4,{removes}\n", **keys) == ADDED_THEN_REMOVED


@pytest.mark.parametrize(
    "column",
    [
        *("deleted\n1,2,4,17", "type\n1,2,4,d", "direction\n1,2,4,north", "diff\n1,2,4,-3.5"),
        *("lines_deleted\n1,2,4,0", "role\n1,2,4,directed", "inverse_weight\n1,2,4,.25", "active\n1,2,4,1"),
    ],
)
def test_a_name_alone_is_not_enough(read, column):
    assert read(f"src,dst,weight,{column}\n") == [("a", 1, 2, 4)]


def test_a_flag_that_first_appears_late_is_read(read):
    text = lines(ROW) * (limits.SAMPLE_ROWS + 1) + lines(ROW | {"deleted": True})
    assert read(text)[-2:] == ADDED_THEN_REMOVED


def columns_of(row):
    return [{"name": name, "type": "integer", "value": value} for name, value in row.items()]


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        (
            [{"before": None, "after": ROW, "op": "r"}, {"before": ROW, "after": None, "op": "d"}, None],
            ADDED_THEN_REMOVED,
        ),
        ([{"schema": {}, "payload": {"before": ROW, "after": OTHER, "source": {}, "op": "u"}}], UPDATED),
        ([{"before": None, "after": ROW, "op": "u", "ts_ms": 1700000000500}], [("u", 1, 2, 4, 1700000000.5)]),
        ([{"before": ROW | {"deleted": 0}, "after": ROW | {"deleted": 1}, "op": "u"}], [("d", 1, 2, 4)]),
        ([{"schema": {}, "payload": ROW | {"__deleted": "true"}}], [("d", 1, 2, 4)]),
        ([{"type": "update", "data": OTHER, "old": {"dst": 2, "weight": 4}}], UPDATED),
        ([{"type": "DELETE", "data": [ROW, OTHER], "old": None}], [("d", 1, 2, 4), ("d", 1, 3, 5)]),
        (
            [
                {"action": "B"},
                {"action": "U", "columns": columns_of(OTHER), "identity": columns_of(ROW)},
                {"action": "C"},
            ],
            UPDATED,
        ),
        ([{"operationType": "insert", "fullDocument": ROW}], [("a", 1, 2, 4)]),
        ([{"data": ROW, "metadata": {"operation": "delete"}}], [("d", 1, 2, 4)]),
        ([ROW | {"op": "add", "data": OTHER}], [("a", 1, 2, 4)]),
        (
            [{"key": 1, "value": {"op": "u", "before": ROW, "after": OTHER}}, {"key": 1, "value": None}],
            UPDATED,
        ),
        ([{"topic": "t", "payload": json.dumps({"op": "u", "before": ROW, "after": OTHER})}], UPDATED),
        ([{"op": "u", "before": json.dumps(ROW), "after": json.dumps(OTHER)}], UPDATED),
        (
            [{"op": "u", "before": {"db.Value": ROW | {"weight": {"int": 4}}}, "after": {"db.Value": OTHER}}],
            UPDATED,
        ),
        (
            [
                {
                    "type": "io.debezium.event",
                    "source": "/",
                    "data": {"op": "u", "before": ROW, "after": OTHER},
                }
            ],
            UPDATED,
        ),
        ([{"event": {"op": "UPDATE", "data": {"old": ROW, "new": OTHER}}}], UPDATED),
        ([{"old_val": ROW, "new_val": OTHER}], UPDATED),
        ([{"delete": ROW}, {"insert": OTHER}], UPDATED),
        ([{"event": "delete", "row": ROW}, {"event": "insert", "row": OTHER}], UPDATED),
        ([{"data": ROW, "diff": -1}, {"data": OTHER, "diff": 1}], UPDATED),
        ([{"op": "remove", "edge": [1, 2, 4]}, {"op": "add", "edge": [1, 3, 5]}], UPDATED),
        ([ROW | {"meta": {"op": "d"}}, OTHER | {"meta": {"op": "c"}}], UPDATED),
        ([ROW | {"author": {"deleted": True}}], [("a", 1, 2, 4)]),
        ([{"from": {"id": 1}, "to": {"id": 2}, "properties": {"weight": 4}}], [("a", 1, 2, 4)]),
        (
            [{"eventName": "REMOVE", "dynamodb": {"OldImage": {"src": {"S": "x"}, "dst": {"S": "y"}}}}],
            [("d", "x", "y")],
        ),
        (
            [
                {
                    "change": [
                        {
                            "kind": "update",
                            "columnnames": [*OTHER],
                            "columnvalues": [*OTHER.values()],
                            "oldkeys": {"keynames": [*ROW], "keyvalues": [*ROW.values()]},
                        }
                    ]
                }
            ],
            UPDATED,
        ),
        (
            [{"ts_ms": 5}, {"status": "END", "event_count": 1}, {"ddl": "ALTER"}, {"op": "c", "after": ROW}],
            [("a", 1, 2, 4)],
        ),
    ],
)
def test_change_events(read, records, expected):
    assert read(lines(*records)) == read(records) == expected
    assert read(lines(*records) * 1000) == expected * 1000


def test_without_a_key_an_update_that_has_only_the_tables_key_sets_the_weight(read):
    assert read([{"before": {"nr": 7}, "after": ROW | {"nr": 7}, "op": "u"}], key="none") == [("u", 1, 2, 4)]


def test_a_table_of_change_events(read):
    table = pd.DataFrame(
        [{"op": "c", "before": None, "after": ROW}, {"op": "d", "before": ROW, "after": None}]
    )
    assert read(table) == read(table.to_parquet()) == ADDED_THEN_REMOVED


def test_columns_can_name_nested_values(read):
    text = lines({"trip": {"a": 1, "b": {"code": 2}}, "km": 4})
    assert read(text, columns="src:trip.a,dst:trip.b.code,weight:km") == [("a", 1, 2, 4)]
    text = lines({"op": "d", "before": {"a": 1, "b": 2}, "after": None})
    assert read(text, columns="src:after.a,dst:after.b") == [("d", 1, 2)]


@pytest.mark.parametrize("copies", [1, 1000])
@pytest.mark.parametrize("old", [{"nr": 7}, {"nr": 7, "src": 0, "dst": 0, "weight": 0}, None])
def test_a_deletion_that_has_only_the_tables_key_is_refused(read, old, copies):
    text = lines({"op": "c", "after": ROW | {"nr": 7}}, {"op": "d", "before": old, "after": None}) * copies
    with pytest.raises(InputError, match=r"row 2: .*key=.*REPLICA IDENTITY FULL"):
        read(text, key="none")


@pytest.mark.parametrize(
    ("records", "warning"),
    [
        ([{"op": "u", "before": None, "after": ROW | {"nr": 7}}], "an update lacks the old row.*key="),
        ([ROW | {"__deleted": "false"}] * 2, "duplicates=replace"),
        ([ROW | {"op": "u", "deleted": True}], "op=deleted"),
    ],
)
def test_change_events_that_may_leave_an_edge_behind(read, records, warning):
    with pytest.warns(LollipyWarning, match=warning):
        read(records)


@pytest.mark.parametrize(
    ("name", "one_way", "both"),
    [
        ("oneway", "yes", "no"),
        ("one_way", "1", ""),
        ("ONEWAY", "F", "B"),
        ("directed", "TRUE", "FALSE"),
        ("bidirectional", "0", "1"),
        ("direction", "forward", "both"),
        ("Type", "Directed", "Undirected"),
        ("road", "one-way", "two-way"),
        ("one_way", "1", "2"),
        ("oneway", "WAHR", "FALSCH"),
        ("tags.oneway:boolean", "true", "false"),
        ("directionality", "oneWay", "bothDirections"),
    ],
)
def test_columns_of_directions(read, name, one_way, both):
    text = f"from,to,cost,{name}\n1,2,4,{one_way}\n2,3,5,{both}\n3,3,1,{both}\n"
    assert read(text) == [("a", 1, 2, 4), ("a", 2, 3, 5), ("a", 3, 2, 5), ("a", 3, 3, 1)]
    assert (
        read(text, symmetric=False)
        == read(text, undirected=True)
        == [("a", 1, 2, 4), ("a", 2, 3, 5), ("a", 3, 3, 1)]
    )


def test_a_road_that_is_one_way_against_its_row(read):
    assert read("u,v,oneway\n1,2,-1\n") == [("a", 2, 1)]


@pytest.mark.parametrize(
    "text", ["u,v,oneway\n1,2,False\n2,1,False\n", "u,v,key,osmid,oneway\n1,2,0,9,False\n2,1,0,9,True\n"]
)
def test_a_table_that_lists_both_directions_is_not_mirrored_again(read, text):
    assert read(text) == [("a", 1, 2), ("a", 2, 1)]


@pytest.mark.parametrize(
    "names", ["cost,reverse_cost", "cost,rcost", "cost,reversecost", "length_ab,length_ba"]
)
def test_a_weight_for_each_direction(read, names):
    text = f"id,source,target,{names}\n1,1,2,4,6\n2,2,3,-1,7\n3,3,4,1,-1\n4,4,5,2,\n"
    keys = {"weight": "length_ab"} if "ab" in names else {}
    expected = [("a", 1, 2, 4), ("a", 2, 1, 6), ("a", 3, 2, 7), ("a", 3, 4, 1), ("a", 4, 5, 2)]
    assert read(text, nonnegative=True, **keys) == expected
    assert read(text, weights=False) == [event[:3] for event in expected]


def first_advice(read, data, keys):
    """Read, and return the keys that the error or the warning suggests first."""
    with warnings.catch_warnings(), pytest.raises((InputError, LollipyWarning)) as caught:
        warnings.simplefilter("error")
        read(data, nonnegative=True, **keys)
    assert len(str(caught.value).rpartition("graph.txt")[2]) < 320
    advice = re.search(r"\b[a-z_]+=('[^']*'|\S+)( on_error=skip| header=true)?", str(caught.value))[0].rstrip(
        ",;."
    )
    pairs = (word.split("=") for word in shlex.split(advice))
    return {key: {"true": True, "false": False}.get(value, value) for key, value in pairs}


@pytest.mark.parametrize(
    ("data", "keys", "expected"),
    [
        ("1 2 + 0\n1 2 - 5\n", {}, [("a", 1, 2, None, 0), ("d", 1, 2, None, 5)]),
        ("add 1 2 4\ndelete 1 2 4\n", {}, ADDED_THEN_REMOVED),
        ("1,2,4,add\n1,2,4,del\n", {}, ADDED_THEN_REMOVED),
        ("1,2,4,add\n1,2,4,del\n", {"columns": "src,dst,weight"}, ADDED_THEN_REMOVED),
        ("src,dst,cost,active\n1,2,4,true\n1,2,4,false\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,cost,status\n1,2,4,open\n1,2,4,closed\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,cost,sign\n1,2,4,1\n1,2,4,-1\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,cost,flag\n1,2,4,I\n1,2,4,D\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,cost,n\n1,2,4,1\n1,2,4,-1\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,cost,road closed\n1,2,4,0\n1,2,4,1\n", {}, ADDED_THEN_REMOVED),
        ("src,dst,active\n" + "1,2,1\n" * 1200 + "1,2,0\n", {}, [("a", 1, 2)] * 1200 + [("d", 1, 2)]),
        *(
            (f"from,to,cost,{name}\n1,2,4,{one}\n2,3,5,{both}\n", {}, ONE_WAY_THEN_BOTH)
            for name, one, both in [
                ("dir", 1, 0),
                ("direction", 1, 2),
                ("direction", "F", "B"),
                ("both", 0, 1),
                ("return allowed", "no", "yes"),
                ("flow", "forward", "both"),
                ("return_cost", -1, 5),
            ]
        ),
        ("from,to,cost,forward,backward\n1,2,4,1,0\n2,3,5,1,1\n", {}, ONE_WAY_THEN_BOTH),
        ("from,to,time,reverse_time\n1,2,4,-1\n2,3,5,5\n", {}, ONE_WAY_THEN_BOTH),
        ("from,to,cost,reverse_cost\n1,2,4,-1\n2,3,5,5\n", {"columns": "src:from,dst:to"}, ONE_WAY_THEN_BOTH),
        ("0,x,y\n1,y,z\n", {}, [("a", "x", "y"), ("a", "y", "z")]),
        ("x knows y\ny knows z\n", {}, [("a", "x", "y"), ("a", "y", "z")]),
        (
            "1700000001 x y\n1700000002 y z\n",
            {},
            [("a", "x", "y", None, 1.7e9 + 1), ("a", "y", "z", None, 1.7e9 + 2)],
        ),
        (
            "1700000002 1 2\n1700000001 2 3\n",
            {},
            [("a", 1, 2, None, 1.7e9 + 2), ("a", 2, 3, None, 1.7e9 + 1)],
        ),
        ("10:00:01 1 2\n10:00:05 2 3\n", {}, [("a", 1, 2), ("a", 2, 3)]),
        ("1 10 20\n2 20 30\n3 30 10\n", {}, [("a", 10, 20), ("a", 20, 30), ("a", 30, 10)]),
        (UNNAMED.to_csv(), {}, [("a", 10, 20, 4), ("a", 20, 30, 5)]),
        (UNNAMED.to_csv(index=False), {}, [("a", 10, 20, 4), ("a", 20, 30, 5)]),
        ("V1,V2\nx,y\ny,z\n", {}, [("a", "x", "y"), ("a", "y", "z")]),
        (list(nx.MultiDiGraph([(1, 2), (1, 2)]).edges), {}, [("a", 1, 2)] * 2),
        (
            nx.DiGraph([(1, 2, {"cost": 4, "dir": 1}), (2, 3, {"cost": 5, "dir": 0})]).edges,
            {},
            ONE_WAY_THEN_BOTH,
        ),
        ("from,to,drive_time,name\n1,2,4,x\n", {}, [("a", 1, 2, 4)]),
        ("Person.id|Forum.id\n1|1\n", {}, [("a", 1, "dst:1")]),
        ("source,source_type,target,target_type\n1,user,1,item\n", {}, [("a", 1, "dst:1")]),
        ("1 2 4\n2 3 inf\n", {}, [("a", 1, 2, 4)]),
        ("source,target,cost\n1,2,4\n2,3,-1\n", {}, [("a", 1, 2, 4)]),
        ("1 2 4\n2 3 NA\n", {}, [("a", 1, 2, 4)]),
        ("1 2 1\n1 2 -1\n", {}, [("a", 1, 2), ("d", 1, 2)]),
        ("1 2 4\n2 3 -2\n3 4 -7\n", {}, [("a", 1, 2), ("a", 2, 3), ("a", 3, 4)]),
        ("1 2 red\n", {}, [("a", 1, 2)]),
        ("1\t2\t4\n2\t\\N\t5\n", {}, [("a", 1, 2, 4)]),
        ("1,2\n2,-1\n", {}, [("a", 1, 2)]),
        ("from,to,time\nx,y,9\nx,z,2\n", {}, [("a", "x", "y", 9), ("a", "x", "z", 2)]),
        ("from,to,line,trip minutes\n1,2,x,4\n", {}, [("a", 1, 2, 4)]),
        ("from,to,cost\n1,2,4\n", {"columns": "src:from,dst:to"}, [("a", 1, 2, 4)]),
        ("from,to,cost,length\n1,2,4,9\n", {}, [("a", 1, 2, 4)]),
        ("user_id,item_id\n0,0\n1,0\n", {}, [("a", 0, "dst:0"), ("a", 1, "dst:0")]),
        ("0 5 6 .5\n1 5 7 .25\n2 6 8 1\n", {}, [("a", 5, 6, 0.5), ("a", 5, 7, 0.25), ("a", 6, 8, 1)]),
        (
            "20 1 2\n20 2 3\n40 1 2\n60 3 1\n",
            {},
            [("a", *row[:2], None, row[2]) for row in [(1, 2, 20), (2, 3, 20), (1, 2, 40), (3, 1, 60)]],
        ),
        (nx.DiGraph([(1, 2, {"minutes": 4})]).edges, {}, [("a", 1, 2, 4)]),
        ("1 2 {'km': 4}\n", {}, [("a", 1, 2, 4)]),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_following_the_first_advice_gives_the_right_events(read, data, keys, expected):
    assert read(data, nonnegative=True, **keys | first_advice(read, data, keys)) == expected


@pytest.mark.parametrize(
    "text", ["a 1 2 4\nu 1 2 inf\n", "a 1 2 4\nd 1 2 -4\n", "1 2 4\n2 3 4km\n", "from,to,cost\n1,2,4 km\n"]
)
def test_no_key_is_advised_that_would_lose_a_change(read, text):
    with pytest.raises(InputError, match=r"row 2: (?!.*\w=)"):
        read(text, nonnegative=True)


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("from,to,km,min,seen\n1,2,3,4,5\n", {"weight": "min", "time": "seen"}, [("a", 1, 2, 4, 5)]),
        ("from,to,date\n1,2,soon\n", {"time": "none"}, [("a", 1, 2)]),
        ("from,to,deleted\n1,2,true\n", {"op": "none"}, [("a", 1, 2)]),
        ("d 1 2\n", {"weight": "minutes"}, [("d", 1, 2)]),
        ("1 NA\n", {"missing": "none"}, [("a", 1, "NA")]),
        (":START_ID(Person),:END_ID(Movie)\n1,2\n2,3\n", {}, [("a", 1, "Movie:2"), ("a", 2, "Movie:3")]),
        (":START_ID(Person),:END_ID(Movie)\nann,up\n", {}, [("a", "ann", "up")]),
        ('"from" "to" "weight"\n"1" 10 20 4\n"2" 20 30 5\n', {}, [("a", 10, 20, 4), ("a", 20, 30, 5)]),
        ("from\tto\nx\t10\t20\n", {"columns": "_,src,dst"}, [("a", 10, 20)]),
        (
            "#path\tconn\n#fields\tts\tid.orig_h\tid.resp_h\n"
            "#types\ttime\taddr\taddr\n1700000000.5\tx\ty\n#close\t1\n",
            {},
            [("a", "x", "y", None, 1700000000.5)],
        ),
        (
            '"_id","_labels","name","_start","_end","_type","cost"\n"0",":A","x",,,,\n'
            '"1",":A","y",,,,\n,,,"0","1","R","4"\n',
            {},
            [("av", 0), ("av", 1), ("a", 0, 1, 4)],
        ),
        (
            "a_id,b_id,stamp,label,features\n0,1,5,0,.1,.2,.3\n",
            {"columns": "src,dst,time"},
            [("a", 0, 1, None, 5)],
        ),
        ("1 2 {'length': 4, 'name': 'x'}\n", {}, [("a", 1, 2, 4)]),
        ("1 2 {'way': <LINESTRING (0 0, 1 1)>, 'length': 4}\nd 1 2\n", {}, [("a", 1, 2, 4), ("d", 1, 2)]),
        (
            "t 1700000000000\na x y 1 1700000001000\nt 2024-01-15 00:00\n",
            {},
            [("t", 1.7e9), ("a", "x", "y", 1, 1.7e9 + 1), ("t", 1705276800)],
        ),
        ("s t\nt 5\n", {}, [("a", "s", "t"), ("a", "t", 5)]),
        ([("x", "y", 1, 5), ("t", 9)], {}, [("a", "x", "y", 1, 5), ("t", 9)]),
        (
            "1 2 1 100\n2 3 1 9000\n3 4 1 160\n",
            {"max_leap": "1m", "on_error": "skip"},
            [("a", 1, 2, 1, 100), ("a", 3, 4, 1, 160)],
        ),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_readings(read, text, keys, expected):
    assert read(text, **keys) == expected


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n2 3 4\n3 4 2\n4 5 3\n5 6 2\n6 7 5\n7 8 4\n",
        "1 2 3\n1 3 2\n2 3 4\n2 4 1\n3 4 2\n",
        "0 1 2 10\n1 2 3 20\n2 3 1 30\n",
    ],
)
def test_ordinary_sorted_edges_raise_no_doubt(read, text):
    assert len(read(text)) == text.count("\n")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("0 1 0\n1 0 1\n0 1 0\n", "adjacency matrix"),
        (",x,y\nx,0,1\ny,1,0\n", "adjacency matrix"),
        ("nodedef>name VARCHAR,label VARCHAR\n1,x\n", "GDF, which is not read"),
        (nx.to_numpy_array(nx.path_graph(4)), "adjacency matrix"),
        (nx.to_pandas_adjacency(nx.path_graph("xy")), "from_pandas_adjacency"),
        ({0: [1, 2], 1: [0, 2], 2: [0, 1]}, "nx.DiGraph"),
        ({"x": {"y": 1}, "z": {"y": 2}}, "nx.DiGraph"),
        (nx.grid_2d_graph(2, 2), "convert_node_labels_to_integers"),
        (
            nx.DiGraph([(1, 2, {"length": 4}), (2, 3)]),
            "row 2: the weight is missing: the edge 2 -> 3 has no 'length'",
        ),
        ("one,two,three,four,five\n0,1,5,0,.1,.2,.3\n", r"\(one, two, three, four, five\)"),
        (
            lines({"before": None, "after": ROW, "op": "c"}, {"before": None, "after": None, "op": "t"}),
            "truncated",
        ),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_refusals(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize("flag", ["oneway", "is_deleted"])
def test_a_flag_does_not_pass_for_a_missing_end(read, flag):
    with pytest.warns(LollipyWarning, match=f"'{flag}' is read as an end"):
        read(f"source,{flag},weight\nmill,yes,4\nford,no,5\n")
    assert read("source,state,weight\nAustin,TX,4\n") == [("a", "Austin", "TX", 4)]


ROADS = nx.MultiDiGraph()
ROADS.add_edges_from([(1, 2, {"length": 40.0, "osmid": 7}), (1, 2, {"length": 50.0, "osmid": [8, 9]})])
ROAD_TABLE = nx.to_pandas_edgelist(ROADS, "u", "v", edge_key="key")


@pytest.mark.parametrize(
    "data",
    [
        ROADS.edges,
        ROADS.edges(data=True),
        ROADS.edges(data="length", keys=True),
        list(ROADS.edges(keys=True, data=True)),
        ROAD_TABLE.set_index(["u", "v", "key"]),
        list(ROAD_TABLE.itertuples()),
        *(ROAD_TABLE.to_json(orient=way) for way in ("columns", "index", "split", "table", "records")),
        ROAD_TABLE.set_index(["u", "v"]).rename_axis([None, None]),
        ROAD_TABLE.set_index(["u", "v"])["length"],
        np.array([[1.0, 2.0, 40.0], [1.0, 2.0, 50.0]]),
        pd.DataFrame({"source": [1.0, 1.0], "target": [2, 2], "cost": [40, 50]}, index=[5, 6]),
    ],
    ids=lambda data: type(data).__name__,
)
def test_shapes_of_one_multigraph(read, data):
    assert read(data) == read(ROADS)[2:] == [("a", 1, 2, 40), ("a", 1, 2, 50)]


def test_the_edges_of_an_undirected_graph_go_both_ways(read):
    assert read(nx.Graph([(1, 2)]).edges) == [("a", 1, 2), ("a", 2, 1)]


def test_a_graph_is_not_mirrored_against_its_kind_but_says_so(read):
    graph = nx.DiGraph([(1, 2, {"oneway": False})])
    with pytest.warns(LollipyWarning, match="columns=src:u,dst:v,direction:oneway"):
        assert read(graph.edges) == [("a", 1, 2)]
    assert read(graph.edges, columns="src:u,dst:v,direction:oneway") == [("a", 1, 2), ("a", 2, 1)]


def test_one_id_of_two_types_is_named(read):
    with pytest.warns(LollipyWarning, match="the id 1 is of the types user and item"):
        read("source,source_type,target,target_type\n1,user,2,user\n2,user,1,item\n")


def test_what_the_formats_of_collections_declare(read):
    with pytest.warns(LollipyWarning, match="counts parallel edges"):
        assert read("% asym positive\n1 2 50\n") == [("a", 1, 2)]
    for text in ("% asym unweighted\n% 4 3 3\n1 2\n2 3\n", "p edge 3 4\ne 1 2\ne 2 3\n"):
        with pytest.warns(LollipyWarning, match="declares 4 edges but holds 2"):
            read(text)
    assert read("p max 3 1\nn 2 s\nn 3 t\na 2 3 4\n")[0] == ("av", 2)
    for properties, edges in (
        ("# graph.g.directed = false\ngraph.g.directed = true", 1),
        ("graph.g.directed: false", 2),
    ):
        (read.folder / "g.properties").write_text(properties)
        assert len(read("1 2\n", name="g.e")) == edges
