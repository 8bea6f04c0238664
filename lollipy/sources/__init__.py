"""Turns files, pipes, tables and graphs into batches of events.

Each part imports only from those below it:

    messages, inspection    bytes in memory; what an input holds
    source                  one pass over any input
    files, formats/         one module a file format, found through `catalogue`
    objects/, input_file    Python objects; what a format's reader is given
    text/                   bytes, lines and cells
    tables/                 whole Arrow columns to events
    rows/                   one row to one event: what an input means
    reading, options        the state of a pass, and its keys
    cells/                  column names, numbers and times
"""

from lollipy.sources.inspection import inspect_source
from lollipy.sources.messages import MessageReader, read_body
from lollipy.sources.objects.calls import CallTimes, edge_events
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading, Search, Surroundings
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.source import Source, open_source
from lollipy.sources.suspect_ids import IdWarnings

__all__ = [
    "CallTimes",
    "IdWarnings",
    "ItemReader",
    "MessageReader",
    "ReadOptions",
    "Reading",
    "Search",
    "Source",
    "Surroundings",
    "edge_events",
    "inspect_source",
    "open_source",
    "read_body",
]
