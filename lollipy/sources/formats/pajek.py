"""Pajek's .net files: numbered vertices, then sections of arcs, which are directed, and edges, which are not.

NetworkX's reader is not used. It takes the arcs of a file that has both for edges, or the edges for arcs, and
passes over a weight that it cannot read.
"""

import re
from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.cells.numerals import looks_numeric, parse_number, shown
from lollipy.sources.graph_files import Attributes, GraphFile
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.declared_sizes import declared_size

_CELL = re.compile(r'"([^"]*)"|(\S+)')
_OF_A_PROJECT = ("partition", "vector", "permutation", "cluster", "hierarchy")  # they hold no edges
_NOTES = re.compile(r"\*(description|comments?|notes?|remarks?|title|author|date|source)\b", re.IGNORECASE)
_MOST_VERTICES = 10_000_000  # each is a Python object here, whether or not the file has a line for it


def read(file: InputFile) -> Iterator[Events]:
    reading, network = file.reading, _Network()
    for row, line in (numbered for block in file.text.blocks() for numbered in block.lines()):
        cells = [quoted or bare for quoted, bare in _CELL.findall(line)]
        try:
            if _NOTES.match(line.lstrip()):
                network.section = "note" if network.section in ("", "network") else network.section
            elif cells and cells[0].lower() == "*vertices" and network.section not in _OF_A_PROJECT:
                network.declare([declared_size(size, "vertices", row, reading) for size in cells[1:3]])
            elif cells and line.lstrip().startswith("*"):
                network.begin(re.sub(r":.*", "", cells[0][1:].lower()))
            elif cells and not line.lstrip().startswith("%"):
                network.take(cells)
        except InputError as error:
            raise reading.error(str(error).removeprefix(f"{reading.name}, row {row}: "), row) from None
    network.begin("network")
    if network.is_timed:
        reading.warn(
            "its edges have times, which are not followed: the graph has every edge that it ever had"
        )
    return network.graph.events(reading)


class _Network:
    def __init__(self) -> None:
        self.graph = GraphFile("Pajek", names="label")
        self.section = ""
        self.is_timed = False
        self._first_mode = 0  # how many vertices the first side has, where there are two
        self._entries = 0  # of a matrix so far

    def declare(self, sizes: list[int]) -> None:
        if self.graph.vertices:
            raise InputError("a second network starts here; keep one in the file")
        if not sizes or sizes[0] > _MOST_VERTICES:
            raise InputError(f"*Vertices needs their number, which is at most {_MOST_VERTICES:,}")
        self.graph.vertices = {number: {} for number in range(1, sizes[0] + 1)}
        self.section, self._first_mode = "vertices", sizes[1] if len(sizes) > 1 else 0

    def begin(self, section: str) -> None:
        if self.section == "matrix" and self._entries != self._width * (self._first_mode or self._width):
            raise InputError("the matrix has too few entries; it may be truncated")
        known = ("network", "arcs", "edges", "arcslist", "edgeslist", "matrix", "vertices", *_OF_A_PROJECT)
        if section not in known:
            raise InputError(f"the section *{section[:30]} is not read")
        self.section, self._entries = self.section if section == "vertices" else section, 0

    def take(self, cells: list[str]) -> None:
        graph, is_directed = self.graph, self.section.startswith("arcs")
        if self.section == "vertices":
            place = zip("xy", cells[2:4], strict=False)
            graph.vertices[self._vertex(cells[0])] = {"label": (cells[1:] or [""])[0] or None, **dict(place)}
        elif self.section in ("arcs", "edges"):
            cells = cells[cells[0].endswith(":") :]  # the number of a relation
            if len(cells) < 2:
                raise InputError("an edge needs two vertices; the file may be truncated")
            graph.add_edge(
                self._vertex(cells[0]), self._vertex(cells[1]), self._weight(cells[2:]), is_directed
            )
        elif self.section in ("arcslist", "edgeslist"):
            src, *others = (self._vertex(cell.lstrip("-")) for cell in cells)
            for dst in others:
                graph.add_edge(src, dst, {}, is_directed)
        elif self.section == "matrix":
            for cell in cells:
                row, column = divmod(self._entries, self._width or 1)
                src, dst = self._vertex(str(row + 1)), self._first_mode + column + 1
                self._entries += 1
                if weight := parse_number(cell, "point", "weight"):
                    graph.add_edge(src, dst, {"weight": weight}, not self._first_mode)
        elif self.section not in ("note", *_OF_A_PROJECT):
            raise InputError("this line is in no section, such as *Vertices or *Arcs")

    @property
    def _width(self) -> int:
        return len(self.graph.vertices) - self._first_mode

    def _vertex(self, cell: str) -> int:
        if not (cell.isascii() and cell.isdigit() and len(cell) < 20 and int(cell) in self.graph.vertices):
            raise InputError(
                f"vertex {shown(cell)} is outside the declared range of 1 to {len(self.graph.vertices)}"
            )
        return int(cell)

    def _weight(self, cells: list[str]) -> Attributes:
        """What follows it says how to draw the edge, in pairs such as `c Blue`, or when it exists."""
        self.is_timed |= any(cell.startswith("[") for cell in cells)
        is_given = cells and (looks_numeric(cells[0]) or (len(cells) % 2 and not cells[0].startswith("[")))
        return {"weight": cells[0]} if is_given else {}
