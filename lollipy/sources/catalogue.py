"""The file formats, and how each is recognised.

To add one, write `formats/MODULE.py` with a function `read(file: InputFile) -> Iterator[Events]`, and add
a line here. A module is imported only when a file needs it.
"""

from typing import NamedTuple


class Format(NamedTuple):
    """An input format, and the signs by which formats are recognised.

    They are tried by `signature` or `start`, then by ending if `raw`, by `opening`, and by ending.
    """

    name: str  # as in format=NAME
    module: str
    endings: tuple[str, ...] = ()  # of the file's name, in lower case and before any .gz
    signature: bytes = b""  # a pattern for the first bytes, once any compression is undone
    opening: str = ""  # a pattern for the first non-blank lines of a text
    raw: bool = False  # it reads bytes, and not the lines of `InputFile.text`
    start: str = ""  # a pattern for the start of a document, whose lines may be of any length
    insists: bool = False  # `format=` is meant for the file inside it, or for the inputs that follow it


_DIMACS = r"(?:[^\S\n]*[c#%].*\n)*+[^\S\n]*p[^\S\n]+[A-Za-z]\w*(?:[^\S\n]+[0-9]+){2}[^\S\n]*\n"
_JSON_LINES = r'(?:(?:#|// ).*\n)*+[^\S\n]*(?:\{[^\S\n]*["}]|\[[^\S\n]*["\d-][^,\n]*,.*\][^\S\n]*\n)'
_XML = (
    r"(?s)(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>|\s)*+<(?:\w+:)?"  # up to the root's name
)
_GML = r'(?i)(?:#.*\n|\s|(?:creator|version|comment)\s+(?:"[^"]*"|\S+))*+graph\s*\['
_GEOJSON = r'(?s)\{(?=.{0,4000}?"type"\s*:\s*"Feature(?:Collection)?").*"(?:features|geometry)"\s*:'
_OVERPASS = r'(?s)\{.{0,2000}?"elements"\s*:\s*\[\s*\{[^{}]*?"type"\s*:\s*"(?:node|way|relation)"'
# A list, an object over several lines, or a table or a graph that is not the first of many lines.
_JSON = (
    r"\[\s*+[\[{]|\[\s*+\]?\s*+\Z|\{[^\S\n]*\n"
    r'|\{\s*"(?:columns"\s*:\s*\[|schema"\s*:\s*\{\s*"fields".*"pandas_version"'
    r'|[^"]*"\s*:\s*\{\s*"0"\s*:|0"\s*:\s*\{)'
    r"(?!.*\n\s*+\{)"
    r'|\{(?!.*\}[^\S\n]*+\n\s*+\{)(?s:.*)"(?:nodes"\s*:\s*[\[{]|(?:links|edges|elements)"\s*:\s*\[\s*[\[{])'
)

FORMATS = (
    Format("events", "edge_list"),
    Format("edges", "edge_list"),
    Format("csv", "edge_list"),
    Format("tsv", "edge_list"),
    Format("snap", "edge_list"),
    Format("matrix", "edge_list"),
    Format("mtx", "matrix_market", (".mtx",), opening=r"(?i)\s*%+[^\S\n]*matrixmarket[^\S\n]"),
    Format("konect", "konect", opening=r"\s*%[^\S\n]*(sym|asym|bip)[^\S\n]+\w"),
    Format("ldbc", "ldbc", (".e",)),
    Format("vertices", "adjacency_list", (".v",)),
    Format("adjacency", "adjacency_list", (".adjlist", ".adj", "dir-input", "directed-input")),
    Format("adjacency_graph", "adjacency_graph", opening=r"\s*(Weighted)?AdjacencyGraph[^\S\n]*\n"),
    Format("dimacs", "dimacs", opening=_DIMACS),
    Format("jsonl", "json_lines", (".jsonl", ".ndjson"), opening=_JSON_LINES),
    Format("parquet", "parquet", (".parquet",), rb"PAR1\x15", raw=True),
    Format("arrow", "arrow", (".arrow", ".feather"), rb"ARROW1\x00|\xff\xff\xff\xff", raw=True),
    Format(
        "osm", "osm", (".osm", ".pbf"), rb"(?s).{6}OSMHeader", "", True, _XML + r"osm(Change)?[\s>]", True
    ),
    Format("overpass", "osm", raw=True, start=_OVERPASS, insists=True),
    Format("traffic", "speeds"),
    Format("graphml", "graphml", (".graphml",), raw=True, start=_XML + r"graphml\b"),
    Format("gexf", "gexf", (".gexf",), raw=True, start=_XML + r"gexf\b"),
    Format("gml", "gml", (".gml",), raw=True, start=_GML),
    Format(
        "pajek",
        "pajek",
        raw=True,
        start=r"(?i)(?:%.*\n|\s|\*(?!vert|net).*\n(?:[^*\n].*\n)*+)*+\*(?:vertices|network)\b",
    ),
    Format("geojson", "geojson", (".geojson",), raw=True, start=_GEOJSON),
    Format("json", "node_link", raw=True, start=_JSON),
    Format("tntp", "tntp", raw=True, start=r"(?i)(?:~.*\n|\s)*+<(?:NUMBER OF|FIRST THRU|ORIGINAL HEADER)"),
    Format("xlsx", "xlsx", raw=True),
    Format("zip", "zip_archive", signature=rb"PK\x03\x04|PK\x05\x06", raw=True, insists=True),
    Format(
        "tar", "tar_archive", signature=rb"(?s)(?=.{0,256}\x00).{257}ustar[\x00 ]", raw=True, insists=True
    ),
)
BY_NAME = {entry.name: entry for entry in FORMATS}
PLAIN_TEXT = Format("auto", "edge_list")

# What is refused by name, unless a format above has claimed it: by its first bytes, or by its first line.
FOREIGN_SIGNATURES = {
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old or encrypted workbook; save it as .xlsx or CSV",
}
FOREIGN_OPENINGS = {
    r"<(\?xml|!doctype|html|table)": "XML other than GraphML, GEXF and OpenStreetMap's",
    r"(strict\s+)?(di)?graph\b.*\{": "Graphviz DOT",
    r"nodedef>": "GUESS's GDF",
    r"dl[\s,]+n\s*=": "UCINET's DL",
    r"leda\.graph$": "LEDA's format",
    r"version https://git-lfs": "a Git LFS pointer",
}
