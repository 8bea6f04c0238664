"""A broker's messages as an input."""

import itertools
import json
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import limits
from lollipy.sources.batches import interleaved, joined, rows_of
from lollipy.sources.bodies import LIST_OF_ITEMS, ON_ONE_LINE
from lollipy.sources.formats.speeds import plan_speeds
from lollipy.sources.reading import Reading
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.json_lines import JsonLinesReader, decode
from lollipy.sources.text.lines import Block
from lollipy.sources.text.planning import plan_edge_list


class _Lines(Reading):
    """The reading of some messages' lines. It notes their faults, since a message is refused as a whole."""

    owner: Reading
    messages: np.ndarray  # the number of each line's message
    faults: dict[int, InputError]

    def error(self, message: str, row: int | None = None) -> InputError:
        return self.owner.error(message, None if row is None else int(self.messages[row]))

    def reject(self, row: int, cause: InputError) -> None:
        self.faults.setdefault(int(self.messages[row]), InputError(str(cause)))


class MessageReader:
    """Reads messages that hold JSON, or lines of the event log. The first good ones settle the columns."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._lines = _Lines(**{name: getattr(reading, name) for name in Reading.__dataclass_fields__})
        self._lines.owner, self._lines.awaiting_graph = reading, None
        self._readers: dict[bool, JsonLinesReader | DelimitedReader] = {}

    def read(self, values: Sequence[bytes | None], first_row: int) -> Iterator[Events]:
        """The row of an event is the number of its message. An empty message holds none."""
        numbered = (
            (row, text) for row, value in enumerate(values, first_row) if value and (text := value.strip())
        )
        for is_json, run in itertools.groupby(numbered, lambda message: message[1][0] in b"{["):
            rows, texts = zip(*run, strict=True)
            yield from self._read_run(rows, texts, is_json)

    def _read_run(self, rows: Sequence[int], texts: Sequence[bytes], is_json: bool) -> Iterator[Events]:
        lines = self._lines
        lines.faults, lines.messages = {}, np.array(rows)
        data = b"\n".join([*texts, b""])
        if not _are_plain_lines(data, len(texts)):
            split = [self._split(row, text, is_json) for row, text in zip(rows, texts, strict=True)]
            lines.messages = np.repeat(rows, list(map(len, split)))
            data = b"".join(line + b"\n" for message in split for line in message)
        batches = list(self._read_block(Block(0, data), is_json)) if data else []
        events = joined(batches) if batches else _no_events()
        events = replace(events, row=lines.messages[rows_of(events)], origin=self._reading.name)
        refusals = self._reading.refuse(lines.faults)
        yield from interleaved(events, refusals, list(lines.faults))

    def _split(self, row: int, text: bytes, is_json: bool) -> list[bytes]:
        if not _is_text(text):
            self._lines.faults[row] = InputError("the message is not text in UTF-8")
            return []
        if not is_json:
            return text.splitlines()
        if LIST_OF_ITEMS.match(text) and isinstance(items := decode(text), list):
            return [_encoded(item) for item in items]
        is_lines = b"\n" in text and isinstance(decode(text), InputError)
        return text.splitlines() if is_lines else [text.translate(ON_ONE_LINE)]

    def _read_block(self, block: Block, is_json: bool) -> Iterator[Events]:
        if is_json not in self._readers:
            sample = list(itertools.islice(block.filled_lines(), limits.SAMPLE_ROWS))
            if self._settle(sample, is_json):
                for row, line in block.filled_lines():
                    if (fault := self._settle([(row, line)], is_json)) is None:
                        break
                    self._lines.reject(row, fault)
        if reader := self._readers.get(is_json):
            yield from reader.read([block])

    def _settle(self, sample: list[tuple[int, str]], is_json: bool) -> InputError | None:
        """Return the fault that keeps the sample from settling the columns, if there is one."""
        lines, facts = self._lines, len(self._lines.facts)
        try:
            if is_json:
                self._readers[True] = JsonLinesReader([decode(line) for _, line in sample], lines)
            else:
                lines.options = replace(self._reading.options, header=False)
                sample = [(row + 1, line) for row, line in sample]  # a file's rows count from 1
                kind = "edges" if lines.options.format == "edges" else "events"
                plan = plan_speeds(sample, lines) or plan_edge_list(sample, lines, kind)
                self._readers[False] = DelimitedReader(replace(plan, first_row=0, spans_lines=False), lines)
        except InputError as fault:
            del lines.facts[facts:]
            return fault
        return None


def _are_plain_lines(data: bytes, count: int) -> bool:
    has_lists = data.startswith(b"[") or b"\n[" in data
    return data.count(b"\n") == count and b"\r" not in data and not has_lists and _is_text(data)


def _is_text(data: bytes) -> bool:
    try:
        return b"\0" not in data and (data.isascii() or bool(data.decode()))
    except UnicodeDecodeError:
        return False


def _encoded(item: object) -> bytes:
    return json.dumps(item).encode()


def _no_events() -> Events:
    none = np.empty(0, np.int64)
    return Events(np.empty(0, np.uint8), none, none, row=none)
