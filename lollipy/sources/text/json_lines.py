"""Reads lines of JSON: whole blocks at once where that is safe, else line by line."""

import json
from collections.abc import Iterable, Iterator

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.batches import interleaved
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.text.lines import Block
from lollipy.thresholds import THRESHOLDS


def decode(line: str | bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        return InputError(f"this is not one JSON value on one line ({str(error)[:80]})")


class JsonLinesReader:
    def __init__(self, sample: Iterable[object], reading: Reading) -> None:
        self._reading, self._items = reading, ItemReader(list(sample), reading, textual=True)

    def read(self, blocks: Iterable[Block]) -> Iterator[Events]:
        for block in blocks:
            if len(block.data) < THRESHOLDS.smallest_block:
                yield from self._read_lines(block.filled_lines())
                continue
            from lollipy.sources.text.json_blocks import read_block

            events, doubted = read_block(block, self._items, self._reading.name)
            yield from interleaved(events, self._read_lines(block.chosen_lines(doubted)))

    def _read_lines(self, lines: Iterable[tuple[int, str]]) -> Iterator[Events]:
        marks = self._reading.options.comment_marks
        items = {row: decode(line) for row, line in lines if line.strip() and not line.startswith(marks)}
        yield from self._items.read(list(items.values()), list(items))
