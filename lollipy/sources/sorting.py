"""A stable sort by time in bounded memory: sorted runs go to a temporary file and are merged."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from lollipy.events import Events
from lollipy.sources.batches import joined
from lollipy.sources.reading import Reading
from lollipy.thresholds import THRESHOLDS

Keyed = tuple[np.ndarray, Events]


def sort_by_time(batches: Iterable[Events], reading: Reading) -> Iterator[Events]:
    """An event with no time, such as a query, stays behind the event before it."""
    with tempfile.TemporaryFile() as file:
        runs: list[Iterator[Keyed]] = []
        held: list[Keyed] = []
        size = 0
        for keyed in _keyed(batches, reading):
            if size >= THRESHOLDS.sort_run_rows:
                runs.append(_spill(_sorted(held), file))
                held, size = [], 0
            held.append(keyed)
            size += len(keyed[0])
        if held:
            runs.append(iter([_sorted(held)]))
            held.clear()
        yield from _merge(runs)


def _keyed(batches: Iterable[Events], reading: Reading) -> Iterator[Keyed]:
    last, any_events = -np.inf, False
    for events in filter(len, batches):
        times = np.r_[last, np.full(len(events), np.nan) if events.time is None else events.time]
        known = np.where(np.isnan(times), 0, np.arange(len(times)))
        keys = times[np.maximum.accumulate(known)][1:]
        last, any_events = keys[-1], True
        yield keys, events
    if any_events and last == -np.inf:
        raise reading.error("sort=true needs times, and there are none; name their column with columns=")


def _sorted(parts: Sequence[Keyed]) -> Keyed:
    keys = np.concatenate([keys for keys, _ in parts])
    order = np.argsort(keys, kind="stable")
    return keys[order], joined([events for _, events in parts])[order]


def _spill(run: Keyed, file: IO[bytes]) -> Iterator[Keyed]:
    keys, events = run
    offsets = []
    for start in range(0, len(keys), THRESHOLDS.sort_piece_rows):
        offsets.append(file.tell())
        rows = slice(start, start + THRESHOLDS.sort_piece_rows)
        pickle.dump((keys[rows], events[rows]), file)
    return _load(offsets, file)


def _load(offsets: list[int], file: IO[bytes]) -> Iterator[Keyed]:
    for offset in offsets:
        file.seek(offset)
        yield pickle.load(file)


def _merge(runs: list[Iterator[Keyed]]) -> Iterator[Events]:
    heads = {at: next(run) for at, run in enumerate(runs)}
    while heads:
        # No unread event can come before the lowest last key; on a tie, earlier runs go first.
        bound, owner = min((keys[-1], at) for at, (keys, _) in heads.items())
        ready = []
        for at, (keys, events) in list(heads.items()):
            if not (count := int(np.searchsorted(keys, bound, "right" if at <= owner else "left"))):
                continue
            ready.append((keys[:count], events[:count]))
            if head := (keys[count:], events[count:]) if count < len(keys) else next(runs[at], None):
                heads[at] = head
            else:
                del heads[at]
        yield _sorted(ready)[1]
