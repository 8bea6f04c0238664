"""OSRM's traffic files: `from,to,speed`, with no header. A rate and a comment may follow, unused."""

from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.cells.layout import Layout
from lollipy.sources.cells.numerals import looks_numeric
from lollipy.sources.formats import edge_list
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.reading import Reading
from lollipy.sources.text.dialect import try_split
from lollipy.sources.text.lines import Sample
from lollipy.sources.text.plan import Plan
from lollipy.sources.traffic import notice_lines

_MOST_CELLS = 1_000  # the comment may hold commas


def read(file: InputFile) -> Iterator[Events]:
    plan = plan_speeds(file.sample, file.reading)
    return edge_list.read(file) if plan is None else edge_list.read_by_plan(file, plan)


def plan_speeds(sample: Sample, reading: Reading) -> Plan | None:
    """Return None if the text is not such a file."""
    if (delimiter := notice_lines(reading, sample)) is None:
        return None
    reading.facts.insert(0, "OSRM traffic file")
    rows = [cells for _, line in sample if (cells := try_split(line, delimiter)) and looks_numeric(cells[0])]
    schema = make_schema(reading, Layout(weight=2), rows, delimiter)
    return Plan(schema, delimiter, 3, _MOST_CELLS, reading.options.comment_marks, letters="always")
