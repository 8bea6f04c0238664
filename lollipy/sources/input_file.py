"""What a format's reader is given."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

from lollipy.events import Events
from lollipy.sources.reading import Reading
from lollipy.sources.text.headers import shows_a_row
from lollipy.sources.text.lines import Sample, Text


@dataclass
class InputFile:
    """An open file or pipe, with any compression undone. Take one of `chunks`, `seekable()` and `text`."""

    reading: Reading
    path: Path | None
    head: bytes  # the first chunk, which `chunks` gives again
    chunks: Iterator[bytes]
    live: bool  # a read may wait for a writer
    plain_file: IO[bytes] | None  # the file itself, if it can seek and is not compressed
    stack: ExitStack  # closed when the reading ends
    read_other: Callable[..., Iterator[Events]]  # `files.read_file`, for a file inside or beside this one
    format: str = "auto"

    def seekable(self) -> IO[bytes]:
        """Return the bytes as a file at its start. A pipe or a compressed file goes to a temporary one."""
        if self.plain_file is None:
            import tempfile

            self.plain_file = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self.plain_file.writelines(self.chunks)
        self.plain_file.seek(0)
        return self.plain_file

    @cached_property
    def text(self) -> Text:
        return Text(self.head, self.chunks, self.reading, self.live)

    @cached_property
    def sample(self) -> Sample:
        """The first non-blank lines with their numbers. `text` still gives them."""
        return self.text.sample(lambda lines: shows_a_row(lines, self.reading.options))
