"""Matrix Market in coordinate form: each entry is an edge from its row to its column."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from lollipy.events import Events
from lollipy.sources.cells.layout import Layout
from lollipy.sources.id_columns import prefixed
from lollipy.sources.input_file import InputFile
from lollipy.sources.mirroring import mirror, rename_targets
from lollipy.sources.text.declared_sizes import declared_schema, declared_size, read_counted, refuse_columns
from lollipy.sources.text.dialect import SPACE
from lollipy.sources.text.headers import MATRIX_BANNER
from lollipy.sources.text.plan import Plan


def read(file: InputFile) -> Iterator[Events]:
    text, sample, reading = file.text, file.sample, file.reading
    refuse_columns(reading, file.format)
    banner = sample[0][1].lower().split() if sample and MATRIX_BANNER.match(sample[0][1]) else []
    content = [(row, line.split()) for row, line in sample if not line.lstrip().startswith("%")]
    if "array" in banner:
        raise reading.error("a dense `array` matrix is not read as a graph; save it in `coordinate` form")
    if not content or len(content[0][1]) != 3:
        raise reading.error("a Matrix Market file needs a size line: ROWS COLUMNS ENTRIES")
    row, sizes = content[0]
    rows, columns = (declared_size(size, "vertices", row, reading) for size in sizes[:2])
    entries = declared_size(sizes[2], "edges", row, reading)
    skew = "skew-symmetric" in banner and reading.options.weights
    if "complex" in banner and reading.options.weights:
        raise reading.error("complex values cannot be weights. To ignore them, set weights=false")
    if skew and (reading.nonnegative or reading.undirected):
        raise reading.error("a skew-symmetric matrix has negative weights. To ignore them, set weights=false")
    # Network Repository has `pattern` files with values, and files with no banner.
    usual = 4 if "complex" in banner else 2 if "pattern" in banner else 3
    width = len(content[1][1]) if len(content) > 1 and (not banner or usual == 2) else usual
    schema = declared_schema(reading, Layout(weight=2 if width > 2 else None), rows, columns)
    plan = Plan(schema, SPACE, max(width, 2), max(width, 2), comments=("%",), first_row=row + 1)
    symmetric = not {"symmetric", "skew-symmetric", "hermitian"}.isdisjoint(banner)
    reading.symmetric = symmetric and not skew
    reading.facts[:0] = [
        " ".join(["Matrix Market", *banner[-2:]]),
        f"{rows:,} x {columns:,}, {entries:,} entries",
    ]
    reading.facts += [] if schema.weights else ["weights ignored"]
    vertices, edges = reading.numbered_vertices(1, rows, row), read_counted(plan, text, reading, (entries,))
    if rows != columns:
        reading.facts.append("bipartite, with the columns named c1, c2, ...")
        numbered = reading.numbered_vertices(1, columns, row)
        named = (replace(batch, src=(ids := prefixed(batch.src, "c")), dst=ids) for batch in numbered)
        return chain(vertices, named, rename_targets(edges, "c"))
    if skew and reading.options.symmetric is None:
        edges = (mirror(batch, negate=True) for batch in edges)
    return chain(vertices, edges)
