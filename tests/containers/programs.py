"""Writes random plugins that use containers. None of their results depends on the order of a set."""

import random
import re
import textwrap

# In a template, a capital letter after $ stands for an expression of a type, and after @ for a place of that
# type that can be changed: Int, Bool, Set, Frozenset, Dict, List, Tuple, Nested dict, and list of Routes.
EXPRESSIONS = {
    "I": """a | b | a % 5 | len($S) | len($N) | sum($L) | sum($S) | min($T, default=-1) | max($S, default=b)
        | $L.count($I) | int(sum($D.values())) | int($D.get($I, 2)) | ($L + [a])[-1] | ($T + (b,))[0]
        | max($D, key=lambda k: (state.d.get(k, 0.5), k), default=7) | sum(len(v) for v in $N.values())
        | ($L + [b]).index(b) | next(iter($D), 3) | len($N.get($I, ()))
        | min($R, default=Route(1.0, ())).path.count(a)""",
    "B": """a < b | $I in $S | $I not in $D | $I in $L | $I in $T | $S <= $S | $S < $F | $F >= $S
        | $S == $F | $S != $S
        | $L == $L | $L < $L | $T >= $T | $T == (a,) | () != $T | $D == $D | $N != $N | $R <= $R
        | not $S | bool($T)
        | $S.isdisjoint($L) | $S.issubset($T) | (a, 1.0) in $D.items() | 2.0 in $D.values() | $N.get(a) == $S
        | any(x > b for x in $F) | $F in {$F, $F} | $T in {$T: 1}""",
    "S": """state.s | local | edge.state.s | {a, b} | set($L) | set(range(a)) | ($S | $S) | ($S & $F)
        | ($S - $S)
        | ($S ^ $F) | $S.union($L, $T) | $S.copy() | {x * 3 % 31 for x in $L if x != a} | ($D.keys() & $S)
        | $N.get($I, set()) | set().union(*$N.values()) | $S.difference($D) | $S.intersection($T)
        | {*$T, b}""",
    "F": "state.f | frozenset($S) | frozenset($T) | ($F | $S) | ($F - $S) | ($F & {1, 2, 3, 5, 8})",
    "D": """state.d | {a: 1.0, b: 2.0} | {x: x / 2 for x in $L} | ($D | $D) | dict($D)
        | dict.fromkeys($T, 0.5)
        | dict(sorted($D.items(), key=lambda pair: (-pair[1], pair[0]))[:$I]) | {**$D, b: 3.0}
        | {k: float(max(v, default=0)) for k, v in $N.items()} | dict(zip($L, $D.values()))""",
    "L": """state.l | [a, b, 3] | list(range(b)) | sorted($S) | sorted($T, reverse=True) | list($D)
        | ($L + $L)[:40]
        | $L[1:] | $L[::-2] | $L[-$I:] | [a] * (b % 4) | [x + i for i, x in enumerate($T) if x % 2]
        | list(reversed($T))
        | sorted($L, key=lambda x: (x + a) % 3) | heapq.nsmallest(3, $F) | [*$T, a] | list(map(abs, $L))""",
    "T": """state.t | tuple($L) | ($T + (a,))[-30:] | ((b,) + $T)[:30] | $T[:-1] | ($T * 2)[:20]
        | (*$T[:9], b)
        | tuple(x for x in $L if x < b) | min($T, $T) | max($R, default=Route(0.0, (a,))).path""",
    "N": "state.n | {a: set($S)} | {x: {x, b} for x in $T} | {k: v - {a} for k, v in $N.items() if v}",
    "R": "state.r | sorted($R)[:9] | [Route(float(a), $T)] | ($R + [Route(b / 2, $T)])[-12:]",
}
PLACES = {"S": "state.s | local | edge.state.s | state.n.setdefault($I, set())"} | {
    letter: f"state.{letter.lower()}" for letter in "DLNR"
}
STATEMENTS = """state.s = $S | state.f = $F | state.d = $D | state.l = $L | state.t = $T | state.n = $N
        | state.r = $R
    | local = $S | edge.state.s = $S | state.total += $I | state.total += $B | state.best = ($I / 4, $T)
    | @S.add($I) | @S.discard($I) | @S.update($L) | state.s |= $F | state.s -= $S | state.s &= $S
        | local ^= $S
    | @S.clear() | @S.difference_update($T) | state.f |= $S | state.t = state.t[-20:]; state.t += ($I,)
    | @D[$I] = $I | @D.pop($I, None) | @D.update($D) | @D.setdefault($I, 1.5) | state.d and state.d.popitem()
    | for k in state.d: state.d[k] += 1 | for k in list(state.d)[::2]: del state.d[k]
    | @L.append($I) | @L.extend($T); del state.l[50:] | @L.insert($I - 9, a) | @L.sort() | @L.reverse()
    | @L.sort(key=lambda x: x % 4, reverse=$B) | state.l and state.l.pop(b % len(state.l)) | del state.l[1::3]
    | @L[2:$I] = $T; del state.l[50:] | a in state.l and state.l.remove(a) | heapq.heappush(state.l, $I)
    | heapq.heapify(state.l); state.total += heapq.heappop(state.l) if state.l else 0
    | @N[$I] = $S | @N.pop($I, None) | for v in state.n.values(): v.add(a) | state.r.append(Route(a / 3, $T))
    | state.total, *state.l = [b] + $L | state.total += len(vertex.reported.s - state.s)
    | vertex.send(edge.target, Gift($S, $N)); state.s.add(b) | vertex.send(edge.target, Note(routes=$R))"""

