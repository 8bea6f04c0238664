"""With key=, the graph equals a dictionary of the rows."""

import io
import shutil

import pandas as pd
import pytest
from keyed.tables import Table, debezium, edges_of, lines, road

import lollipy
from lollipy import InputError, LollipyWarning
from lollipy.thresholds import overridden

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*(has changed and|source=|never appeared)")


def engine(**keys):
    return lollipy.Engine("sssp_del", **{"workers": 1, "verify": True} | keys)


COLUMNS = "op:op,src:src,dst:dst,weight:weight,time:time,direction:oneway"
FORMS = [
    lambda records: records,
    lambda records: io.BytesIO(lines(*records).encode()),
    lambda records: io.BytesIO(pd.DataFrame(records).convert_dtypes().to_csv(index=False).encode()),
    lambda records: pd.DataFrame(records).convert_dtypes(),
]


@pytest.mark.parametrize("name", [int, "n{}".format], ids=["integers", "strings"])
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"undirected": True, "isolated": "drop"},
        {"window": "40s"},
        {"edge_attributes": "toll:int", "epochs": "per_deletion"},
        {"edge_attributes": "toll:int", "window": "40s", "undirected": True},
    ],
    ids=str,
)
def test_the_graph_equals_the_table_through_every_form_and_after_crashes(keys, name, tmp_path):
    table, columns = Table(len(str(keys)), name), ["toll", "time"] * ("edge_attributes" in keys)
    for step in range(8):
        state = tmp_path / str(step)
        with engine(state=state, **keys) as graph, overridden({"smallest_block": [1, 1 << 20][step // 4]}):
            assert graph.ingest(FORMS[step % 4](table.flat(60)), key="id", columns=COLUMNS) == 60
            if "window" in keys:
                graph.advance(table.clock)
                table.rows = {key: row for key, row in table.rows.items() if row["time"] >= table.clock - 40}
            graph.query()
            assert edges_of(graph, *columns) == table.edges(*columns, undirected="undirected" in keys)
            if step % 3 == 1:
                graph.save(state)
            shutil.copytree(state, tmp_path / str(step + 1), ignore=shutil.ignore_patterns("lock"))


def test_a_key_is_the_same_in_every_type_and_can_have_several_columns():
    with engine() as graph:
        graph.ingest(io.BytesIO(b"line,nr,src,dst\nx,7,1,2\nx,8,1,3\ny,7,1,4\nz,1,1,5\n"), key="line,nr")
        graph.ingest(pd.DataFrame({"op": "d", "line": ["x"], "nr": [7.0]}), key="line,nr")
        graph.ingest(io.BytesIO(b"op,line,nr\nd,z,1\n"), key="line,nr")
        graph.ingest([{"op": "u", "line": "y", "nr": "7", "src": 4, "dst": 1}], key="line,nr")
        assert edges_of(graph) == [(1, 3, 1), (4, 1, 1)]


@pytest.mark.parametrize("form", FORMS[1:], ids=["JSON", "CSV", "pandas"])
@pytest.mark.parametrize(
    "cells", [[0, 7, 10**9 - 1], [0, 7, -7, 10**9], ["0", "7", "07", "x", "\u0667"]], ids=str
)
def test_whole_columns_give_the_same_keys_as_single_rows(form, cells):
    rows = [{"one": one, "two": two, "src": 1, "dst": 2} for one in cells for two in cells]
    with engine() as graph, overridden({"smallest_block": 1}):
        graph.ingest(form(rows), key="one,two")
        assert len(edges_of(graph)) == len(rows)
        graph.ingest([row | {"op": "d"} for row in rows] + [("q",)], key="one,two")
        assert edges_of(graph) == []


@pytest.mark.parametrize("keys", [{}, {"window": 100}, {"undirected": True}], ids=str)
def test_a_sync_leaves_the_rows_true(keys, tmp_path):
    with engine(state=tmp_path, **keys) as graph:
        graph.ingest([road("a", 1, 2, 5), road("b", 1, 3, 5), road("c", 1, 4, 5)], key="id")
        graph.sync([road("a", 1, 3, 5), road("c", 1, 4, 5), road("d", 1, 2, 5), road("e", 1, 5, 5)], key="id")
        graph.sync([(1, 2, 5), (1, 3, 5), (1, 4, 5)])
    with engine(state=tmp_path, **keys) as graph:
        graph.ingest([{"op": "d", "id": key} for key in "abe"] + [road("c", 1, 6, 5)], key="id")
        assert [edge for edge in edges_of(graph) if edge[0] == 1] == [(1, 2, 5), (1, 6, 5)]


def test_the_ends_can_be_the_key_of_any_input():
    with engine() as graph:
        graph.ingest(io.BytesIO(b"1 2 5\n1 3 5\n1 2 6\n"), key="src,dst")
        graph.ingest(io.BytesIO(b"from,to,cost\n1,2,7\n"), key="src,dst")
        graph.ingest([("d", 1, 3, 99)], key="src,dst")
        assert edges_of(graph) == [(1, 2, 7)]
        with pytest.warns(LollipyWarning, match="key=id names no column"):
            graph.ingest([(5, 6)], key="id")


def test_a_row_without_its_key_is_refused():
    with engine() as graph:
        with pytest.raises(InputError, match="row 2: the row's key is missing"):
            graph.ingest([road(1, 1, 2, 3), road(None, 1, 3, 3)], key="id")
        with pytest.raises(InputError, match=r"no column 'idd'. Did you mean 'id'"):
            graph.ingest([road(1, 1, 2, 3)], key="idd")
        assert edges_of(graph) == []


@pytest.mark.parametrize("keys", [{}, {"window": 100}], ids=["deleted", "expired"])
def test_only_live_rows_take_memory(keys):
    sizes = []
    with engine(verify=False, **keys) as graph:
        for step in range(12):
            ids = [f"row {step} {number}" for number in range(10_000)]
            graph.ingest({"id": ids, "src": [1] * len(ids), "dst": [2] * len(ids)}, key="id")
            if not keys:
                graph.ingest(pd.DataFrame({"op": "d", "id": ids}), key="id")
            sizes.append(graph.stats().memory_bytes)
    assert min(sizes[8:]) <= max(sizes[:2]) * 1.5  # names are released only from time to time


def test_changes_still_reach_edges_that_were_read_without_a_key():
    old, other = road(1, 1, 2, 5), road(2, 1, 3, 5)
    with engine() as graph:
        graph.ingest([old, other])
        graph.ingest([debezium("u", old, old | {"dst": 4})])
        assert edges_of(graph) == [(1, 3, 5), (1, 4, 5)]
        with pytest.warns(LollipyWarning, match="read them with key= too"):
            graph.ingest([debezium("d", {"id": 2}, None)])


def test_a_trial_leaves_the_rows_as_they_were():
    with engine() as graph:
        graph.ingest([road("a", 1, 2, 5), road("b", 1, 3, 5)], key="id")
        with graph.what_if():
            graph.ingest([road("a", 1, 4, 5), {"op": "d", "id": "b"}, road("c", 1, 5, 5)], key="id")
            assert edges_of(graph) == [(1, 4, 5), (1, 5, 5)]
        graph.ingest([road("b", 1, 5, 5), {"op": "d", "id": "a"}, {"op": "d", "id": "c"}], key="id")
        assert edges_of(graph) == [(1, 5, 5)]


@pytest.mark.parametrize(
    "call", [("remove_edge", 1, 2), ("set_weight", 1, 2, 9), ("remove_vertex", 2)], ids=lambda call: call[0]
)
@pytest.mark.parametrize("is_resumed", [False, True])
def test_a_row_whose_edge_was_changed_without_its_key_gets_a_warning(call, is_resumed, tmp_path):
    with engine(state=tmp_path) as graph:
        graph.ingest([road("a", 1, 2, 5)], key="id")
        getattr(graph, call[0])(*call[1:])
        graph.ingest([road("b", 1, 2, 5)], key="id")
        if not is_resumed:
            with pytest.warns(LollipyWarning, match="Change rows only by key"):
                graph.ingest([{"op": "d", "id": "a"}], key="id")
            return
        graph.save(tmp_path)
    with engine(state=tmp_path) as graph, pytest.warns(LollipyWarning, match="Change rows only by key"):
        graph.ingest([{"op": "d", "id": "a"}], key="id")


def test_a_sync_or_the_end_of_a_trial_makes_up_for_a_change_without_a_key():
    rows = [road("a", 1, 2, 5), road("b", 1, 3, 5)]
    with engine() as graph:
        graph.ingest(rows, key="id")
        graph.remove_edge(1, 2)
        graph.sync(rows, key="id")
        with graph.what_if():
            graph.remove_edge(1, 2)
            with pytest.warns(LollipyWarning, match="Change rows only by key"):
                graph.ingest([road("a", 1, 4, 5)], key="id")
        graph.ingest([{"op": "d", "id": "a"}], key="id")
        assert edges_of(graph) == [(1, 3, 5)]
