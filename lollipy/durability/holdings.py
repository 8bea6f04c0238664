"""All that a checkpoint must reach."""

from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from lollipy.coordinator.coordinator import Coordinator
from lollipy.durability.identity import Identity

MOST_RECEIPTS = 50_000


@dataclass
class Holdings:
    identity: Identity
    graph: Coordinator
    progress: dict[str, Any] | None = None
    """Where a run is in its input and its result files."""
    receipts: OrderedDict[bytes, Any] = field(default_factory=OrderedDict)
    """The answers to the latest writes that must not be applied twice, oldest first."""

    def add_receipts(self, receipts: Iterable[Any]) -> None:
        """Take pairs of a key and an answer."""
        self.receipts.update(receipts)
        while len(self.receipts) > MOST_RECEIPTS:
            self.receipts.popitem(last=False)
