"""All that an engine holds besides its partitions, and so all that a checkpoint must reach."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lollipy.compiler.schema import Schema
from lollipy.durability.identity import Identity
from lollipy.labels import Labels
from lollipy.runtime.answers import Columns
from lollipy.runtime.arguments import Arguments
from lollipy.runtime.pipeline import Pipeline
from lollipy.runtime.protocol import EVERYONE


@dataclass
class Holdings:
    identity: Identity
    schema: Schema
    labels: Labels
    arguments: Arguments
    pipeline: Pipeline
    finished: tuple[np.ndarray, Columns] | None = None
    """For an algorithm with a finishing step, the rows at the last changes()."""
    earlier: dict[str, Any] = field(default_factory=dict)
    """The totals of the processes before this one."""
    progress: dict[str, Any] | None = None
    """Where a run is in its input and its result files."""

    def counters(self) -> list[dict[str, Any]]:
        """Each partition's, once the events that were sent have been applied."""
        return [value for value, _ in self.pipeline.request("counters", None, EVERYONE)]

    def totals(self, counters: list[dict[str, Any]]) -> dict[str, Any]:
        messages = Counter(self.pipeline.message_counts(counters))
        messages.update(self.earlier.get("messages", {}))
        return {
            "epochs": self.earlier.get("epochs", 0) + self.pipeline.router.epochs,
            "messages": dict(messages),
            **{
                name: self.earlier.get(name, 0) + sum(one[name] for one in counters)
                for name in ("missing_removals", "remote_messages")
            },
        }
