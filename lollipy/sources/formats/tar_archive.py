"""A tar archive that holds one graph. It has no index, so it is read twice: first for its names."""

import functools
import io
import tarfile
from collections.abc import Iterator
from dataclasses import replace

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.archives import read_member
from lollipy.sources.documents import refusing_damage
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.chunks import ChunkReader, file_chunks
from lollipy.thresholds import THRESHOLDS


def read(file: InputFile) -> Iterator[Events]:
    held = list(file.chunks) if file.live or file.archive or file.path is None else None

    def from_the_start() -> Iterator[bytes]:
        if held is not None or file.path is None:
            yield from held or ()
            return
        with file.path.open("rb") as packed:
            reading = replace(file.reading, facts=[])
            for chunk in (
                replace(file, reading=reading, chunks=file_chunks(packed, 0, reading)).unpacked().chunks
            ):
                file.reading.progress = packed.tell() / max(file.path.stat().st_size, 1)
                yield chunk

    def opened(member: tarfile.TarInfo) -> Iterator[bytes]:
        start, end, done = member.offset_data, member.offset_data + member.size, 0
        for chunk in from_the_start():
            if part := chunk[max(start - done, 0) : end - done]:
                yield part
            if (done := done + len(chunk)) >= end:
                return

    members = _listed(file.chunks if held is None else iter(held))
    return read_member(file, "tar", {member.name: functools.partial(opened, member) for member in members})


def _listed(chunks: Iterator[bytes]) -> list[tarfile.TarInfo]:
    """Its regular files, so no link is followed. Going to the very end also checks any compression."""
    size = 0

    def counted() -> Iterator[bytes]:
        nonlocal size
        for chunk in chunks:
            size += len(chunk)
            yield chunk

    rest = counted()
    stream = io.BufferedReader(ChunkReader(rest), THRESHOLDS.block_bytes)
    with refusing_damage("tar archive"), tarfile.open(fileobj=stream, mode="r|") as archive:
        members = [member for member in archive if member.isreg() and not member.issparse()]
        end = archive.offset + tarfile.BLOCKSIZE
    for _ in rest:
        pass
    if size < end:  # tarfile takes a cut between two files for the end
        raise InputError("the tar archive is truncated or damaged (it has no end)")
    return members
