"""Results as CSV, quoted only where a cell needs it."""

import pyarrow as pa
import pyarrow.csv

from lollipy.results.arrow import as_text
from lollipy.results.destination import Destination
from lollipy.results.result import Result
from lollipy.results.tables import answer_tables

_ROWS_PER_WRITE = 1 << 16
# Beyond what CSV requires: whatever a reader might trim, split at, or take for a comment or a missing value.
_NEEDS_QUOTES = r'^$|^[\s#%]|\s$|[",;\t\r\n]'
# A spreadsheet keeps up to 15 digits of a number, and may evaluate or reformat anything but a word.
_SPREADSHEET_SAFE = r"^(\pL|$|(0|-?[1-9][0-9]{0,14})$)"


class CsvWriter:
    """With `spreadsheet`, an apostrophe goes before any text that a spreadsheet would not leave as it is."""

    def __init__(self, destination: Destination, spreadsheet: bool = False, has_header: bool = False) -> None:
        self._destination = destination
        self._spreadsheet = spreadsheet
        self._has_header = has_header

    def write(self, result: Result, query: int | None = None) -> None:
        self._write_header(result, numbered=query is not None)
        for table in answer_tables(result, query):
            for batch in table.to_batches(_ROWS_PER_WRITE):
                if batch.num_rows:
                    self._destination.write(self._spell(batch))

    def finish(self, final: Result) -> None:
        self._write_header(final, numbered=True)

    def _write_header(self, result: Result, numbered: bool) -> None:
        if not self._has_header:
            names = ["query"] * numbered + ["vertex", *result.columns]
            self._destination.write(f"{','.join(names)}\n".encode())
            self._has_header = True

    def _spell(self, batch: pa.RecordBatch) -> memoryview:
        if self._spreadsheet or not all(map(_is_number, batch.schema.types)):
            return self._spell_with_text(batch)
        buffer = pa.BufferOutputStream()
        pyarrow.csv.write_csv(batch, buffer, pyarrow.csv.WriteOptions(include_header=False))
        return memoryview(buffer.getvalue())

    def _spell_with_text(self, batch: pa.RecordBatch) -> memoryview:
        """Join the cells here, because Arrow's writer would quote every string."""
        import pyarrow.compute as pc

        cells = [self._cells(column) for column in batch.columns]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        return memoryview(("\n".join(lines.to_pylist()) + "\n").encode())

    def _cells(self, column: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        text = as_text(column)
        if self._spreadsheet and not pa.types.is_floating(column.type):
            guarded = pc.binary_join_element_wise("'", text, "")
            text = pc.if_else(pc.match_substring_regex(text, _SPREADSHEET_SAFE), text, guarded)
        if _is_number(column.type):
            return text
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)


def _is_number(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)
