"""OSRM's traffic files: `from,to,speed`, with no header. A rate and a comment may follow, unused."""

from collections.abc import Iterator

from lollipy.events import Events
from lollipy.sources.cells.layout import Layout
from lollipy.sources.formats import edge_list
from lollipy.sources.guessing.cell_formats import make_schema
from lollipy.sources.input_file import InputFile
from lollipy.sources.text.delimited import DelimitedReader
from lollipy.sources.text.lines import finished_lines
from lollipy.sources.text.plan import Plan
from lollipy.sources.traffic import expect_speeds, is_headerless

_MOST_CELLS = 1_000  # the comment may hold commas


def read(file: InputFile) -> Iterator[Events]:
    reading = file.reading
    expect_speeds(reading)
    if reading.options.columns or not is_headerless(file.sample):
        return edge_list.read(file)
    reading.facts.insert(0, "OSRM traffic file")
    schema = make_schema(reading, Layout(weight=2), [], ",")
    plan = Plan(schema, ",", 3, _MOST_CELLS, reading.options.comment_marks, letters="always")
    return DelimitedReader(plan, reading).read(finished_lines(file.text.blocks(), reading))
