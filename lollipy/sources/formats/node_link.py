"""JSON documents: node-link graphs, as NetworkX, D3 and Cytoscape write them, or a plain list of edges."""

from collections.abc import Iterator
from typing import Any

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.cells.column_rules import has_ends
from lollipy.sources.documents import json_values, refusing_damage
from lollipy.sources.formats.geojson import read_features
from lollipy.sources.graph_files import Attributes, GraphFile, flattened
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import ItemReader

_WRAPPERS = ("data", "attributes", "properties", "metadata", "position")
_ENDS = (("source", "target"), ("from", "to"), ("src", "dst"))
_LISTS = ("links", "edges")


def read(file: InputFile) -> Iterator[Events]:
    documents, reading = json_values(file), file.reading
    top = documents[0] if len(documents) == 1 else documents
    top = _by_group(top.get("elements") if isinstance(top, dict) else top) or top
    if isinstance(top, list):
        return _rows(top, reading)
    if not isinstance(top, dict):
        raise InputError("the JSON is neither a graph nor a list of edges")
    if "features" in top:
        return read_features(documents, reading)
    if (records := _of_a_frame(top)) is not None:
        return _rows(records, reading)
    top = flattened(top, "elements", "graph", "options")
    key = next((key for key in _LISTS if isinstance(top.get(key), list)), None)
    if key is None and "nodes" not in top:
        return _rows(documents, reading)
    if key is None:
        raise InputError(f"it has nodes but no list of links or edges; its keys are {', '.join(top)[:200]}")
    if "nodes" not in top and "directed" not in top:
        return _rows(top[key], reading)
    with refusing_damage("node-link JSON"):
        graph = _graph(top, top[key], reading)
    return graph.events(reading)


def _by_group(elements: Any) -> dict[str, Any] | None:
    """Cytoscape may list nodes and edges together, and need not say which is which."""
    if not isinstance(elements, list) or not all(
        isinstance(one, dict) and isinstance(one.get("data"), dict) for one in elements
    ):
        return None
    edges = [one for one in elements if "source" in one["data"] and "target" in one["data"]]
    nodes = [one for one in elements if "id" in one["data"] and "target" not in one["data"]]
    is_graph = nodes and len(nodes) + len(edges) == len(elements) and not has_ends(list(nodes[0]["data"]))
    return {"nodes": nodes, "edges": edges} if is_graph else None


def _rows(items: list[Any], reading: Reading) -> Iterator[Events]:
    reading.facts.insert(0, "JSON list")
    return iter(list(ItemReader(items, reading, textual=True).read(items, range(1, len(items) + 1))))


def _of_a_frame(top: dict[str, Any]) -> list[Any] | None:
    """The rows, if this is a table as pandas writes it: split, with a schema, by column or by row."""
    with refusing_damage("JSON table"):
        if isinstance(data := top.get("data"), list) and "columns" in top:
            return [dict(zip(top["columns"], row, strict=True)) for row in data]
        if isinstance(data, list) and "schema" in top:
            return data
        if top and has_ends(list(top)) and all(isinstance(one, list) for one in top.values()):
            return [dict(zip(top, row, strict=True)) for row in zip(*top.values(), strict=True)]
    if not top or not all(isinstance(one, dict) for one in top.values()):
        return None
    first = next(iter(top.values()))
    if all(map(str.isdigit, top)) and has_ends(list(first)):
        return list(top.values())
    if has_ends(list(top)) and all(map(str.isdigit, first)):
        return [{name: cells.get(row) for name, cells in top.items()} for row in first]
    return None


def _graph(top: dict[str, Any], links: list[Any], reading: Reading) -> GraphFile:
    graph, nodes = GraphFile("node-link JSON"), top.get("nodes", [])
    if isinstance(nodes, dict):
        nodes = [{"id": vertex, **attributes} for vertex, attributes in nodes.items()]
    nodes = [flattened(node, *_WRAPPERS) if isinstance(node, dict) else {"id": node} for node in nodes]
    default = top.get(
        "directed", {"directed": True, "mixed": True, "undirected": False}.get(top.get("type", ""))
    )
    for row, link in enumerate(links, 1):
        src, dst, attributes = _ends(link, row, reading)
        is_directed = attributes.pop("directed", default) not in (None, False, "false")
        graph.add_edge(src, dst, attributes, is_directed and not attributes.pop("undirected", False))
    if (
        default is None
        and not (any(graph.is_directed) or reading.undirected)
        and reading.options.symmetric is None
    ):
        reading.warn(
            "it does not say whether it is directed, so each link goes both ways; set symmetric=true or false"
        )
    key = next((key for key in ("id", "key", "name") if all(key in node for node in nodes)), None)
    ends = {end for src, dst, _ in graph.edges for end in (src, dst)}
    listed = {str(node[key]) for node in nodes} if key else set()
    if not key or (not set(map(str, ends)) <= listed and ends <= set(range(len(nodes)))):
        graph.vertices, graph.names = dict(enumerate(nodes)), key  # older files count the nodes from 0
    else:
        graph.vertices = {node[key]: node for node in nodes}
    return graph


def _ends(link: Any, row: int, reading: Reading) -> tuple[Any, Any, Attributes]:
    if isinstance(link, list) and len(link) in (2, 3):
        return link[0], link[1], dict(zip(["weight"], link[2:], strict=False))
    attributes = flattened(link, *_WRAPPERS) if isinstance(link, dict) else {}
    for src, dst in _ENDS:
        if src in attributes and dst in attributes:
            reading.has_keys |= attributes.pop("key", None) is not None
            ends = attributes.pop(src), attributes.pop(dst)
            if any(isinstance(end, list | dict) for end in ends):
                raise reading.error("a vertex id is an integer or a string, and not a list or an object", row)
            return *ends, attributes
    raise reading.error("this link has no source and target", row)