PLUGIN = """\
import heapq
from typing import NamedTuple

from lollipy import Algorithm, Change, Message

class Route(NamedTuple):
    cost: float
    path: tuple[int, ...]

class Gift(Message):
    s: set[int]
    n: dict[int, set[int]]

class Note(Message):
    routes: list[Route]
    extra: frozenset[int] = frozenset({4})

class Generated(Algorithm):
    name = "generated"

    class VertexState:
        total: int
        s: set[int] = {1, 2}
        f: frozenset[int]
        d: dict[int, float]
        l: list[int]
        t: tuple[int, ...] = ()
        n: dict[int, set[int]]
        r: list[Route]
        best: tuple[float, tuple[int, ...]] = (9.0, (1,))

    class OutEdgeState:
        s: set[int]

    def on_message_received(self, vertex, message):
        match message:
            case Gift(s, n):
                vertex.state.n.update(n)
                vertex.state.n[message.sender] = s
            case Note(routes, extra):
                vertex.state.r, vertex.state.f = routes, vertex.state.f ^ extra

    def on_edge_changed(self, vertex, edge, change):
        state, local, weight = vertex.state, set(), int(edge.weight)
        for step in range(3):
            a, b, choice = (weight + step) % 23, weight // 23 % 29, (weight // 667 + 7 * step) % COUNT
BRANCHES
        state.total %= 1000
"""


def choices(templates):
    """A bar that is an operator stands inside brackets, or before =."""
    found, depth = [""], 0
    for piece in re.split(r"(\s\|\s)", re.sub(r"\s+", " ", templates)):
        depth += piece.count("(") - piece.count(")")
        if piece == " | " and not depth:
            found.append("")
        else:
            found[-1] += piece
    return found


def filled(template, rng, depth):
    def part(match):
        options = choices((EXPRESSIONS if match[1] == "$" else PLACES)[match[2]])
        return filled(rng.choice([one for one in options if depth > 0 or "$" not in one]), rng, depth - 1)

    return re.sub(r"([$@])([A-Z])", lambda match: f"({part(match)})", template)


def plugin(seed, count, depth=2):
    """Its edges' weights choose which statements run, and with which numbers."""
    rng = random.Random(seed)
    statements = [filled(one, rng, depth) for one in rng.sample(choices(STATEMENTS), count)]
    branches = "\n".join(f"if choice == {number}:\n    {one}" for number, one in enumerate(statements))
    return PLUGIN.replace("COUNT", str(count)).replace("BRANCHES", textwrap.indent(branches, " " * 12))
