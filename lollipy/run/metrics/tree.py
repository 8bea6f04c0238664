"""A drawing of a small tree of predecessors: one line for each vertex, so that no names overlap."""

from __future__ import annotations

import math
from collections import defaultdict
from numbers import Real
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lollipy.labels import Label
from lollipy.results.result import Result
from lollipy.run.metrics import figures
from lollipy.run.metrics.page import printable, spell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_EDGES = 100
_LONGEST_NAME = 40
_INCHES_PER_LINE = 0.22


class _Node(NamedTuple):
    vertex: Label
    parent: int | None  # its line
    hops: int
    distance: float | None


def draw_tree(result: Result) -> str:
    nodes = _depth_first(result)
    return figures.render(lambda figure: _draw(figure, nodes), 0.9 + _INCHES_PER_LINE * len(nodes))


def _depth_first(result: Result) -> list[_Node]:
    predecessors = result.column("predecessor")
    children: dict[Label, list[Label]] = defaultdict(list)
    for index in np.flatnonzero([vertex is not None for vertex in predecessors]):
        children[predecessors.item(index)].append(result.ids.item(index))
    followers = {child for family in children.values() for child in family}
    stack = [_node(result, root, None, 0) for root in reversed(children) if root not in followers]
    nodes: list[_Node] = []
    while stack:
        node = stack.pop()
        stack += [_node(result, child, len(nodes), node.hops + 1) for child in children[node.vertex][::-1]]
        nodes.append(node)
    return nodes


def _node(result: Result, vertex: Label, parent: int | None, hops: int) -> _Node:
    distance = getattr(result[vertex], "distance", None) if vertex in result else None
    is_usable = isinstance(distance, Real) and math.isfinite(distance)
    return _Node(vertex, parent, hops, distance if is_usable else None)


def _draw(figure: Figure, nodes: list[_Node]) -> None:
    axes = figure.subplots()
    distances = [node.distance for node in nodes if node.distance is not None]
    by_distance = len(distances) == len(nodes)
    places: list[float] = distances if by_distance else [node.hops for node in nodes]
    for row, (node, place) in enumerate(zip(nodes, places, strict=True)):
        if node.parent is not None:
            start = places[node.parent]
            axes.plot([start, start, place], [node.parent, row, row], color="#999999", linewidth=1)
        name = printable(str(node.vertex))
        name = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 3] + "..."
        text = f"{name}  ({spell(place)})" if by_distance else name
        axes.annotate(text, (place, row), (6, 0), textcoords="offset points", va="center", fontsize=9)
    colours = [figures.ORANGE if node.parent is None else figures.BLUE for node in nodes]
    axes.scatter(places, range(len(nodes)), s=24, c=colours, zorder=3)
    axes.set(yticks=[], ylim=(len(nodes), -1), xlabel="distance from the source")
    axes.spines["left"].set_visible(False)
    if not by_distance:
        figures.count_axis(axes, "x", "edges from the source")
