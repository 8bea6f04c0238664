"""A graph as GraphML, GEXF, GML, Pajek and node-link JSON list it: vertices and edges with attributes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element

from lollipy.errors import InputError, suggest
from lollipy.events import Events
from lollipy.labels import Label, as_label, parse_label
from lollipy.maps.map_data import MapData
from lollipy.sources.cells.layout import as_key
from lollipy.sources.cells.numerals import shown
from lollipy.sources.float_ids import are_whole_floats
from lollipy.sources.objects.networkx_graph import read_attributed
from lollipy.sources.positions import vertex_positions
from lollipy.sources.reading import Reading

Attributes = dict[str, Any]


@dataclass
class GraphFile:
    """A graph file's vertices and edges, in the file's order and with its own ids."""

    kind: str
    vertices: dict[Any, Attributes] = field(default_factory=dict)
    edges: list[tuple[Any, Any, Attributes]] = field(default_factory=list)
    is_directed: list[bool] = field(default_factory=list)  # edge by edge
    names: str | None = None  # the attribute that names the vertices, where their ids only count them

    def add_edge(self, src: Any, dst: Any, attributes: Attributes, is_directed: bool) -> None:
        self.edges.append((src, dst, attributes))
        self.is_directed.append(is_directed)

    def events(self, reading: Reading) -> Iterator[Events]:
        """Every row is checked before the first is given out."""
        reading.facts.insert(0, self.kind)
        ids = self._ids(reading)
        is_mixed = any(self.is_directed) and not all(self.is_directed)
        # Where everything is mirrored anyway, an undirected edge must not be added twice.
        adds_reverses = is_mixed and not reading.undirected and reading.options.symmetric is None
        edges = []
        for row, ((src, dst, attributes), is_directed) in enumerate(
            zip(self.edges, self.is_directed, strict=True), 1
        ):
            try:
                src, dst = (ids[end] if ids else _label(end) for end in (src, dst))
            except (KeyError, TypeError):
                raise reading.error(
                    f"edge {row} joins {shown(src)} and {shown(dst)}, and one is no vertex"
                ) from None
            edges.append((src, dst, attributes))
            if adds_reverses and not is_directed and src != dst:
                edges.append((dst, src, attributes))
        reading.mirrors_some |= adds_reverses
        reading.has_keys |= any("osmid" in attributes for *_, attributes in edges[:1])
        reading.facts += ["directed and undirected edges"] if is_mixed else []
        vertices = list(ids.values() if ids else map(_label, self.vertices))
        described = zip(vertices, self.vertices.values(), strict=True)
        batches = list(read_attributed(described, edges, is_mixed or all(self.is_directed), reading))
        reading.map_data = MapData(vertex_positions(vertices, list(self.vertices.values())))
        if not ids:
            reading.has_float_ids = are_whole_floats(vertices, []) and not len(reading.map_data.positions)
        reading.once_entered(lambda: self._doubt_sources(set(vertices), reading))
        return iter(batches)

    def _doubt_sources(self, ids: set[Label], reading: Reading) -> None:
        """A drawing shows its vertices' labels, so users take those for the ids."""
        sources = {root for search in reading.graph.searches for root in search.roots} - {None, *ids}
        for key in {key: None for one in self.vertices.values() for key in one} if sources else ():
            names = [attributes.get(key) for attributes in self.vertices.values()]
            if key in ("x", "y") or not all(isinstance(name, str) and name for name in names):
                continue
            if found := sources.intersection(map(_label, names)):
                advice = "give each vertex its own, and " * bool(_unfit_for_ids(names))
                reading.warn(
                    f"the source {shown(found.pop())} is no vertex's id, but one's {key}. To name the "
                    f"vertices so, {advice}set {as_key('vertex_id', key)}"
                )
                return

    def _ids(self, reading: Reading) -> dict[Any, Label] | None:
        """What each vertex is called, or None if that is its id."""
        asked = reading.options.vertex_id
        if not asked and any("name" in one and self.names not in one for one in self.vertices.values()):
            reading.facts.append("vertex_id=name would give the vertices their names")  # as igraph has them
        if asked == "id" or not (key := asked or self.names) or not self.vertices:
            return None
        names = [attributes.get(key) for attributes in self.vertices.values()]
        if asked and all(name is None for name in names):
            known = {str(name) for attributes in self.vertices.values() for name in attributes}
            raise InputError(f"no vertex has the attribute {asked!r}. {suggest(asked, {'id', *known})}")
        if fault := _unfit_for_ids(names):
            if asked:
                raise InputError(f"vertex_id={asked} cannot name the vertices, because {fault}")
            if any(name is not None for name in names):
                reading.warn(f"the vertices go by their ids and not by {key}, because {fault}")
            return None
        reading.facts.append(f"vertex_id={key}")
        return dict(zip(self.vertices, map(_label, names), strict=True))


def _unfit_for_ids(names: Sequence[object]) -> str | None:
    seen = set()
    for name in names:
        if name is None or name == "":
            return "some have none"
        if (label := _label(name)) in seen:
            return f"two have {shown(name)}"
        seen.add(label)
    return None


def _label(value: object) -> Label:
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        raise InputError("a vertex, or an end of an edge, has no id")
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 2**53 else str(value)
    return as_label(parse_label(value) if isinstance(value, str) else value)


def only_graph(root: Element, kind: str) -> Element:
    """Also takes the document's own namespace off its tags, since writers differ in what they declare."""
    own, _, tag = root.tag.rpartition("}")
    if tag != kind:
        raise InputError(f"the XML is {shown(tag)}, and not {kind}")
    for element in root.iter():
        element.tag = element.tag.removeprefix(own + "}")
    if len(graphs := root.findall("graph")) != 1:
        raise InputError(f"it holds {len(graphs)} graphs, and not one")
    return graphs[0]


def flattened(attributes: Mapping[str, Any], *wrappers: str) -> Attributes:
    """With the entries of the nested mappings that have these keys."""
    inner = (attributes[key] for key in wrappers if isinstance(attributes.get(key), dict))
    outer = {
        key: value for key, value in attributes.items() if not (key in wrappers and isinstance(value, dict))
    }
    return {key: value for one in inner for key, value in one.items()} | outer
