"""Made-up maps, and a reader of turn restrictions that shares no code or method with the product's."""

import heapq
import itertools
import math
import random
from xml.etree import ElementTree


def tags(text):
    return "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in text.split(" & ") if tag)


def node(number, row, column, text=""):
    return (
        f'<node id="{number}" lat="{50 + row / 1000:.7f}" lon="{8 + column / 1000:.7f}">{tags(text)}</node>'
    )


def way(number, nodes, text="highway=residential"):
    return f'<way id="{number}">' + "".join(f'<nd ref="{one}"/>' for one in nodes) + tags(text) + "</way>"


def restriction(start, via, end, text, number=1):
    """`via` is a node, or a list of ways."""
    middle = [("way", one, "via") for one in via] if isinstance(via, list) else [("node", via, "via")]
    members = [("way", start, "from"), *middle, ("way", end, "to")]
    listed = "".join('<member type="{}" ref="{}" role="{}"/>'.format(*one) for one in members)
    text += "" if "type=" in text else " & type=restriction"
    return f'<relation id="{number}">{listed}{tags(text)}</relation>'


def osm(*parts):
    return f'<osm version="0.6">{"".join(parts)}</osm>'


def junction(text="restriction=no_left_turn", barrier=""):
    """From 1, the left turn at 2 leads to 3. The other way there is round the block 2, 4, 5, 2."""
    places = {1: (0, 0), 2: (1, 0), 3: (1, -1), 4: (2, 0), 5: (1, 1)}
    return osm(
        *(node(number, *place, barrier * (number == 2)) for number, place in places.items()),
        way(1, [1, 2], "highway=residential & name=Mill Lane"),
        way(2, [2, 3], "highway=residential & name=West Street"),
        way(3, [2, 4, 5, 2], "highway=residential & oneway=yes & oneway:foot=yes & name=The Loop"),
        restriction(1, 2, 2, text) if text else "",
    )


def grid(seed, side=4, rules=14):
    """Each block is a way with a bend. Some are one-way, some bends are bollards, and rules overlap."""
    draw, parts, blocks = random.Random(seed), [], []
    for row, column in itertools.product(range(side), repeat=2):
        parts.append(node(here := 1 + row * side + column, row, column))
        for down, right in ((1, 0), (0, 1)):
            if max(row + down, column + right) < side:
                place = row + down / 2 + draw.uniform(-0.2, 0.2), column + right / 2 + draw.uniform(-0.2, 0.2)
                bend = 10_000 + len(blocks)
                parts.append(node(bend, *place, "barrier=bollard" * (draw.random() < 0.06)))
                blocks.append([here, bend, here + down * side + right][:: draw.choice([1, -1])])
    for number, nodes in enumerate(blocks, 1):
        parts.append(way(number, nodes, "highway=residential" + " & oneway=yes" * (draw.random() < 0.2)))
    for number in range(1, rules + 1):
        at, ways, corners = draw.randint(1, side * side), [], []
        for _ in range(draw.choice([2, 2, 3, 4])):
            if free := [n for n, nodes in enumerate(blocks, 1) if at in nodes and n not in ways]:
                ways.append(draw.choice(free))
                corners.append(at := sum(blocks[ways[-1] - 1][::2]) - at)
        order = draw.choice(["no_left_turn", "no_right_turn", "only_straight_on"])
        parts.append(restriction(ways[0], ways[1:-1] or corners[0], ways[-1], f"restriction={order}", number))
    return osm(*parts)


class Law:
    """Judges paths by the ways that their steps lie on. It knows only what `grid` and `junction` write."""

    def __init__(self, text):
        root, self.way_of, self.rules = ElementTree.fromstring(text), {}, []
        self.bollards = {int(one.get("id")) for one in root.iter("node") if len(one)}
        ways = {one.get("id"): [int(nd.get("ref")) for nd in one.iter("nd")] for one in root.iter("way")}
        for one in root.iter("way"):
            for step in itertools.pairwise(ways[one.get("id")]):
                self.way_of[step] = one.get("id")
                if one.find("tag[@k='oneway']") is None:
                    self.way_of[step[::-1]] = one.get("id")
        for one in root.iter("relation"):
            start, *via, end = (member.get("ref") for member in one.iter("member"))
            if one.find("member[@type='node']") is not None:
                middle = [int(via[0])]
            else:
                middle = list(set(ways[start]) & set(ways[via[0]]))
                for nodes in map(ways.get, via):
                    middle += (nodes if nodes[0] == middle[-1] else nodes[::-1])[1:]
            if any(step[0] == middle[-1] and its == end for step, its in self.way_of.items()):
                self.rules.append((start, middle, end, one.find("tag").get("v").startswith("only")))
        self.begun = {tuple(rule[1][:size]) for rule in self.rules for size in range(2, len(rule[1]) + 1)}

    def recent(self, path):
        """Its last step, or as many as lie on the via ways of some rule and the one before them."""
        return next((path[at:] for at in range(len(path)) if path[at + 1 :] in self.begun), path[-2:])

    def allows_last_step(self, path):
        if len(path) > 2 and path[-2] in self.bollards and path[-3] != path[-1]:
            return False
        for start, middle, end, is_only in (rule for rule in self.rules if path[-2] in rule[1]):
            for done in range(1 if is_only else len(middle), min(len(middle), len(path) - 2) + 1):
                before, *passed, after = path[-done - 2 :]
                if passed == middle[:done] and self.way_of.get((before, passed[0])) == start:
                    follows = (
                        after == middle[done] if done < len(middle) else self.way_of.get(path[-2:]) == end
                    )
                    if follows != is_only:
                        return False
        return True

    def cost(self, path, weights):
        assert all(self.allows_last_step(tuple(path[:size])) for size in range(2, len(path) + 1)), path
        return sum(weights[step] for step in itertools.pairwise(path))

    def distances(self, source, weights):
        """Dijkstra's algorithm, over the last few nodes of a path."""
        onward, best, seen, heap = {}, {}, set(), [(0.0, (source,))]
        for (src, dst), weight in weights.items():
            onward.setdefault(src, []).append((dst, weight))
        while heap:
            distance, path = heapq.heappop(heap)
            if path not in seen:
                seen.add(path)
                best.setdefault(path[-1], distance)
                for dst, weight in onward.get(path[-1], ()):
                    if self.allows_last_step((*path, dst)):
                        heapq.heappush(heap, (distance + weight, self.recent((*path, dst))))
        return lambda vertex: best.get(vertex, math.inf)


def weights_of(graph):
    return {(edge["src"], edge["dst"]): edge["weight"] for edge in graph.edges().to_pylist()}
