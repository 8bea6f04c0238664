"""GraphML, as OSMnx, Gephi, igraph and yEd write it.

NetworkX's reader is not used. It loses the edges' order and their defaults, cannot mix directed edges with
undirected ones, and takes one bad value for a damaged file. Here values stay text, so that is a bad row.
"""

from collections.abc import Iterator
from xml.etree.ElementTree import Element

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.documents import xml_root
from lollipy.sources.graph_files import Attributes, GraphFile, only_graph
from lollipy.sources.input_file import InputFile


def read(file: InputFile) -> Iterator[Events]:
    root, graph = xml_root(file, "GraphML"), GraphFile("GraphML")
    top = only_graph(root, "graphml")
    if top.find(".//hyperedge") is not None:
        raise InputError("it has hyperedges, which are not read")
    # Gephi may declare keys inside the graph, or not at all.
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in root.iter("key")}
    for_nodes, for_edges = (
        {
            names[key.get("id")]: default
            for key in root.iter("key")
            if key.get("for", "all") in (kind, "all") and (default := key.findtext("default", "")).strip()
        }
        for kind in ("node", "edge")
    )
    for part in top.iter("graph"):  # a node may hold a graph of its own
        default_way = part.get("edgedefault", top.get("edgedefault")) == "directed"
        for node in part.iterfind("node"):
            graph.vertices[node.get("id")] = for_nodes | _attributes(node, names)
        for edge in part.iterfind("edge"):
            is_directed = edge.get("directed", str(default_way)).lower() in ("true", "1")
            graph.add_edge(
                edge.get("source"), edge.get("target"), for_edges | _attributes(edge, names), is_directed
            )
    return graph.events(file.reading)


def _attributes(element: Element, names: dict[str | None, str]) -> Attributes:
    found: Attributes = {}
    for data in element.iterfind("data"):
        if not len(data) and data.text:
            found[names.get(key := data.get("key", ""), key)] = data.text
        for drawn in data.iterfind(".//*"):  # yEd keeps the label and the position in the drawing
            if drawn.tag.endswith(("NodeLabel", "EdgeLabel")) and (label := (drawn.text or "").strip()):
                found.setdefault("label", label)
            elif drawn.tag.endswith("Geometry"):
                found |= {axis: drawn.get(axis) for axis in "xy"}
    return found
