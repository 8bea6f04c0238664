"""Recognises the format of a file or a pipe and hands it to its reader."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import IO

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources import declared, streams
from lollipy.sources.adjacency import read_adjacency, read_vertices
from lollipy.sources.delimited import DelimitedReader
from lollipy.sources.edge_lists import KONECT_HEADER, plan_edge_list
from lollipy.sources.headers import is_known_header
from lollipy.sources.lines import Text
from lollipy.sources.mirroring import rename_targets
from lollipy.sources.options import ReadOptions
from lollipy.sources.reading import Reading
from lollipy.sources.records import read_json_lines

_COMPRESSED = re.compile(r"\.(gz|bz2|xz|zst)$")
_BY_ENDING = {
    ".mtx": "mtx", ".jsonl": "jsonl", ".ndjson": "jsonl", ".parquet": "parquet", ".arrow": "arrow",
    ".feather": "arrow", ".adjlist": "adjacency", ".adj": "adjacency", "dir-input": "adjacency",
    "directed-input": "adjacency", ".e": "ldbc", ".v": "vertices",
}  # fmt: skip
_FOREIGN = {
    "XML, such as GraphML or GEXF": r"<(\?xml|graphml|gexf|!doctype|html)",
    "GML": r'graph\s*\[|creator\s+"',
    "Graphviz DOT": r"(strict\s+)?(di)?graph\b.*\{",
    "Pajek": r"\*(vertices|network)\b",
    "a JSON document": r"[\[{]$|\[\s*[\[{]",
    "a Git LFS pointer": r"version https://git-lfs",
}


def read_file(
    chunks: Iterator[bytes], path: Path | None, seekable: IO[bytes] | None, reading: Reading, stack: ExitStack
) -> Iterator[Events]:
    """Settle the reading now, and return the batches to come. `seekable` is None for live input."""
    live = seekable is None
    compression, head, chunks = streams.unpack(chunks, live)
    reading.facts += [compression] if compression else []
    kind: str = reading.options.format
    hint = _format_by_name(path)
    if kind == "auto":
        kind = streams.binary_format(head) or (hint if hint in ("parquet", "arrow") else "auto")
    if kind in ("parquet", "arrow"):
        from lollipy.sources.tables import read_table_file

        if seekable is None or compression:
            seekable = _spool(chunks, stack)
        seekable.seek(0)
        return read_table_file(seekable, kind, reading)
    text = Text(head, chunks, reading, live)
    sample = text.sample(lambda lines: _can_start(lines, reading.options))
    if kind == "auto":
        kind = _format_by_content([line for _, line in sample]) or hint
    if kind == "ldbc" and path is not None:
        return _read_ldbc(text, sample, path, reading, stack)
    return _read_text(kind, text, sample, reading)


def _spool(chunks: Iterator[bytes], stack: ExitStack) -> IO[bytes]:
    import tempfile

    file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    file.writelines(chunks)
    return file


def _format_by_name(path: Path | None) -> str:
    name = _COMPRESSED.sub("", path.name.lower()) if path else ""
    if name.endswith((".graph", ".metis")):
        return "metis"
    return next((kind for ending, kind in _BY_ENDING.items() if name.endswith(ending)), "auto")


def _can_start(lines: list[str], options: ReadOptions) -> bool:
    """Whether live input has shown a row, and not only what stands above the rows."""
    content = [line for line in lines if not line.lstrip().startswith(options.comment_marks)]
    if all(line.startswith("c ") or line == "c" for line in content):
        # Either DIMACS comments or the edges of a vertex named c.
        return bool(content) and options.format in ("edges", "events")
    if content[-1].strip().lower() == "q":
        return True
    if options.header or declared.MATRIX_BANNER.match(lines[0]):
        return len(content) > 1
    return content[-1].lstrip()[0] == "{" or not is_known_header(content[-1], options)


def _format_by_content(lines: list[str]) -> str | None:
    if not lines:
        return None
    first = lines[0].strip()
    if declared.MATRIX_BANNER.match(first):
        return "mtx"
    if KONECT_HEADER.match(first):
        return "konect"
    if first in ("AdjacencyGraph", "WeightedAdjacencyGraph"):
        return "adjacency_graph"
    content = (line for line in lines if not line.lstrip().startswith(("c", "#", "%")))
    if declared.DIMACS_PROBLEM.fullmatch(next(content, "")):
        return "dimacs"
    for name, pattern in _FOREIGN.items():
        if re.match(pattern, first[:1000], re.IGNORECASE):
            raise InputError(
                f"this looks like {name}, which is not read; save the edges as CSV or JSON Lines"
            )
    first = next((line.strip() for line in lines if not line.startswith(("#", "// "))), "")
    return "jsonl" if re.match(r'\{\s*["}]|\[\s*["\d-][^,]*,.*\]$', first) else None


def _read_text(kind: str, text: Text, sample: declared.Sample, reading: Reading) -> Iterator[Events]:
    readers = {
        "mtx": declared.read_matrix_market,
        "dimacs": declared.read_dimacs,
        "adjacency_graph": declared.read_adjacency_graph,
        "adjacency": read_adjacency,
    }
    if kind in readers:
        if reading.options.columns:
            raise InputError(f"format={kind} fixes its columns; drop columns=, or set format=edges")
        return readers[kind](text, sample, reading)
    if kind == "jsonl":
        return read_json_lines(text, sample, reading)
    if kind == "vertices":
        reading.facts.insert(0, "list of vertices")
        return read_vertices(text, reading)
    if kind == "metis" and len({len(line.split()) for _, line in sample if line[0] not in "#%"}) > 1:
        raise InputError(
            "this looks like a METIS graph, which is not read; for an edge list, set format=edges"
        )
    plan = plan_edge_list(sample, reading, kind)
    batches = DelimitedReader(plan, reading).read(text.blocks(plan.first_row))
    if kind == "konect" and sample and (match := KONECT_HEADER.match(sample[0][1])) and match[1] == "bip":
        reading.facts.append("bipartite, with the right side named r1, r2, ...")
        return rename_targets(batches, "r")
    return batches


def _read_ldbc(
    text: Text, sample: declared.Sample, path: Path, reading: Reading, stack: ExitStack
) -> Iterator[Events]:
    """Read an .e file after the .v file beside it, whose vertices may have no edge."""
    edges = _read_text("ldbc", text, sample, reading)
    stem = Path(_COMPRESSED.sub("", path.name)).stem
    properties = path.with_name(f"{stem}.properties")
    if properties.is_file():
        reading.symmetric |= bool(re.search(rb"\.directed\s*=\s*false", properties.read_bytes()))
    names = (f"{stem}.v{ending}" for ending in ("", ".gz", ".bz2", ".xz", ".zst"))
    if not (listed := next(filter(Path.is_file, map(path.with_name, names)), None)):
        return edges
    reading.facts.append(f"vertices from {listed.name}")
    beside = Reading(str(listed), ReadOptions(format="vertices", encoding=reading.options.encoding))
    file = stack.enter_context(listed.open("rb"))
    return chain(read_file(streams.file_chunks(file, 0, beside), listed, file, beside, stack), edges)
