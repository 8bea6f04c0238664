"""What plugins add to a run: observers, sources of events and sinks for results."""

from contextlib import AbstractContextManager
from typing import Any

from lollipy.observers import Observer
from lollipy.results.sink import Sink, open_sink
from lollipy.sources import ReadOptions, Source, open_source


class Extensions:
    def __init__(self, plugin: str | None) -> None:
        self.observers: list[Observer] = []

    def open_source(self, name: str, reading: ReadOptions, **context: Any) -> Source:
        return open_source(name, reading, **context)

    def open_sink(self, name: str, spreadsheet: bool) -> AbstractContextManager[Sink]:
        return open_sink(name, spreadsheet)
