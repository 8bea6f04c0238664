"""An open file or pipe, as a format's reader gets it."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO

from lollipy.events import Events
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading
from lollipy.sources.text.chunks import HEAD_BYTES, file_chunks, limit_expansion, uncompressed_name, unpack
from lollipy.sources.text.headers import shows_a_row
from lollipy.sources.text.lines import Sample, Text, evident_encoding

Members = Mapping[Path, Callable[[], Iterator[bytes]]]  # of an archive, each as if that were a folder
_COMPRESSED = ("", ".gz", ".bz2", ".xz", ".zst")


@dataclass
class InputFile:
    """An open file or pipe. Once it is `unpacked`, take one of `chunks`, `seekable()` and the text."""

    reading: Reading
    path: Path | None
    chunks: Iterator[bytes]
    live: bool  # a read may wait for a writer
    plain_file: IO[bytes] | None  # the file itself, if it can seek and is not compressed
    stack: ExitStack  # closed when the reading ends
    read_other: Callable[[InputFile], Iterator[Events]]  # for a file inside or beside this one
    archive: Members | None = None  # that holds this file
    head: bytes = b""  # the first chunk, which `chunks` gives again
    format: str = "auto"
    sent_as: str = ""  # the name of a file that came in a request, and has no path

    @property
    def plain_name(self) -> str:
        """In lower case, and without the ending of a compression."""
        return uncompressed_name(self.path or Path(self.sent_as)).lower()

    def unpacked(self) -> InputFile:
        """With any compression undone, and the head at hand."""
        compression, head, chunks = unpack(self.chunks, self.live, self.reading)
        self.reading.may_grow &= not (compression or self.archive or self.live)
        self.reading.facts += [compression] if compression else []
        return replace(self, head=head, chunks=chunks, plain_file=None if compression else self.plain_file)

    def beside(self, name: str, format: str = "auto") -> InputFile | None:
        """Open the file `name` in the same folder or archive, if it is there, compressed or not."""
        for path in (self.path.with_name(name + ending) for ending in _COMPRESSED) if self.path else ():
            if path.is_file() if self.archive is None else path in self.archive:
                reading = Reading(str(path), options_for_another_file(self.reading.options, format))
                if self.archive is None:
                    chunks = file_chunks(self.stack.enter_context(path.open("rb")), 0, reading)
                else:
                    chunks = self.archive[path]()
                return replace(self, reading=reading, path=path, chunks=chunks, plain_file=None).unpacked()
        return None

    def seekable(self, in_memory: bool = False) -> IO[bytes]:
        """Return the bytes as a file at its start.

        A pipe or a compressed file goes to a temporary one, but nothing of an archive is written to disk.
        """
        if self.plain_file is None:
            import tempfile

            make: Callable[[], IO[bytes]] = (
                io.BytesIO if in_memory or self.archive else tempfile.TemporaryFile
            )
            self.plain_file = self.stack.enter_context(make())
            self.plain_file.writelines(self.chunks)
        self.plain_file.seek(0)
        return self.plain_file

    def look_over(self, chunks: Iterator[bytes]) -> None:
        """Read something that is packed in this file to its end, so that any fault shows now."""
        size = self.seekable().seek(0, io.SEEK_END)
        for _ in limit_expansion(chunks, lambda: size, self.reading):
            pass

    @cached_property
    def text(self) -> Text:
        return Text(self.head, self.chunks, self.reading, self.live)

    @cached_property
    def sample(self) -> Sample:
        """The first non-blank lines with their numbers. `text` still gives them."""
        return self.text.sample(lambda lines: shows_a_row(lines, self.reading.options))

    @cached_property
    def opening(self) -> str:
        """The start of the head as text, good enough to recognise a document by."""
        text = self.head[:HEAD_BYTES].decode(evident_encoding(self.head) or "utf-8", "replace")
        return text.lstrip("\ufeff\x1e \t\r\n")

    def whole_text(self, unmarked: str | None = None) -> str:
        """All of a document, whose lines may be of any length. `unmarked` is for one that is not UTF-8."""
        data, declared = b"".join(self.chunks), re.match(r"<\?xml[^>]*encoding=.([\w.-]+)", self.opening)
        encoding = self.reading.options.encoding or evident_encoding(self.head)
        if encoding is None and declared and not re.match("(?i)utf|ucs", declared[1]):
            encoding = declared[1]
        if encoding is None and unmarked and "\ufffd" in data.decode(errors="replace"):
            encoding = unmarked
        try:
            return codecs.decode(data, encoding or "utf-8").lstrip("\ufeff \t\r\n")
        except (UnicodeError, LookupError, TypeError) as error:
            raise self.reading.error(
                f"the text is damaged or is not {encoding or 'UTF-8'}; name its encoding, as in "
                f"encoding=cp1252 ({str(error)[:100]})"
            ) from None


def options_for_another_file(options: ReadOptions, format: str = "auto") -> ReadOptions:
    """The keys that also hold for a file of vertices or positions. The others describe the edges."""
    return ReadOptions(format=format, encoding=options.encoding, max_expansion=options.max_expansion)
