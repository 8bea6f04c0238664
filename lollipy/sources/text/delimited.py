"""Reads lines of cells by a plan: whole blocks at once where that is safe, else line by line."""

from collections.abc import Iterable, Iterator

from lollipy.errors import InputError
from lollipy.events import Events, Op
from lollipy.sources import limits
from lollipy.sources.batches import interleaved
from lollipy.sources.cells.layout import AmbiguityError, Layout
from lollipy.sources.cells.numerals import looks_numeric, shown
from lollipy.sources.cells.schema import ADVANCE_LAYOUT, EVENT_LAYOUT, QUERY, Event
from lollipy.sources.cells.words import AMBIGUOUS_LETTERS, LOG_WORDS, VERTEX_OPS
from lollipy.sources.reading import Reading
from lollipy.sources.text.dialect import SPACE, OpenQuoteError, split
from lollipy.sources.text.lines import Block
from lollipy.sources.text.plan import LEAST_GUESSED_TIME, Plan, fits_edge, is_clock_line, is_integer
from lollipy.stream.read_ahead import in_parallel


class DelimitedReader:
    def __init__(self, plan: Plan, reading: Reading) -> None:
        self._plan, self._reading = plan, reading
        self._open: list[str] = []  # the lines so far of a row that is inside quotes
        self._open_row = 0
        self._letters_were_events: bool | None = None

    def read(self, blocks: Iterable[Block]) -> Iterator[Events]:
        for block, sifted in in_parallel(self._sifted, blocks, self._is_worth_a_thread):
            if sifted is None:
                yield from self._reading.collect(self._rows(block.lines()), self._events)
                continue
            events, doubted = sifted
            quoted: list[int] = []
            lines = block.chosen_lines(self._with_quoted_lines(block.row, doubted, quoted))
            yield from interleaved(events, self._reading.collect(self._rows(lines), self._events), quoted)
        if self._open:
            raise self._unclosed()

    def _is_worth_a_thread(self, block: Block) -> bool:
        return block.is_large and self._reading.may_read_ahead

    def _sifted(self, block: Block) -> tuple[Block, tuple[Events, list[int]] | None]:
        """It changes nothing and raises no InputError, so blocks can be taken in any order."""
        if not block.is_large:
            return block, None
        from lollipy.sources.text.delimited_blocks import read_block

        return block, read_block(block, self._plan, self._reading.name)

    def _with_quoted_lines(self, row: int, doubted: list[int], quoted: list[int]) -> Iterator[int]:
        """The doubted lines from `row` on, and those that turn out to lie inside quotes, which are noted."""
        for following in (*doubted, None):
            while self._open:
                quoted.append(row)
                yield row
                row += 1
            if following is not None and following >= row:
                yield following
                row = following + 1

    def _unclosed(self) -> InputError:
        return self._reading.error("a quote is never closed", self._open_row)

    def _rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[tuple[int, list[str] | InputError]]:
        plan = self._plan
        for row, line in lines:
            if self._open:
                self._open.append(line)
                if (
                    len(self._open) > limits.MAX_QUOTED_LINES
                    or sum(map(len, self._open)) > limits.MAX_LINE_BYTES
                ):
                    raise self._unclosed()
                if not line.count('"') % 2:
                    continue
                row, line, self._open = self._open_row, "\n".join(self._open), []
            elif plan.is_comment(line):
                continue
            try:
                # A typed line may have spaces where the others have tabs.
                spaced = plan.delimiter == "\t" and plan.header is None and "\t" not in line
                cells = split(line, SPACE if spaced else plan.delimiter)
            except InputError as error:
                if isinstance(error, OpenQuoteError) and plan.delimiter != SPACE and plan.spans_lines:
                    self._open, self._open_row = line.split("\n"), row
                else:
                    yield row, error
                continue
            if cells and cells != plan.header:
                yield row, cells

    def _events(self, cells: list[str]) -> Event | list[Event]:
        plan = self._plan
        if cells in (["q"], ["Q"]) and not plan.schema.declared:
            return QUERY
        if plan.has_clock_lines and len(cells) == 2 and cells[0] in ("t", "T"):
            try:
                return plan.schema.event(cells[1:], Op.ADVANCE, ADVANCE_LAYOUT)
            except InputError:
                if is_clock_line(cells):
                    raise
        if plan.letters != "never":
            op = LOG_WORDS.get(cells[0].lower())
            if op is not None and (plan.letters == "always" or self._is_event(op, cells)):
                return self._logged_event(op, cells[1:])
        if plan.is_log and len(cells) > 2 and [is_integer(text) for text in cells[:3]] == [False, True, True]:
            raise InputError(
                f"{shown(cells[0])} is not an operation (a, d, u, av, dv, t, q); "
                "if it is a vertex, set format=edges"
            )
        if not plan.fewest <= len(cells) <= plan.most:
            raise InputError(plan.width_fault(len(cells)))
        return plan.schema.events(cells)

    def _is_event(self, op: Op, cells: list[str]) -> bool:
        """Among named vertices a letter is a vertex if its row fits the others. No file may need both."""
        if op == Op.QUERY:
            return False
        is_event = not fits_edge(cells, self._plan.fewest, self._plan.most)
        if is_event and op not in VERTEX_OPS and len(cells) < 3:
            return False
        numbered = self._plan.mixed_ids and len(cells) > 2 and all(map(is_integer, cells[1:3]))
        doubtful = not is_event and (numbered or cells[0] in ("av", "dv", "+", "-"))
        if doubtful or self._letters_were_events is (not is_event):
            raise AmbiguityError(AMBIGUOUS_LETTERS)
        self._letters_were_events = is_event
        return is_event

    def _logged_event(self, op: Op, cells: list[str]) -> Event | list[Event]:
        plan = self._plan
        layout = EVENT_LAYOUT if plan.guessed_times and len(cells) > 3 else plan.event_layout
        if op == Op.QUERY:
            fewest, most, usage = 0, 0, "q"
        elif op in VERTEX_OPS:
            fewest, most, usage, layout = 1, 1, "av|dv ID", Layout()
        elif op == Op.SET_WEIGHT:
            fewest, most, usage, layout = 3, 4, "u SRC DST WEIGHT", EVENT_LAYOUT
        else:
            fewest, most, usage = 2, layout.width, "a|d SRC DST [WEIGHT [TIME]]"
        if not fewest <= len(cells) <= most:
            raise InputError(
                f"this row is too {'short' if len(cells) < fewest else 'long'} for `{usage}`; "
                "if its first cell is a vertex, set format=edges"
            )
        if not plan.guessed_times:
            return plan.event_schema.events(cells, op, layout)
        event = plan.event_schema.event(cells, op, layout)
        if event[4] < LEAST_GUESSED_TIME and looks_numeric(cells[2]):
            return plan.event_schema.event(cells, op, EVENT_LAYOUT)
        return event
