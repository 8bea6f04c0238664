"""Declared attributes come from the columns that have their names."""

import io
import json
from unittest.mock import patch

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pytest

from lollipy.api.attributes import kept_by_keys
from lollipy.errors import InputError, UsageError
from lollipy.events import Op
from lollipy.sources.cells.schema import Schema

pytestmark = pytest.mark.filterwarnings("error::lollipy.errors.LollipyWarning")

EDGE, VERTEX = "amount:float,kind:str=cash", "risk:float=0.5,watched:bool"
TRANSFERS = pd.DataFrame({"src": ["x", "y"], "dst": ["y", "z"], "kind": ["wire", None], "amount": [2.5, 7]})
RECORDS = [{key: cell for key, cell in row.items() if pd.notna(cell)} for row in TRANSFERS.to_dict("records")]
EXPECTED = [("x", "y", 2.5, "wire"), ("y", "z", 7, "cash")]


def attributes(read, data, edge=EDGE, vertex=None, **keys):
    """Each edge that is added with its values, and each vertex with those that its row gives."""
    kept, found = kept_by_keys(edge, vertex, False), []
    for events in read.open(data, kept=kept, **keys):
        ends = zip(events.op, events.src.tolist(), events.dst.tolist(), strict=True)
        for (op, src, dst), words in zip(ends, events.attributes.tolist(), strict=True):
            if op in (Op.ADD_EDGE, Op.SET_WEIGHT):
                found.append((src, dst, *map(kept.value, (one.kind for one in kept.carried), words[1:])))
            elif op == Op.ADD_VERTEX and vertex:
                given = ((at, one) for at, one in enumerate(kept.vertex, 1) if words[0] >> at & 1)
                found.append((src, {one.name: kept.value(one.kind, words[at]) for at, one in given}))
    return found


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def network():
    graph = nx.DiGraph()
    graph.add_edge("x", "y", amount=2.5, kind="wire")
    graph.add_edge("y", "z", amount=7.0)
    graph.nodes["y"]["risk"] = 0.9
    return graph


def workbook(file):
    book = openpyxl.Workbook()
    for row in (list(TRANSFERS), ["x", "y", "wire", 2.5], ["y", "z", None, 7]):
        book.active.append(row)
    book.save(file)


def lines_on_a_map():
    features = [{"type": "Feature", "geometry": None, "properties": record} for record in RECORDS]
    return json.dumps({"type": "FeatureCollection", "features": features})


TABLES = {
    "csv": lambda: TRANSFERS.to_csv(index=False),
    "decimal commas": lambda: TRANSFERS.to_csv(index=False, sep=";", decimal=","),
    "capitals and types": lambda: ":START_ID,:END_ID,Kind,amount:float\nx,y,wire,2.5\ny,z,,7\n",
    "ends with unusual names": lambda: "amount,giver,taker,kind\n2.5,x,y,wire\n7,y,z,\n",
    "json lines": lambda: lines(RECORDS),
    "json": lambda: json.dumps(RECORDS),
    "debezium": lambda: lines({"before": None, "after": record, "op": "c"} for record in RECORDS),
    "geojson": lines_on_a_map,
    "parquet": lambda: written(TRANSFERS.to_parquet),
    "arrow": lambda: written(lambda file: pyarrow.feather.write_feather(TRANSFERS, file)),
    "xlsx": lambda: written(workbook),
    "pandas": lambda: TRANSFERS,
    "pandas with an index": lambda: TRANSFERS.set_index(["src", "dst", "kind"]),
    "polars": lambda: pl.from_arrow(pa.table(TRANSFERS)),
    "columns": lambda: {
        "src": ["x", "y"],
        "dst": ["y", "z"],
        "kind": ["wire", ""],
        "amount": np.array([2.5, 7]),
    },
    "dictionaries": lambda: RECORDS,
    "tuples": lambda: list(network().edges(data=True)),
    "edges of a graph": lambda: network().edges,
    "networkx's edge list": lambda: written(lambda file: nx.write_edgelist(network(), file)),
}


@pytest.mark.parametrize("form", TABLES)
def test_every_table_gives_the_attributes(read, form):
    assert attributes(read, TABLES[form]()) == EXPECTED


@pytest.mark.parametrize(
    "make",
    [
        lambda graph: graph,
        lambda graph: json.dumps(nx.node_link_data(graph, edges="links")),
        *(
            lambda graph, write=write: written(lambda file: write(graph, file))
            for write in (nx.write_graphml, nx.write_gexf, nx.write_gml)
        ),
    ],
)
def test_a_graph_gives_the_attributes_of_its_vertices_too(read, make):
    found = attributes(read, make(network()), vertex=VERTEX)
    assert found == [("x", {}), ("y", {"risk": 0.9}), ("z", {}), *EXPECTED]


