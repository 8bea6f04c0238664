"""GraphML, as OSMnx, Gephi, igraph and yEd write it.

NetworkX decodes the attributes. Its graphs are not used: they lose the edges' order and their defaults, and
cannot mix directed edges with undirected ones.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element, SubElement

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.documents import library, refusing_damage, xml_root
from lollipy.sources.graph_files import GraphFile, in_namespace, only_graph
from lollipy.sources.input_file import InputFile

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_KEY, _DATA, _GRAPH, _NODE, _EDGE, _HYPEREDGE = (
    f"{{{_NAMESPACE}}}{name}" for name in ("key", "data", "graph", "node", "edge", "hyperedge")
)


def read(file: InputFile) -> Iterator[Events]:
    reader = library("networkx.readwrite.graphml", "GraphML").GraphMLReader()
    root, graph = xml_root(file, "GraphML"), GraphFile("GraphML")
    in_namespace(root, _NAMESPACE, "graphml")
    top = only_graph(root, _NAMESPACE)
    if next(top.iter(_HYPEREDGE), None) is not None:
        raise InputError("it has hyperedges, which are not read")
    with refusing_damage("GraphML"):
        keys, given = reader.find_graphml_keys(_keys(root))
        for_nodes, for_edges = (
            {
                keys[key]["name"]: value
                for key, value in given.items()
                if keys[key]["for"] in (kind, "all", None)
            }
            for kind in ("node", "edge")
        )
        for part in top.iter(_GRAPH):  # a node may hold a graph of its own
            default = part.get("edgedefault", top.get("edgedefault")) == "directed"
            for node in part.iterfind(_NODE):
                graph.vertices[node.get("id")] = for_nodes | reader.decode_data_elements(keys, node)
            for edge in part.iterfind(_EDGE):
                is_directed = edge.get("directed", str(default)).lower() in ("true", "1")
                filled = {name: v for name, v in reader.decode_data_elements(keys, edge).items() if v != ""}
                graph.add_edge(edge.get("source"), edge.get("target"), for_edges | filled, is_directed)
    return graph.events(file.reading)


def _keys(root: Element) -> Element:
    """Gephi may declare keys inside the graph, or not at all.

    Values stay text, so that a bad one is a bad row and not a damaged file.
    """
    keys = Element(root.tag)
    keys.extend(root.iter(_KEY))
    for name in {data.get("key", "") for data in root.iter(_DATA)} - {key.get("id") for key in keys}:
        SubElement(keys, _KEY, id=name)
    for key in keys:
        key.attrib.update({"attr.type": "string", "attr.name": key.get("attr.name", key.get("id", ""))})
        key[:] = [child for child in key if child.text and child.text.strip()]
    return keys
