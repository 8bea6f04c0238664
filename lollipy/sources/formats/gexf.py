"""GEXF, Gephi's own format. Values stay text, so that a bad one is a bad row."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from lollipy.events import Events
from lollipy.sources.cells.times import TimeStyle
from lollipy.sources.documents import xml_root
from lollipy.sources.graph_files import Attributes, GraphFile, only_graph
from lollipy.sources.input_file import InputFile

_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")


def read(file: InputFile) -> Iterator[Events]:
    top, graph, changing = only_graph(xml_root(file, "GEXF"), "gexf"), GraphFile("GEXF"), 0
    titles, defaults = _declared(top, "node")
    for node in top.iter("node"):
        place = next(node.iterfind("{*}position"), Element("position")).attrib
        own = {name: value for name, value in (place | node.attrib).items() if name in ("x", "y", "label")}
        graph.vertices[node.get("id")] = own | defaults | _latest_values(node, titles)
    titles, defaults = _declared(top, "edge")
    for edge in top.iter("edge"):
        own = {name: value for name, value in edge.items() if name in ("weight", "start", "timestamp")}
        attributes = defaults | own | _latest_values(edge, titles)
        attributes.pop("networkx_key", None)
        is_directed = edge.get("type", top.get("defaultedgetype")) == "directed"
        graph.add_edge(edge.get("source"), edge.get("target"), attributes, is_directed)
        changing += any(name in _TIMES for part in edge.iter() for name in part.attrib)
    if changing:
        file.reading.warn(
            f"{changing:,} edges begin, end or change in time, which is not followed: the graph has every "
            "edge that it ever had, with its latest weight. To replay it, write it as an event log"
        )
    batches = graph.events(file.reading)
    file.reading.expects_weights = False  # GEXF defines an absent weight as 1, and Gephi leaves that out
    return batches


def _declared(graph: Element, kind: str) -> tuple[dict[str, str], Attributes]:
    """The titles of the attributes of nodes or of edges, and their defaults."""
    titles, defaults = {}, {}
    for attribute in graph.iterfind(f"attributes[@class='{kind}']/attribute"):
        key = attribute.get("id", "")
        titles[key] = title = key if key == "weight" else attribute.get("title", key)
        if default := attribute.findtext("default"):
            defaults[title] = default
    return titles, defaults


def _latest_values(element: Element, titles: dict[str, str]) -> Attributes:
    """An attribute that changes has a value for each span of time, in any order."""
    values = sorted(element.iterfind("attvalues/attvalue"), key=_span)
    keys = (value.get("for", value.get("id", "")) for value in values)  # before version 1.1, it was `id`
    return {titles.get(key, key): value.get("value") for key, value in zip(keys, values, strict=True)}


def _span(value: Element) -> tuple[float, float]:
    """Its start and its end. Either may be left open."""

    def moment(name: str, default: float) -> float:
        text = value.get(name) or value.get(f"{name}open") or value.get("timestamp")
        return default if not text or "inf" in text.lower() else TimeStyle().parse(text, "point")

    return moment("start", -math.inf), moment("end", math.inf)
