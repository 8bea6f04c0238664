"""Compiled handlers give Python's result or raise, but for the differences that the manual lists."""

import os

import pytest
from authoring.expressions import expressions, inputs

import lollipy
from lollipy import PluginError

SEED, NESTED = map(int, os.environ.get("LOLLIPY_EXPRESSIONS", "0,20").split(","))  # for a longer search
TYPES = {"i": "int", "f": "float", "b": "bool"}
PLUGIN = """
import math
from math import inf, nan
import numpy as np
from authoring.expressions import exact, fits, real_power, whole_power, wrap
from lollipy import Algorithm

INTS, FLOATS = np.array({ints}), np.array({floats})
{functions}

class Formulas(Algorithm):
    name = "formulas"

    class VertexState:
        {fields}

    def on_vertex_changed(self, vertex, change):
        m, n = int(INTS[vertex.id, 0]), int(INTS[vertex.id, 1])
        x, y = float(FLOATS[vertex.id, 0]), float(FLOATS[vertex.id, 1])
{calls}
"""
FORMULA = """
    if place == {place}:
        state.value_{number} = {text}
        return"""
CALL = """
        for place in range({size}):
            try:
                part_{part}(vertex.state, place, m, n, x, y, vertex.id % 2 == 0)
            except Exception:
                vertex.state.raised_{part} |= 1 << place"""
PART = 16  # formulas in a function; numba's time grows faster than a function's length


def evaluate(write, formulas, rows, compile):
    """One algorithm works out every formula at every vertex, so that all of them compile at once."""
    texts = [one[1 if compile else 2] for one in formulas]
    bodies = [FORMULA.format(place=n % PART, number=n, text=text) for n, text in enumerate(texts)]
    parts = dict(enumerate("".join(bodies[start : start + PART]) for start in range(0, len(bodies), PART)))
    fields = [f"value_{number}: {TYPES[kind]}" for number, (kind, *_) in enumerate(formulas)]
    source = PLUGIN.format(
        ints=[row[:2] for row in rows],
        floats=[row[2:] for row in rows],
        functions="\n".join(f"def part_{n}(state, place, m, n, x, y, p):{body}" for n, body in parts.items()),
        fields="; ".join(fields + [f"raised_{part}: int" for part in parts]),
        calls="".join(CALL.format(part=part, size=PART) for part in parts),
    )
    with lollipy.Engine("formulas", plugin=write("formulas.py", source), workers=1, compile=compile) as graph:
        for vertex in range(len(rows)):
            graph.add_vertex(vertex)
        result = graph.query()

    def outcomes(number):
        raised = result.column(f"raised_{number // PART}") >> number % PART & 1
        values = result.column(f"value_{number}").tolist()
        return ["raises" if failed else repr(value) for value, failed in zip(values, raised, strict=True)]

    return [outcomes(number) for number in range(len(formulas))]


def test_generated_expressions_agree(write):
    formulas, rows = expressions(SEED, nested=NESTED), inputs(SEED, 1000)
    compiled, interpreted = (evaluate(write, formulas, rows, compile) for compile in (True, False))
    differences = {}
    for formula, ours, pythons in zip(formulas, compiled, interpreted, strict=True):
        for row, got, wanted in zip(rows, ours, pythons, strict=True):
            if got != wanted:
                differences[formula[1]] = f"{got}, not {wanted}, at m, n, x, y = {row}"
    assert not differences, "\n".join(map(str, differences.items()))
    raising = sum(column.count("raises") for column in interpreted) / (len(formulas) * len(rows))
    assert 0.02 < raising < 0.3


CASES = """\
import math
from lollipy import AT_ONCE, Algorithm, Message

class Note(Message):
    value: float

def last_heavy(vertex):
    for edge in vertex.out_edges:
        if edge.weight > 100:
            found = edge.weight
    return found

def lowest_target(vertex):
    lowest = math.inf
    for edge in vertex.out_edges:
        if edge.target < lowest:
            lowest = edge.target
    return lowest

class Cases(Algorithm):
    name = "cases"

    class VertexState:
        x: float

    def on_edge_changed(self, vertex, edge, change):
        if edge.weight == 1 or edge.weight == 101:
            vertex.state.x = last_heavy(vertex)
        elif edge.weight == 2:
            vertex.state.x = 2 ** -vertex.out_degree  # 2
        elif edge.weight == 3:
            vertex.state.x = int(edge.weight * math.inf)  # 3
        elif edge.weight == 4:
            vertex.state.x = lowest_target(vertex) == edge.target
        elif edge.weight == 5:
            vertex.state.x = min(edge.target, math.inf) == edge.target  # 5
        elif edge.weight == 6:
            seen = [0.5]
            seen.append(edge.target)  # 6
            vertex.state.x = seen[1] == edge.target
        else:
            vertex.send(vertex.id, Note(edge.target if edge.weight > 0 else 0.5))

    def on_message_received(self, vertex, message):
        vertex.state.x = max(message.value, vertex.id)

    def priority(self, vertex, message):
        return vertex.id if message.value else AT_ONCE
"""
LARGE = 2**60 + 1


def test_what_has_no_compiled_answer_raises_with_its_line(write):
    plugin = write("cases.py", CASES)

    def answer(weight, target=LARGE):
        with lollipy.Engine("cases", plugin=plugin, workers=1) as graph:
            graph.add_edge(LARGE + 2, target, weight)
            return graph.get(LARGE + 2).x

    for weight, line, cause in [
        (1, "return found", "UnboundLocalError: .* 'found'"),
        (2, "# 2", r"as in 2\.0 \*\* -n"),
        (3, "# 3", "OverflowError"),
        (4, "lowest = edge.target", "cannot hold this int"),
        (5, "# 5", "cannot hold this int"),
        (6, "# 6", "cannot hold this int"),
    ]:
        with pytest.raises(PluginError, match=f"(?s)cases.py.*{line}.*{cause}"):
            answer(weight)
    assert [answer(101), answer(4, 2**60), answer(5, 9)] == [101, 1, 1]
    assert answer(7) == float(LARGE)  # fields and priorities are floats in Python too
