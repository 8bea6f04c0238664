"""Turns files, pipes, tables and graphs into batches of events."""

from lollipy.sources.arrays import edge_events
from lollipy.sources.inspection import inspect_source
from lollipy.sources.options import ReadOptions
from lollipy.sources.source import Source, open_source

__all__ = ["ReadOptions", "Source", "edge_events", "inspect_source", "open_source"]
