"""The file formats, and how each is recognised.

To add one, write `formats/MODULE.py` with a function `read(file: InputFile) -> Iterator[Events]`, and add
a line here. A module is imported only when a file needs it.
"""

from typing import NamedTuple


class Format(NamedTuple):
    """Formats are tried in this order: by `signature`, by ending if `raw`, by `opening`, by ending."""

    name: str  # as in format=NAME
    module: str
    endings: tuple[str, ...] = ()  # of the file's name, in lower case and before any .gz
    signature: bytes = b""  # a pattern for the first bytes, once any compression is undone
    opening: str = ""  # a pattern for the first non-blank lines of a text
    raw: bool = False  # it reads bytes, and not the lines of `InputFile.text`


_DIMACS = r"(?:[^\S\n]*[c#%].*\n)*+[^\S\n]*p[^\S\n]+[A-Za-z]\w*(?:[^\S\n]+[0-9]+){2}[^\S\n]*\n"
_JSON_LINES = r'(?:(?:#|// ).*\n)*+[^\S\n]*(?:\{[^\S\n]*["}]|\[[^\S\n]*["\d-][^,\n]*,.*\][^\S\n]*\n)'

FORMATS = (
    Format("events", "edge_list"),
    Format("edges", "edge_list"),
    Format("csv", "edge_list"),
    Format("tsv", "edge_list"),
    Format("snap", "edge_list"),
    Format("mtx", "matrix_market", (".mtx",), opening=r"(?i)\s*%+[^\S\n]*matrixmarket[^\S\n]"),
    Format("konect", "konect", opening=r"\s*%[^\S\n]*(sym|asym|bip)[^\S\n]+\w"),
    Format("ldbc", "ldbc", (".e",)),
    Format("vertices", "vertex_list", (".v",)),
    Format("adjacency", "adjacency_list", (".adjlist", ".adj", "dir-input", "directed-input")),
    Format("adjacency_graph", "adjacency_graph", opening=r"\s*(Weighted)?AdjacencyGraph[^\S\n]*\n"),
    Format("dimacs", "dimacs", opening=_DIMACS),
    Format("jsonl", "json_lines", (".jsonl", ".ndjson"), opening=_JSON_LINES),
    Format("parquet", "parquet", (".parquet",), rb"PAR1\x15", raw=True),
    Format("arrow", "arrow", (".arrow", ".feather"), rb"ARROW1\x00|\xff\xff\xff\xff", raw=True),
)
BY_NAME = {entry.name: entry for entry in FORMATS}
PLAIN_TEXT = Format("auto", "edge_list")

# What is refused by name, unless a format above has claimed it: by its first bytes, or by its first line.
FOREIGN_SIGNATURES = {
    rb"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    rb"7z\xbc\xaf": "a 7z archive; unpack it first",
    rb"\xd0\xcf\x11\xe0": "a workbook; save the sheet as CSV",
    rb"(?s)(?=.{0,256}\x00).{257}ustar[\x00 ]": "a tar archive; unpack it first",
}
FOREIGN_OPENINGS = {
    r"<(\?xml|graphml|gexf|!doctype|html)": "XML, such as GraphML or GEXF",
    r'graph\s*\[|creator\s+"': "GML",
    r"(strict\s+)?(di)?graph\b.*\{": "Graphviz DOT",
    r"\*(vertices|network)\b": "Pajek",
    r"[\[{]$|\[\s*[\[{]": "a JSON document",
    r"version https://git-lfs": "a Git LFS pointer",
}
