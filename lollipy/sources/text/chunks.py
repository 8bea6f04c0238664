"""Reads a file or a pipe as chunks of bytes, with any compression undone."""

import io
import itertools
import re
import select
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from lollipy.errors import InputError
from lollipy.sources import limits
from lollipy.sources.reading import Reading
from lollipy.thresholds import THRESHOLDS

HEAD_BYTES = 2**16  # by which a file's format is recognised
_COMPRESSION = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\x00": "xz", b"\x28\xb5\x2f\xfd": "zstd"}
_COMPRESSION |= {b"BZh%d%s" % (n, tail): "bzip2" for n in range(1, 10) for tail in (b"1AY", b"\x17rE")}


class ChunkReader(io.RawIOBase):
    """A file object over chunks, whose reads return what there is and never wait for more."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")
        self.bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._rest:
            self._rest = memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size] = self._rest[:size]
        self._rest = self._rest[size:]
        self.bytes_read += size
        return size


def file_chunks(file: io.BufferedIOBase, size: int, reading: Reading) -> Iterator[bytes]:
    done = 0
    while chunk := file.read(THRESHOLDS.block_bytes):
        done += len(chunk)
        reading.progress = min(done / size, 1.0) if size else None
        yield chunk


def live_chunks(file: Any) -> Iterator[bytes]:
    """Wait for one byte, then take all that is there already, so that a fast writer gives large blocks."""
    read = getattr(file, "read1", file.read)
    while chunk := read(THRESHOLDS.block_bytes):
        while len(chunk) < THRESHOLDS.block_bytes and _has_more(file):
            if not (more := read(THRESHOLDS.block_bytes)):
                yield chunk
                return
            chunk += more
        yield chunk


def text_chunks(file: io.TextIOBase) -> Iterator[str]:
    """Read a text file object in blocks, or line by line where a block could keep us waiting."""
    read = file.read if file.seekable() else file.readline
    while chunk := read(THRESHOLDS.block_bytes):
        yield chunk


def _has_more(file: Any) -> bool:
    try:
        return bool(select.select([file], [], [], 0)[0])
    except (OSError, ValueError):
        return False


def peek(chunks: Iterator[bytes], live: bool) -> tuple[bytes, Iterator[bytes]]:
    """Return the first bytes, and the whole stream again. Of live input, one short line is enough."""
    head, taken = b"", []
    for chunk in filter(None, chunks):
        head += chunk
        taken.append(chunk)
        if len(head) >= (8 if live else HEAD_BYTES) or (live and (b"\n" in head or b"\r" in head)):
            break
    return head, itertools.chain(taken, chunks)


def uncompressed_name(path: Path) -> str:
    """The file's name without the ending of its compression."""
    return re.sub(r"(?i)\.(gz|bz2|xz|zst)$", "", path.name)


def limit_expansion(
    chunks: Iterable[bytes], packed_bytes: Callable[[], int], reading: Reading
) -> Iterator[bytes]:
    """`packed_bytes` tells how many bytes these have come from so far."""
    most, size = reading.options.max_expansion, 0
    for chunk in chunks:
        size += len(chunk)
        if size > max(limits.FREE_EXPANSION_BYTES, most * packed_bytes()):
            raise reading.error(
                f"it expands to over {most:,} times its size, which is the limit. If you trust it, set "
                f"max_expansion={10 * (size // max(packed_bytes(), 1))}"
            )
        yield chunk


def unpack(
    chunks: Iterator[bytes], live: bool, reading: Reading
) -> tuple[str | None, bytes, Iterator[bytes]]:
    """Return the compression, the first plain bytes, and all the plain bytes."""
    head, chunks = peek(chunks, live)
    compression = next((name for mark, name in _COMPRESSION.items() if head.startswith(mark)), None)
    if compression:
        packed = ChunkReader(chunks)
        plain = _decompress(compression, packed, live)
        head, chunks = peek(limit_expansion(plain, lambda: packed.bytes_read, reading), live)
    return compression, head, chunks


def _decompressor(compression: str, file: Any, live: bool) -> Callable[[int], bytes]:
    import bz2
    import gzip
    import lzma

    if compression == "zstd":
        import pyarrow as pa

        return pa.CompressedInputStream(pa.PythonFile(file, "r"), "zstd").read
    openers: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
    plain = openers[compression](file)
    return plain.read1 if live else plain.read


def _decompress(compression: str, file: ChunkReader, live: bool) -> Iterator[bytes]:
    import lzma
    import zlib

    read = _decompressor(compression, file, live)
    try:
        while chunk := read(THRESHOLDS.block_bytes):
            yield chunk
    except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the {compression} data is truncated or damaged ({error})") from None
