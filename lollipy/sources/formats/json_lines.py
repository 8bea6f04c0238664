"""JSON Lines: one object or array a line. Whole blocks are read at once where that is safe."""

import json
from collections.abc import Iterable, Iterator
from typing import Any

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.batches import interleaved
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.rows.items import ItemReader
from lollipy.sources.text.lines import Block, finished_lines
from lollipy.stream.read_ahead import in_parallel

_Step = tuple[Block, Any]  # with its JsonBlock, if it is large


def read(file: InputFile) -> Iterator[Events]:
    sample = [decode(line) for _, line in file.sample]
    file.reading.facts.insert(0, "JSON Lines")
    blocks = finished_lines(
        file.text.blocks(), file.reading, lambda line: isinstance(decode(line), dict | list)
    )
    return JsonLinesReader(sample, file.reading).read(blocks)


def decode(line: str | bytes) -> object:
    try:
        return json.loads(line)
    except (ValueError, RecursionError) as error:
        return InputError(f"this is not one JSON value on one line ({str(error)[:80]})")


def _split(step: _Step) -> _Step:
    if not step[0].is_large:
        return step
    from lollipy.sources.text.json_blocks import JsonBlock

    return step[0], JsonBlock(step[0])


class JsonLinesReader:
    def __init__(self, sample: Iterable[object], reading: Reading) -> None:
        self._reading, self._items = reading, ItemReader(list(sample), reading, textual=True)

    def read(self, blocks: Iterable[Block]) -> Iterator[Events]:
        """Blocks are split and converted in parallel. In between, their shapes are looked at in order."""
        reading, items = self._reading, self._items

        def is_worth_a_thread(step: _Step) -> bool:
            return step[0].is_large and reading.may_read_ahead

        split = in_parallel(_split, ((block, None) for block in blocks), is_worth_a_thread)
        shaped = ((block, None if lines is None else lines.with_shapes(items)) for block, lines in split)
        # A row of a change stream can settle how those after it are read.
        for block, lines in in_parallel(
            self._converted, shaped, lambda step: is_worth_a_thread(step) and not items.records.has_changes
        ):
            if lines is None:
                yield from self._read_lines(block.filled_lines())
            else:
                events, doubted = lines.sifted(items)
                yield from interleaved(events, self._read_lines(block.chosen_lines(doubted)))

    def _converted(self, step: _Step) -> _Step:
        if step[1] is not None:
            step[1].convert(self._reading.name)
        return step

    def _read_lines(self, lines: Iterable[tuple[int, str]]) -> Iterator[Events]:
        marks = self._reading.options.comment_marks
        items = {row: decode(line) for row, line in lines if line.strip() and not line.startswith(marks)}
        yield from self._items.read(list(items.values()), list(items))
