"""`key=` for an input whose columns have no names, such as an edge list: only the ends can be its key."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lollipy.events import NO_KEY, Events, Op
from lollipy.sources.cells.row_keys import row_key
from lollipy.sources.id_columns import label_array
from lollipy.sources.reading import Reading


def keyed_by_ends(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    names, has_warned = reading.options.key_columns, False
    for events in batches:
        is_unused = names and events.key is None and not reading.has_row_keys
        if is_unused and {"src", "dst"}.issuperset(names):
            rows = zip(events.op.tolist(), *(getattr(events, name).tolist() for name in names), strict=True)
            keys = [row_key(ends) if op <= Op.SET_WEIGHT else NO_KEY for op, *ends in rows]
            events = replace(events, key=label_array(keys))
        elif is_unused and not has_warned and (events.op <= Op.SET_WEIGHT).any():
            has_warned = True
            reading.warn(
                f"key={reading.options.key} names no column of this input, so its edges have no keys. "
                "Give the rows as a table with a header, or as JSON objects"
            )
        yield events
