"""Turns files, pipes, tables and graphs into batches of events.

Each part imports only from those below it:

    messages, inspection    brokers' messages; `lollipy inspect`
    source, steps           one pass over any input
    bodies                  the body of a request
    files, formats/         one module for each file format, found through `catalogue`
    objects/, input_file    Python objects; an open file, as a format's reader gets it
    text/, typed_tables     lines and blocks of text; Arrow, Parquet and data frames
    rows/                   records, tuples and change events
    tables/                 converts whole Arrow columns to events
    guessing/               works out what each column holds
    reading, options        the state of a pass, and its keys
    cells/                  converts one cell and one row: this defines what an input means
"""

from lollipy.sources.bodies import Body
from lollipy.sources.id_warnings import IdWarnings
from lollipy.sources.inspection import inspect_source
from lollipy.sources.messages import MessageReader
from lollipy.sources.objects.call_arguments import CallTimes, edge_events
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading, Search, Surroundings
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.source import Source, open_source

__all__ = [
    "Body",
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
]
