"""The names and keys of `lollipy experiment`."""

from collections.abc import Sequence
from dataclasses import dataclass

from lollipy.errors import UsageError, suggest
from lollipy.options import option

TITLES = {
    "latency": "Latency by window and delete probability",
    "growth": "Latency as the graph grows",
    "sources": "Latency by source",
    "stability": "Stability and latency over time",
    "ingestion": "Ingestion rate by delete probability",
    "batch": "Latency by number of queries, against the batch model",
    "static": "A static CSR solver beside ingest and solve",
    "rate_limit": "Latency under rate limits",
}


@dataclass(frozen=True)
class ExperimentOptions:
    input: str = option("rmat:17", "a file, - for standard input, rmat:SCALE or grid:SIDE")
    out: str = option("experiments", "the folder for the CSV files, the figures and index.html")
    events: int | None = option(None, "use only this many additions from the start of the input (all)")
    workers: int | None = option(None, "partitions, each in its own process (the usable cores, at most 32)")
    seed: int = option(0, "for the deletions and for generated input")

    def __post_init__(self) -> None:
        if self.events is not None and self.events < 1:
            raise UsageError(f"events must be a positive whole number, not {self.events}")


def chosen(words: Sequence[str]) -> list[str]:
    """Return the experiments that `words` name, in the paper's order."""
    if not words:
        raise UsageError(f"name the experiments to run: all, or any of {', '.join(TITLES)}")
    for word in words:
        if word not in TITLES and word != "all":
            raise UsageError(f"there is no experiment {word!r}. {suggest(word, ['all', *TITLES])}")
    return [name for name in TITLES if name in words or "all" in words]
