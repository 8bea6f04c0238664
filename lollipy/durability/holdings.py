"""All that a checkpoint must reach."""

from dataclasses import dataclass
from typing import Any

from lollipy.coordinator.coordinator import Coordinator
from lollipy.durability.identity import Identity


@dataclass
class Holdings:
    identity: Identity
    graph: Coordinator
    progress: dict[str, Any] | None = None
    """Where a run is in its input and its result files."""
