"""Text in any encoding and with any line ending, as numbered blocks of whole UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lollipy.sources import limits
from lollipy.sources.reading import Reading
from lollipy.thresholds import THRESHOLDS

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE_BYTES = 2**20
_MOST_SAMPLED_LINES = 100_000  # with the comments
_FILLED = re.compile(rb"\S")
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")

Sample = list[tuple[int, str]]  # lines with their numbers


class Block(NamedTuple):
    row: int  # of the first line
    data: bytes  # ends with a newline
    is_unfinished: bool = False  # it is the last line, and that newline was added
    most_lines: int | None = None  # if they have been counted

    @property
    def is_large(self) -> bool:
        """Whether it is read sooner all at once than line by line."""
        return len(self.data) >= THRESHOLDS.smallest_block

    def lines(self) -> Iterator[tuple[int, str]]:
        """Decoded as they are taken, because a sample needs only the first few."""
        return enumerate((line[:-1].decode() for line in io.BytesIO(self.data)), self.row)

    def filled_lines(self) -> Iterator[tuple[int, str]]:
        """Without most blank lines, which cost next to nothing."""
        data, row, at = self.data, self.row, 0
        while found := _FILLED.search(data, at):
            start = data.rfind(b"\n", at, found.start()) + 1 or at
            row += data.count(b"\n", at, start)
            at = data.index(b"\n", start) + 1
            yield row, data[start : at - 1].decode()
            row += 1

    def chosen_lines(self, rows: Iterable[int]) -> Iterator[tuple[int, str]]:
        ends = None
        for row in rows:
            if ends is None:
                ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n"))
            if (at := row - self.row) >= len(ends):
                return
            yield row, self.data[ends[at - 1] + 1 if at else 0 : ends[at]].decode()


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def evident_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2], head[1:4096:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 4 and low.count(0) < high.count(0) / 4:
            return encoding
    return None


def _to_utf8(chunks: Iterator[bytes], encoding: str, reading: Reading) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            yield decoder.decode(chunk).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        raise reading.error(f"the text is cut short or is not {encoding}; set encoding= ({error})") from None


def _whole_lines(chunks: Iterator[bytes], reading: Reading) -> Iterator[Block]:
    row, rest, after_return = 1, b"", False
    for chunk in filter(None, chunks):
        if after_return:
            chunk = chunk.removeprefix(b"\n")
        after_return = chunk.endswith(b"\r")
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if (nul := chunk.find(0)) >= 0:
            at = row + chunk.count(b"\n", 0, nul)
            raise reading.error("a NUL byte: the file is binary or damaged, or needs encoding=", at)
        end = chunk.rfind(b"\n") + 1
        if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > limits.MAX_LINE_BYTES:
            raise reading.error(f"the line is over the limit of {limits.MAX_LINE_BYTES >> 20} MiB", row)
        if not end:
            rest += chunk
            continue
        data, rest = rest + memoryview(chunk)[:end], chunk[end:]
        yield Block(row, data, most_lines=(count := count_lines(data)))
        row += count
    if rest := rest.removesuffix(b"\x1a"):  # the end-of-file mark of DOS
        yield Block(row, rest + b"\n", is_unfinished=True)


def finished_lines(
    blocks: Iterable[Block], reading: Reading, is_whole: Callable[[bytes], bool] = bytes.isspace
) -> Iterator[Block]:
    """In a file that may grow, the writer may be in the middle of a last line that has no line break."""
    for block in blocks:
        if not (block.is_unfinished and reading.may_grow) or is_whole(block.data):
            yield block
            continue
        reading.has_left_a_line = True
        reading.warn(
            "the last line has no line break, so it may be half written, and is left for the next run. If "
            "it is whole, end it with a line break and run again",
            block.row,
        )


class Text:
    """The blocks of one input, whose first lines can be looked at before they are read."""

    def __init__(self, head: bytes, chunks: Iterator[bytes], reading: Reading, live: bool) -> None:
        self._reading, self._live = reading, live
        encoding = reading.options.encoding or evident_encoding(head)
        self._may_guess, self._guessed = encoding is None, False
        if encoding and codecs.lookup(encoding).name != "utf-8":
            chunks = _to_utf8(chunks, encoding, reading)
            reading.facts.append(f"encoding={encoding}")
        self._blocks = map(self._valid, _whole_lines(chunks, reading))
        self._held: list[Block] = []

    def _valid(self, block: Block) -> Block:
        if block.data.isascii():
            return block
        # Files joined with cat keep their byte-order marks.
        data = block.data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        try:
            data.decode()
        except UnicodeDecodeError:
            data = b"\n".join(self._recode(*line) for line in enumerate(data.split(b"\n"), block.row))
        return block._replace(data=data)

    def _recode(self, row: int, line: bytes) -> bytes:
        """Read the bytes that are not UTF-8 as Windows-1252, and say so once."""
        text = line.decode(errors="surrogateescape")
        if not _NOT_UTF8.search(text):
            return line
        refusal = self._reading.error("the text is not UTF-8; name its encoding, as in encoding=cp1250", row)
        if not self._may_guess:
            raise refusal
        try:
            text = _NOT_UTF8.sub(lambda run: run[0].encode(errors="surrogateescape").decode("cp1252"), text)
        except UnicodeDecodeError:
            raise refusal from None
        if not self._guessed:
            self._guessed = True
            self._reading.facts.append("encoding=cp1252 (a guess)")
            self._reading.warn("not UTF-8, so read as Windows-1252; if names look wrong, set encoding=", row)
        return text.encode()

    def sample(self, enough: Callable[[list[str]], bool]) -> list[tuple[int, str]]:
        """Return the first non-blank lines. Live input is awaited only until `enough` accepts them."""
        found: list[tuple[int, str]] = []
        size = held = at = rows = 0
        while at < len(self._held) or self._hold_more(found, enough):
            if found and self._held[at].is_unfinished and self._reading.may_grow:
                break
            for row, line in self._held[at].filled_lines():
                size += len(line) + 1
                if line.strip():
                    found.append((row, line))
                    rows += not line.startswith(("#", "%", "c "))
                is_full = size > 16 * _SAMPLE_BYTES or len(found) > _MOST_SAMPLED_LINES
                if is_full or rows >= (limits.SAMPLE_ROWS if size < _SAMPLE_BYTES else 20):
                    return found
            at += 1
            if (held := held + len(self._held[at - 1].data)) > 16 * _SAMPLE_BYTES:
                break
        return found

    def _hold_more(self, found: list[tuple[int, str]], enough: Callable[[list[str]], bool]) -> bool:
        if self._live and enough([line for _, line in found]):
            return False
        while (block := next(self._blocks, None)) and not found and block.data.isspace():
            pass
        if block:
            self._held.append(block)
        return block is not None

    def blocks(self, first_row: int = 1) -> Iterator[Block]:
        """Read on from `first_row`, which is a sampled line or the one after them."""
        while self._held:
            block = self._held.pop(0)
            row, data = block.row, block.data
            if row < first_row:
                *_, data = data.split(b"\n", first_row - row)
            if data:
                yield block._replace(row=max(row, first_row), data=data)
        yield from self._blocks