def test_columns_can_name_an_attribute(read):
    assert attributes(read, "x,y,wire,2.5\ny,z,,7\n", columns="src,dst,kind,amount") == EXPECTED
    renamed = TRANSFERS.rename(columns={"amount": "usd"})
    for data in (renamed, renamed.to_json(orient="records", lines=True)):
        assert attributes(read, data, columns="src:src,dst:dst,amount:usd") == EXPECTED
    with pytest.raises(InputError, match="there is no column 'sort'"):
        attributes(read, TRANSFERS, columns="src:src,dst:dst,kind:sort")
    with pytest.raises(UsageError, match=r"'amonut' is not a role.*amount"):
        attributes(read, "x y 1\n", columns="src,dst,amonut")


def test_attributes_stay_with_their_rows(read):
    text = "from,to,oneway,amount,time\nx,y,no,1,1700000009\ny,z,yes,2,1700000005\n"
    assert attributes(read, text, "amount:int", sort=True) == [("y", "z", 2), ("x", "y", 1), ("y", "x", 1)]


def test_a_declared_attribute_is_not_taken_for_an_operation(read):
    assert attributes(read, "src,dst,kind\nx,y,create\nx,y,delete\n", "kind:str") == [
        ("x", "y", "create"),
        ("x", "y", "delete"),
    ]


@pytest.mark.parametrize(
    ("data", "keys"),
    [
        ("account,risk,watched\nann,0.9,\nbob,NA,yes\n", {}),
        ("name,id,watched,risk\nA,ann,,0.9\nB,bob,1,\n", {}),
        ("name,code,watched,risk\nA,ann,,0.9\nB,bob,1,\n", {"vertex_id": "code", "columns": "src:a,dst:b"}),
        ("op,src,dst,risk,watched\nav,ann,,0.9,\nd,x,y,,\nav,bob,,,true\n", {}),
        (lines([{"id": "ann", "risk": 0.9}, {"id": "bob", "watched": True}]), {}),
        (pd.DataFrame({"risk": [0.9, None], "watched": [None, True]}, ["ann", "bob"]), {}),
    ],
)
def test_a_table_of_vertices(read, data, keys):
    assert attributes(read, data, None, VERTEX, **keys) == [
        ("ann", {"risk": 0.9}),
        ("bob", {"watched": True}),
    ]


def test_vertices_and_edges_in_one_stream(read):
    records = [{"id": "x", "risk": 1}, *RECORDS, {"op": "delete", "id": "x", "risk": 1}]
    assert attributes(read, lines(records), vertex=VERTEX) == [("x", {"risk": 1}), *EXPECTED]
    assert read(lines(records), kept=kept_by_keys(EDGE, VERTEX, False))[-1] == ("dv", "x")


def test_a_table_that_could_hold_vertices_or_edges_is_refused(read):
    with pytest.raises(InputError, match="vertex_id=NAME"):
        attributes(read, "account,owner,risk\nann,bob,0.9\n", None, VERTEX)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("", "amount is missing"),
        ("NULL", "amount is missing"),
        ("lots", "amount is a finite number, not 'lots'"),
    ],
)
def test_a_bad_attribute_is_a_bad_row(read, cell, cause):
    text = f"src,dst,kind,amount\nx,y,wire,2.5\nv,w,wire,{cell}\ny,z,,7\n"
    with pytest.raises(InputError, match=f"row 3: the attribute {cause}"):
        attributes(read, text)
    assert attributes(read, text, on_error="skip") == EXPECTED


def test_only_an_addition_needs_its_attributes(read):
    assert attributes(read, "d 1 2\nq\nav 3\n") == []
    with pytest.raises(InputError, match=r"row 2: the attribute amount is missing\. It comes from a column"):
        attributes(read, "d 1 2\na 1 2\n")
    with pytest.raises(InputError, match="row 2: the time is missing"):
        attributes(read, "d 1 2\nu 1 2 5\n", "time,kind:str=cash")


@pytest.mark.parametrize("form", ["csv", "json lines", "parquet"])
def test_attributes_stay_on_the_fast_path(read, form):
    table = pd.concat([TRANSFERS] * 3000)
    data = {"csv": table.to_csv(index=False), "json lines": lines(RECORDS * 3000)}.get(form)
    with patch.object(Schema, "event", side_effect=AssertionError("read alone")):
        assert attributes(read, data or written(table.to_parquet)) == EXPECTED * 3000
