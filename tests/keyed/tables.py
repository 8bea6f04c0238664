"""A table of edges under random changes, and the ways in which tools report them."""

import json
import random


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def road(id, src, dst, weight, **more):
    return {"id": id, "src": src, "dst": dst, "weight": weight, **more}


def debezium(op, before, after, table="roads", **more):
    return {"before": before, "after": after, "source": {"table": table}, "op": op, **more}


def wal2json(action, after=None, before=None, table="roads"):
    images = {"columns": after, "identity": before}
    cells = {key: [{"name": n, "value": v} for n, v in row.items()] for key, row in images.items() if row}
    return {"action": action, "schema": "public", "table": table, **cells}


def edges_of(graph, *columns):
    names = ("src", "dst", "weight", *columns)
    return sorted(tuple(edge[name] for name in names) for edge in graph.edges(copies=True).to_pylist())


class Table:
    """Few ends and weights, so that many rows are parallel and equal."""

    def __init__(self, seed, name=lambda number: number):
        self.rows, self.clock, self._rng, self._name = {}, 0, random.Random(seed), name

    def change(self):
        """Return a key, and its row or None."""
        rng, self.clock = self._rng, self.clock + 1
        key = self._name(rng.randrange(30))
        if rng.random() < 0.3:
            self.rows.pop(key, None)
            return key, None
        src, dst = (self._name(rng.randrange(4)) for _ in range(2))
        more = {
            "time": self.clock,
            "toll": rng.randrange(3),
            "oneway": rng.choice(["yes", "yes", "no", "-1"]),
        }
        self.rows[key] = road(key, src, dst, rng.choice([1, 2]), **more)
        return key, self.rows[key]

    def flat(self, count):
        changes = [self.change() for _ in range(count)]
        return [{"op": "a", **row} if row else {"op": "d", "id": key} for key, row in changes]

    def edges(self, *columns, undirected=False):
        found = []
        for row in self.rows.values():
            pair, rest = (row["src"], row["dst"]), [row[name] for name in ("weight", *columns)]
            ways = {"yes": {pair}, "-1": {pair[::-1]}}.get(
                not undirected and row["oneway"], {pair, pair[::-1]}
            )
            found += [(*ends, *rest) for ends in ways]
        return sorted(found)
