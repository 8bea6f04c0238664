"""`trace=`: a line on standard error for each handler that runs at the chosen vertices."""

import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from lollipy.api.algorithm import Message
from lollipy.errors import InputError, UsageError
from lollipy.labels import NO_VERTEX, Label, as_label, parse_label
from lollipy.worker.interpreted.handles import EdgeHandle, VertexHandle

_EVERY_VERTEX = "all"
_DROPPED = {"priority": float("inf"), "message_matters": False}


def traced_vertices(trace: Any) -> list[Label]:
    """Read the key: ids with commas between them or, in Python, an id or several."""
    if isinstance(trace, str):
        return [parse_label(token.strip()) for token in trace.split(",") if token.strip()]
    try:
        return [as_label(vertex) for vertex in (trace if isinstance(trace, Iterable) else [trace])]
    except InputError:
        raise UsageError(f"trace takes vertex ids or 'all', not {trace!r}") from None


class Tracer:
    """Workers know string ids only as keys, so the coordinator passes on each one before its first event."""

    def __init__(self, vertices: list[Label]) -> None:
        self._vertices = set(vertices)
        self._labels: dict[int, Label] = {}
        self._sent: list[str] | None = None

    def learn(self, keys: list[int], labels: list[Label]) -> None:
        self._labels.update(zip(keys, labels, strict=True))

    def watching(self, name: str, handler: Callable[..., Any]) -> Callable[..., Any]:
        def watched(vertex: VertexHandle, *arguments: Any) -> Any:
            if _EVERY_VERTEX not in self._vertices and self.label(vertex.id) not in self._vertices:
                return handler(vertex, *arguments)
            if name in _DROPPED:
                if (verdict := handler(vertex, *arguments)) == _DROPPED[name]:
                    self._print(vertex, [f"drops {self._arrival(*arguments)}"])
                return verdict
            edges = [edge for edge in arguments if isinstance(edge, EdgeHandle)]
            cause, before, self._sent = self._cause(name, *arguments), self._fields(vertex, edges), []
            try:
                return handler(vertex, *arguments)
            finally:
                changes = [
                    f"{field}: {before.get(field, 'unset')} -> {value}"
                    for field, value in self._fields(vertex, edges).items()
                    if before.get(field) != value
                ]
                sent, self._sent = self._sent, None
                self._print(vertex, [cause, *changes, *sent])

        return watched

    def note_sent(self, target: int, message: Message) -> None:
        if self._sent is not None:
            self._sent.append(f"sends {self._spelt(message)} to {self._spelt(target)}")

    def note_broadcast(self, message: Any) -> None:
        if self._sent is not None:
            self._sent.append(f"broadcasts {self._spelt(message)}")

    def label(self, key: int) -> Label | None:
        if key == NO_VERTEX:
            return None
        return self._labels.get(key, key)

    def _print(self, vertex: VertexHandle, lines: list[str]) -> None:
        """One write, so that the lines of two workers do not mix."""
        sys.stderr.write(f"[{self.label(vertex.id)}] " + "\n    ".join(lines) + "\n")

    def _cause(self, handler: str, *arguments: Any) -> str:
        if handler == "on_quiet":
            return "all is quiet"
        if handler == "on_message_received":
            return f"receives {self._arrival(*arguments)}"
        if handler == "spread":
            return f"spreads along its {self._named(arguments[0])}"
        change = arguments[-1].name.lower()
        if handler == "on_vertex_changed":
            return f"vertex {change}"
        if handler == "on_member_changed":
            return f"{change} as a member of a parameter"
        edge = arguments[0]
        if handler.endswith("copy_changed"):
            return f"{self._named(edge)}: {arguments[1]} {change}"
        weight = f"{edge.old_weight:g} -> " * (edge.old_weight != edge.weight) + f"{edge.weight:g}"
        return f"{self._named(edge)} {change}, weight {weight}"

    def _arrival(self, message: Message) -> str:
        return f"{self._spelt(message)} from {self._spelt(message.sender)}"

    def _named(self, edge: EdgeHandle) -> str:
        side = "in-edge from" if edge._incoming else "edge to"
        return f"{side} {self._spelt(edge.neighbour)}"

    def _fields(self, vertex: VertexHandle, told_of: list[EdgeHandle]) -> dict[str, str]:
        edges = [*told_of, *vertex.out_edges, *vertex.in_edges]
        owners = [("", vertex.state), *((f"{self._named(edge)}, ", edge.state) for edge in edges)]
        return {
            prefix + name: self._spelt(value)
            for prefix, state in owners
            for name, value in vars(state).items()
        }

    def _spelt(self, value: Any) -> str:
        if isinstance(value, Message):
            fields = (f"{name}={self._spelt(item)}" for name, item in vars(value).items() if name != "sender")
            return f"{type(value).__name__}({', '.join(fields)})"
        return repr(self._with_labels(value))

    def _with_labels(self, value: Any) -> Any:
        if type(value) is int:
            return self.label(value)
        if isinstance(value, Mapping):
            return {self._with_labels(key): self._with_labels(item) for key, item in value.items()}
        if type(value) in (list, tuple, set, frozenset):
            return type(value)(map(self._with_labels, value))
        return value
