"""Finding the one graph among the files of an archive, and reading it without unpacking it."""

import functools
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath

from lollipy.errors import InputError, suggest
from lollipy.events import Events
from lollipy.maps.map_data import BLANK
from lollipy.sources.documents import refusing_damage
from lollipy.sources.input_file import InputFile
from lollipy.sources.positions import take_any_positions
from lollipy.sources.text.chunks import limit_expansion, uncompressed_name
from lollipy.thresholds import THRESHOLDS

# What collections such as KONECT, SuiteSparse, Network Repository and LDBC pack with a graph.
_NO_GRAPH = re.compile(
    r"(readme|licen[cs]e|copying|citation)([.-].*)?|(meta|ent|rel)\..*|.*[_-]readme\.txt|thumbs\.db"
    r"|.*\.(html?|md|rst|pdf|png|jpe?g|svg|bib|properties|co|py|m|r|sh)"
    r"|.*_(node|trips|flow)\.tntp|.*-(bfs|cdlp|lcc|pr|sssp|wcc)"
)
_OF_VERTICES = re.compile(r".*\.(v|nodes|node_labels|node_attrs)|(.*[-_.])?(nodes?|vertices)\.\w+")
_OF_A_MATRIX = re.compile(r"(.*)_(b|x|coord|nodename|\w+name)\.(mtx|txt)")


def read_member(
    file: InputFile, kind: str, members: Mapping[str, Callable[[], Iterator[bytes]]]
) -> Iterator[Events]:
    """`members` opens each file by its name. No name is ever used as a path on disk."""
    if file.archive is not None:
        raise InputError(f"it holds a {kind} archive within an archive; unpack the outer one")
    name = _choose(list(members), file.reading.options.member)
    inside = {Path(member): opener for member, opener in members.items()}
    member = replace(
        file, path=Path(name), chunks=members[name](), live=False, plain_file=None, archive=inside
    )
    file.reading.facts.append(f"{kind} archive, member={name}")
    member = member.unpacked()
    if file.path and not file.live:  # a compressed member must not multiply the limit
        size = file.path.stat().st_size
        member.chunks = limit_expansion(member.chunks, lambda: size, file.reading)
    batches = file.read_other(member)
    if file.reading.map_data is BLANK:
        for other in (Path(one).name for one in members if one != name):
            if _OF_VERTICES.fullmatch(other.lower()) and (table := member.beside(other)):
                take_any_positions(table, file.reading)
    return batches


def zipped_chunks(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Iterator[bytes]:
    for member in members:
        if member.flag_bits & 1:
            raise InputError(f"{member.filename} is encrypted; unpack it first")
        with refusing_damage("zip archive"), archive.open(member) as opened:
            yield from iter(functools.partial(opened.read, THRESHOLDS.block_bytes), b"")


def _choose(names: Sequence[str], wanted: str | None) -> str:
    if wanted is not None:
        found = [name for name in names if name == wanted] or [n for n in names if n.endswith(f"/{wanted}")]
        if not found:
            raise InputError(f"it holds no file {wanted!r}. {suggest(wanted, names)[:300]}")
    else:
        plain = {name: uncompressed_name(Path(name)).lower() for name in names if not _is_hidden(name)}
        found = [name for name, own in plain.items() if not _accompanies(own, list(plain.values()))]
        found = [name for name in found if not _OF_VERTICES.fullmatch(plain[name])] or found
    if len(found) == 1:
        return found[0]
    listed = ", ".join(name[-60:] for name in (found or names)[:8]) + ", ..." * (len(found or names) > 8)
    if found:
        raise InputError(f"the graph could be any of {listed}; choose with member=")
    raise InputError(
        f"it seems to hold no graph, only {listed}; name one with member=" if names else "it is empty"
    )


def _is_hidden(name: str) -> bool:
    path = PurePosixPath(name)
    return "__MACOSX" in path.parts or path.name.startswith(".")


def _accompanies(name: str, names: Sequence[str]) -> bool:
    matrix = _OF_A_MATRIX.fullmatch(name)
    return bool(_NO_GRAPH.fullmatch(name) or (matrix and f"{matrix[1]}.mtx" in names))
