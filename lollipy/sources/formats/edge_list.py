"""Edge lists, event logs, CSV and TSV: one event a line, with the details detected."""

from collections.abc import Iterator

from lollipy.errors import InputError
from lollipy.events import Events
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.chunks import plain_name
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.planning import plan_edge_list


def read(file: InputFile) -> Iterator[Events]:
    if file.format == "auto" and _is_metis(file):
        raise InputError(
            "this looks like a METIS graph, which is not read; for an edge list, set format=edges"
        )
    plan = plan_edge_list(file.sample, file.reading, file.format)
    return DelimitedReader(plan, file.reading).read(file.text.blocks(plan.first_row))


def _is_metis(file: InputFile) -> bool:
    if file.path is None or not plain_name(file.path).lower().endswith((".graph", ".metis")):
        return False
    return len({len(line.split()) for _, line in file.sample if line[0] not in "#%"}) > 1
