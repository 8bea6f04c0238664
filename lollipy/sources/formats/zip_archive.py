"""A zip archive that holds one graph. A workbook is a zip archive too."""

import functools
import zipfile
from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.archives import read_member, zipped_chunks
from lollipy.sources.documents import refusing_damage
from lollipy.sources.input_file import InputFile


def read(file: InputFile) -> Iterator[Events]:
    with refusing_damage("zip archive"):
        archive = file.stack.enter_context(zipfile.ZipFile(file.seekable(in_memory=True)))
    names = archive.namelist()
    if "xl/workbook.xml" in names:
        from lollipy.sources.formats import xlsx

        return xlsx.read(file)
    if {"mimetype", "content.xml"} <= set(names) or "xl/workbook.bin" in names:
        raise InputError("this is a workbook of a kind that is not read; save it as .xlsx or CSV")
    files = [member for member in archive.infolist() if not member.is_dir()]
    return read_member(
        file, "zip", {one.filename: functools.partial(_checked, archive, one, file) for one in files}
    )


def _checked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: InputFile) -> Iterator[bytes]:
    """Its checksum comes at its end, so it is read twice: a damaged one must apply nothing."""
    file.look_over(zipped_chunks(archive, [member]))
    done = 0
    for chunk in zipped_chunks(archive, [member]):
        done += len(chunk)
        file.reading.progress = done / member.file_size
        yield chunk
