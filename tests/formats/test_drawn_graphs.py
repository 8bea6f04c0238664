"""Graph files as drawing programs and spreadsheets save them."""

import json

import pandas as pd
import pytest

import lollipy
from lollipy.errors import InputError, LollipyWarning

pytestmark = pytest.mark.filterwarnings("error")

ROADS = [("mill", "ford", 4), ("ford", "quay", 2.5)]
NAMES = ["mill", "ford", "quay"]
MATRIX = pd.DataFrame([[0, 4, 0], [0, 0, 2.5], [0, 0, 0]], NAMES, NAMES)


@pytest.fixture
def edges(tmp_path):
    def read(data, engine=None, **keys):
        (path := tmp_path / "graph").write_bytes(data.encode() if isinstance(data, str) else data)
        with lollipy.Engine("sssp_del", workers=1, **engine or {}) as graph:
            graph.ingest(path, **keys)
            return sorted(
                (tuple(edge.values()) for edge in graph.edges().to_pylist()), key=lambda edge: -edge[2]
            )

    return read


def drawn(tag, label, **attributes):
    listed = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    kind = tag.title()
    drawing = f"<y:Generic{kind}><y:{kind}Label>{label}</y:{kind}Label></y:Generic{kind}>"
    return f'<{tag} {listed}><data key="g">{drawing}</data></{tag}>'


def test_a_source_that_is_a_label_is_advised_to_name_the_vertices(edges):
    nodes = [drawn("node", name, id=f"n{at}") for at, name in enumerate(NAMES)]
    links = [drawn("edge", road[2], source=f"n{at}", target=f"n{at + 1}") for at, road in enumerate(ROADS)]
    text = f'<graphml xmlns:y="y"><graph edgedefault="directed">{"".join(nodes + links)}</graph></graphml>'
    with pytest.warns(LollipyWarning, match="never appeared"), pytest.warns(match="set vertex_id=label"):
        edges(text, {"source": "mill"}, weight="label")
    assert edges(text, {"source": "mill"}, weight="label", vertex_id="label") == ROADS
    assert edges(text, {"source": "n0"}, weight="label")[0] == ("n0", "n1", 4)


@pytest.mark.parametrize(
    "spans",
    [
        ('start="100"', 'start="20" end="99"', 'end="19"'),
        ('timestamp="2025-02-01"', 'timestamp="2024-12-01"', 'timestamp="2025-01-01"'),
    ],
)
def test_a_changing_weight_is_its_latest(edges, spans):
    values = "".join(f'<attvalue for="weight" value="{at}" {span}/>' for at, span in enumerate(spans, 5))
    edge = f'<edge source="1" target="2" type="directed"><attvalues>{values}</attvalues></edge>'
    with pytest.warns(LollipyWarning, match="latest weight"):
        assert edges(f"<gexf><graph><edges>{edge}</edges></graph></gexf>") == [(1, 2, 5)]


def test_pajek_may_have_notes(edges):
    text = (
        "*Title roads\nby the river\n*Vertices 3\n1 mill\n2 ford\n3 quay\n*Arcs\n1 2 4\n*Comment x\n2 3 2.5\n"
    )
    assert edges(text) == ROADS


@pytest.mark.parametrize("wrap", [list, lambda elements: {"elements": elements}])
def test_cytoscape_may_list_nodes_among_edges(edges, wrap):
    elements = [{"data": dict(zip(("source", "target", "weight"), road, strict=True))} for road in ROADS]
    elements[1:1] = [{"data": {"id": name}} for name in NAMES]
    assert edges(json.dumps(wrap(elements)), symmetric=False) == ROADS


@pytest.mark.parametrize(
    "data",
    [
        MATRIX.to_csv(),
        MATRIX.rename(columns=str.upper).to_csv(),
        MATRIX.to_csv(index_label="from \\ to").replace(",0.0", ",inf"),
        MATRIX.iloc[::-1].to_csv(sep="\t"),
        "Travel times\r\n\r\n" + MATRIX[MATRIX > 0].to_csv(sep=";", decimal=",", lineterminator="\r\n"),
        MATRIX[MATRIX > 0].to_csv(na_rep="-").encode("utf-16"),
        MATRIX.to_csv(sep=" ", index_label=False, quoting=2),
    ],
)
def test_a_matrix_with_names(edges, data):
    assert edges(data) == ROADS


def test_a_matrix_with_a_row_of_totals_is_refused_by_name(edges):
    with pytest.raises(InputError, match="one column for each vertex, but not for Total"):
        edges(MATRIX.to_csv() + "Total,0,4,2.5\n", format="matrix")


def test_a_symmetric_matrix_is_mirrored_once(edges):
    text = (MATRIX + MATRIX.T).to_csv()
    assert sorted(edges(text, symmetric=True)) == sorted(edges(text)) and len(edges(text)) == 4


def test_a_matrix_without_names_is_read_when_asked(edges):
    text = MATRIX.to_csv(header=False, index=False)
    with pytest.raises(InputError, match="set format=matrix"):
        edges(text)
    assert edges(text, format="matrix") == [(0, 1, 4), (1, 2, 2.5)]
    with pytest.raises(InputError, match="row 1: this row has 3 entries, and a square matrix has 2"):
        edges("0,4,0\n0,0,1\n", format="matrix")
