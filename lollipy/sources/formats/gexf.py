"""GEXF, Gephi's own format. As for GraphML, NetworkX decodes the attributes."""

from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from lollipy.events import Events
from lollipy.sources.documents import library, refusing_damage, xml_root
from lollipy.sources.graph_files import Attributes, GraphFile, in_namespace, only_graph
from lollipy.sources.input_file import InputFile

_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")
_AS_TEXT = {"type": "string", "mode": "static"}  # so a bad value is a bad row, and a changing one is its last


def read(file: InputFile) -> Iterator[Events]:
    reader = library("networkx.readwrite.gexf", "GEXF").GEXFReader()
    root, graph, namespace = xml_root(file, "GEXF"), GraphFile("GEXF"), reader.NS_GEXF
    in_namespace(root, namespace, "gexf")
    top, changing = only_graph(root, namespace), 0
    with refusing_damage("GEXF"):
        for value in top.iter(f"{{{namespace}}}attvalue"):  # before version 1.1, `for` was `id`
            value.set("for", value.get("for", value.get("id", "")))
        keys, defaults = _declared(reader, top, "node")
        for node in top.iter(f"{{{namespace}}}node"):
            place = next(node.iterfind("{*}position"), Element("position")).attrib
            own = {
                name: value for name, value in (place | node.attrib).items() if name in ("x", "y", "label")
            }
            graph.vertices[node.get("id")] = own | defaults | reader.decode_attr_elements(keys, node)
        keys, defaults = _declared(reader, top, "edge")
        for edge in top.iter(f"{{{namespace}}}edge"):
            own = {name: value for name, value in edge.items() if name in ("weight", "start", "timestamp")}
            attributes = defaults | own | reader.decode_attr_elements(keys, edge)
            attributes.pop("networkx_key", None)
            is_directed = edge.get("type", top.get("defaultedgetype")) == "directed"
            graph.add_edge(edge.get("source"), edge.get("target"), attributes, is_directed)
            changing += any(name in _TIMES for part in edge.iter() for name in part.attrib)
    if changing:
        file.reading.warn(
            f"{changing:,} edges begin, end or change in time, which is not followed: the graph has every "
            "edge that it ever had, with its last weight. To replay it, write it as an event log"
        )
    return graph.events(file.reading)


def _declared(reader: Any, graph: Element, kind: str) -> tuple[dict[str, Any], Attributes]:
    """The attributes of nodes or of edges, and their defaults. Gephi does not declare the weight."""
    keys = {"weight": {"title": "weight", **_AS_TEXT}}
    defaults: Attributes = {}
    for group in graph.iterfind(f"{{{reader.NS_GEXF}}}attributes[@class='{kind}']"):
        group.set("mode", _AS_TEXT["mode"])
        for attribute in group:
            title = (
                "weight" if attribute.get("id") == "weight" else attribute.get("title", attribute.get("id"))
            )
            attribute.attrib.update(type=_AS_TEXT["type"], title=str(title))
            attribute[:] = [child for child in attribute if child.text]
        more_keys, more_defaults = reader.find_gexf_attributes(group)
        keys, defaults = keys | more_keys, defaults | more_defaults
    return keys, defaults
