"""The parts of an engine that a checkpoint saves."""

from collections import OrderedDict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from lollipy.api.algorithm import Algorithm
from lollipy.coordinator.coordinator import Coordinator
from lollipy.coordinator.program import Program
from lollipy.durability.identity import Identity

MOST_RECEIPTS = 50_000


@dataclass
class Contents:
    graph: Coordinator
    find: Callable[[str, list[str]], type[Algorithm]]
    """Gives a saved view's algorithm, from its name and its class's module and qualified name."""
    openings: list[dict[str, Any]] = field(default_factory=list)
    """The main view's parameters each time that the engine was opened. The same call opens it again."""
    progress: dict[str, Any] | None = None
    """Where a run is in its input and its result files."""
    receipts: OrderedDict[bytes, Any] = field(default_factory=OrderedDict)
    """The answers to the latest writes that must not be applied twice, oldest first."""

    def identity(self, program: Program) -> Identity:
        return Identity(program, self.graph.options)

    def add_receipts(self, receipts: Iterable[Any]) -> None:
        """Take pairs of a key and an answer."""
        self.receipts.update(receipts)
        while len(self.receipts) > MOST_RECEIPTS:
            self.receipts.popitem(last=False)
