"""For each piece of advice about reading an input, an input that draws it."""

import io
import json
import zipfile
from typing import NamedTuple


class Case(NamedTuple):
    data: str | bytes
    keys: str = ""  # given from the start
    fill: str = ""  # the values for advice that leaves them to the user
    engine: str = ""  # "map" for a graph with roads, "trips" for a window and earliest_arrival


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(name.replace("_", "."), text)
    return packed.getvalue()


def workbook(*names):
    import openpyxl

    book = openpyxl.Workbook()
    for sheet in map(book.create_sheet, names):
        sheet.append(["src", "dst"])
        sheet.append([1, 2])
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def change(op, table="links", **row):
    return {"op": op, "before" if op == "d" else "after": row or None, "source": {"table": table}}


def graph(*links, directed=True, **more):
    edges = [{"source": src, "target": dst, **cells} for src, dst, cells in links]
    said = {} if directed is None else {"directed": directed}
    return json.dumps({**said, "nodes": [{"id": 1}, {"id": 2}], "links": edges, **more})


def features(kind, coordinates, **properties):
    feature = {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}}
    return json.dumps({"type": "FeatureCollection", "features": [feature | {"properties": properties}]})


MATRIX = "%%MatrixMarket matrix coordinate "
TNTP = "<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 1\n<END OF METADATA>\n1 2 9 4 3 0.15 4 0 0 1 ;\n"
TWO_WAY = "src,dst,oneway\n1,2,no\n2,1,no\n"
CASES = [
    Case("src,dst\nx,y\nx,None\n1,x\n"),  # first, since an engine gives this warning only once
    # Files and their text
    Case(zipped(a_csv="1,2\n", b_csv="2,3\n"), fill="member=a.csv"),
    Case(zipped(readme_txt="1 2\n"), fill="member=readme.txt"),
    Case(workbook("north", "south"), fill="sheet=north"),
    Case("src,dst\nŁódź,b\n".encode("cp1250"), fill="encoding=cp1250"),
    Case("src,dst\nŤa,b\n".encode("cp1250")),
    Case("src,dst\né,b\n".encode("cp1252"), "encoding=ascii", "encoding=cp1252"),
    Case("шлюз,щит\n".encode("utf-16-le"), fill="encoding=utf-16-le"),
    Case(graph((1, 2, {"name": "@"})).replace("@", "é").encode("cp1252")),
    Case(MATRIX + "complex general\n2 2 1\n1 2 1 1\n"),
    Case(MATRIX + "real skew-symmetric\n2 2 1\n2 1 1\n"),
    Case(MATRIX + "real general\n2 2 1\n2 1 1\n", "columns=dst,src", "columns="),
    Case("% asym positive\n1 2 3\n"),
    Case(TNTP, "weight=lenth", "weight=length"),
    Case(features("LineString", [[0, 0], [1, 1]], src=1, dst=2)),
    Case(graph((1, 2, {}), directed=None)),
    Case(graph((1, 2, {"cost": 1, "length": 2}))),
    Case(graph((1, 2, {"length": 2})), "columns=src,dst", "weight=length columns="),
    Case(graph((1, 2, {"oneway": True}), directed=False)),
    Case(graph((1, 2, {"oneway": False}))),
    Case(graph((1, 2, {"weight": 2}), (2, 1, {}))),
    Case(json.dumps({"directed": True, "nodes": [{"id": "n0", "title": "1"}], "links": []})),
    # Rows with no header
    Case("a,b,c,t\n1,2,3,4\n", "columns=src,dst,wieght", "columns=src:a,dst:b"),
    Case("a b 1\nd c 2\n"),
    Case("a 1 2\na 2 3\nx 3 4\n", "weights=false"),
    Case("a 1\n", "format=events"),
    Case("1 2 3\n2 3 4\n3 4\n"),
    Case("0,1,2\n5,6,1.5\n6,7,2.5\n"),
    Case("my roads\n" + "x y\ny x\n" * 3),
    Case("[1, 2]\n", "columns=src:a,dst:b", "columns=src,dst"),
    Case("1 2 3\n", "weight=cost", "columns=src,dst,weight weight="),
    Case("1,2,3,4,5,6\n", fill="columns=src,dst"),
    Case("1,2,4,add\n1,2,4,del\n"),
    Case("1,2,4,add\n1,2,4,del\n", "columns=src,dst,weight"),
    Case("1 -> 2\n"),
    Case("2024-05-01,1,2\n"),
    Case(",0,1\n0,5,6\n"),
    Case("0,1,1\n1,0,1\n1,1,0\n", fill="columns=src,dst"),
    Case("1,x,y\n2,y,z\n"),
    Case("".join(f"{row} {10 + row * 3 % 7} {10 + row * 5 % 7}\n" for row in range(7))),
    Case("[1, 2, 0]\n[1, 2, 1]\n"),
    Case("1 2 3\n", "sort=true", "columns=src,dst,time"),
    # Headers
    Case("a,b,c\n1,2,3\n", fill="columns=src:a,dst:b"),
    Case("from,source,to\n1,2,3\n", fill="columns=src:from,dst:to"),
    Case("a,a,b\n1,2,3\n", "columns=src:a,dst:b"),
    Case("src,dst,cost,length\n1,2,3,4\n", fill="columns=src:src,dst:dst"),
    Case("src,dst,km\n1,2,3\n"),
    Case("src,dst,time\n1,2,3\n"),
    Case("src,dst,date\n1,2,45000\n"),
    Case("src,deleted\n1,true\n", fill="columns=src:src,dst:deleted"),
    Case("user,movie\n1,1\n"),
    Case("src,dst,oneway\n1,2,no\n", "bipartite=true"),
    Case("src,dst,cost,cost_return\n1,2,3,4\n"),
    Case(TWO_WAY + "2,3,no\n"),
    Case(TWO_WAY + "2,3,no\n3,4,no\n4,5,no\n"),
    Case("src,dst,cost,status\n1,2,4,open\n1,2,4,closed\n"),
    Case("id,op,src,dst,deleted\n1,u,1,2,true\n", "weights=false"),
    Case("id,src,dst,deleted\n1,1,2,false\n1,1,2,false\n", fill="key=id"),
    # Cells
    Case('src,dst,cost\n1,2,"1,234"\n'),
    Case("src,dst,cost\n1,2,4\n1,3,NA\n"),
    Case("src,dst,cost\n1,2,-4\n"),
    Case("src,dst,cost\n1,2,-4\n1,3,-2\n"),
    Case("1 2 1\n1 2 -1\n"),
    Case("src,dst,cost,km\n1,2,high,3\n", fill="weight=km columns=src:src,dst:dst"),
    Case("src,dst\n1,2\n1,NULL\n"),
    Case("src,dst\n1,2\n1,-1\n"),
    Case("src,dst,date\n1,2,01/02/2024\n"),
    # Keys and change streams
    Case("id,link,src,dst\n,7,1,2\n", "key=id", "key=link"),
    Case(lines(change("c", src=1, dst=2), change("c", "roads", src=2, dst=3))),
    Case(lines(change("c", id=1, src=1, dst=2), change("c", "roads", id=1, src=2, dst=3)), "key=id"),
    Case(lines(change("c", "people", a=1, b=2, c=3)), fill="table=links columns=src:a,dst:b"),
    Case(lines(change("r", link=1, src=1, dst=2), change("r", link=1, src=1, dst=2)), fill="key=link"),
    Case(lines(change("c", link=1, src=1, dst=2), change("t")), fill="key=link"),
    Case(lines(change("c", src="AQ==", dst="Ag==")), fill="columns=src:src,dst:dst"),
    Case("1 2\n", "key=,", "key=src,dst"),
    # After a map
    Case("1 2 30\n", engine="map"),
    Case("1,77,30\n", engine="map"),
    Case("from,to,speed_am,speed_pm\n1,2,3,4\n", engine="map"),
    Case("from,to,length,tempo\n1,2,3,4\n", "format=traffic", "weight=tempo", "map"),
    # Times
    Case("src,dst,t\n1,2,45000\n", "weights=false", engine="trips"),
    Case("src,dst,departure,depart,arrival\n1,2,5,6,9\n", engine="trips"),
    Case("src,dst,date,departure,arrival\n1,2,2024-05-01,08:00,09:00\n", engine="trips"),
    Case("src,dst,departure,arrival,weight\n1,2,5,9,4\n", engine="trips"),
]
