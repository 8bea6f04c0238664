"""GML, the Graph Modelling Language, parsed by NetworkX."""

import itertools
import re
from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.documents import library, refusing_damage
from lollipy.sources.graph_files import GraphFile, flattened
from lollipy.sources.input_file import InputFile

_TOKENS = re.compile(
    r'(?P<text>"[^"]*")|#[^\n]*|\b(?P<list>graph|edge)\s*\[|\b(?P<key>directed|multigraph|key)(?=\s)'
    r"|(?<=\s)(?:(?P<digits>[+-]?[0-9]+)(?=[eE][+-]?[0-9])|(?P<word>[+-]?Inf|NaN)\b)"
)
_PLACE, _OWN = "placeInFile", "own_"


def read(file: InputFile) -> Iterator[Events]:
    networkx, graph = library("networkx", "GML"), GraphFile("GML", names="label")
    with refusing_damage("GML"):
        parsed = networkx.parse_gml(_for_networkx(file.whole_text(unmarked="latin-1")), label=None)
        default = parsed.graph.get(f"{_OWN}directed", 0)
        graph.vertices = {node: flattened(data, "graphics") for node, data in parsed.nodes(data=True)}
        for src, dst, data in sorted(parsed.edges(data=True), key=lambda edge: edge[2].pop(_PLACE)):
            is_directed = data.get(f"{_OWN}directed", default) not in (0, "0", "false")
            plain = {key: v for key, v in data.items() if not (isinstance(v, dict) or key.startswith(_OWN))}
            graph.add_edge(src, dst, plain, is_directed)
    return graph.events(file.reading)


def _for_networkx(text: str) -> str:
    """Make it a directed multigraph with numbered edges, so that they keep their ends and their order.

    Numbers are respelt too: NetworkX would read 1e-05 as 1 and a key `e`.
    """
    places = itertools.count()

    def respelt(token: re.Match[str]) -> str:
        match token.lastgroup:
            case "text":
                return " ".join(token[0].splitlines())
            case "list" if token["list"] == "graph":
                return f"{token[0]} directed 1 multigraph 1 "
            case "list":
                return f"{token[0]} {_PLACE} {next(places)} "
            case "key":
                return _OWN + token[0]
            case "digits":
                return f"{token[0]}.0"
            case "word":
                return token[0].upper()
        return ""

    return _TOKENS.sub(respelt, text)
