"""Results as CSV, quoted only where a cell needs it."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.csv

from lollipy.results.arrow import as_text, holds_any, joined, text_of, to_table
from lollipy.results.destination import Destination
from lollipy.results.rows import Rows
from lollipy.thresholds import THRESHOLDS

# Beyond what CSV requires: whatever a reader might trim, split at, or take for a comment or a missing value.
_NEEDS_QUOTES = r'^$|^[\s#%]|\s$|[",;\t\r\n]'
_MAY_NEED_QUOTES = b' \t\n\f\r#%",;'
# A spreadsheet keeps up to 15 digits of a number, and may evaluate or reformat anything but a word.
_SPREADSHEET_SAFE = r"^(\pL|$|(0|-?[1-9][0-9]{0,14})$)"
_UNQUOTED = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")


class CsvWriter:
    """Writes results as CSV.

    With `spreadsheet`, an apostrophe goes before any text that a spreadsheet would not leave as it is.
    """

    def __init__(self, destination: Destination, spreadsheet: bool = False, has_header: bool = False) -> None:
        self._destination = destination
        self._spreadsheet = spreadsheet
        self._has_header = has_header

    def write(self, rows: Rows) -> None:
        self._write_header(rows)
        for part in rows.parts(THRESHOLDS.csv_rows_per_write):
            for batch in to_table(part, nests=False).to_batches():
                self._destination.write(self._spell(batch))

    def finish(self, sample: Callable[[], Rows]) -> None:
        if not self._has_header:
            self._write_header(sample())

    def _write_header(self, rows: Rows) -> None:
        if not self._has_header:
            names = (
                ["query"] * (rows.query is not None) + ["time"] * (rows.time is not None) + list(rows.columns)
            )
            self._destination.write(f"{','.join(names)}\n".encode())
            self._has_header = True

    def _spell(self, batch: pa.RecordBatch) -> memoryview:
        if not self._spreadsheet and all(map(_is_bare, batch.columns)):
            buffer = pa.BufferOutputStream()
            pyarrow.csv.write_csv(batch, buffer, _UNQUOTED)
            return memoryview(buffer.getvalue())
        # The cells are joined here, because Arrow's writer quotes every string or none.
        parts = [part for column in batch.columns for part in (self._cells(column), ",")]
        return text_of(joined(*parts[:-1], "\n", null="")).data.data

    def _cells(self, column: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        text = as_text(column)
        if self._spreadsheet and not (
            pa.types.is_floating(column.type) or pa.types.is_timestamp(column.type)
        ):
            text = pc.if_else(pc.match_substring_regex(text, _SPREADSHEET_SAFE), text, joined("'", text))
        if _is_bare(text):
            return text
        quoted = joined('"', pc.replace_substring(text, '"', '""'), '"')
        return pc.if_else(pc.match_substring_regex(text, _NEEDS_QUOTES), quoted, text)


def _is_bare(column: pa.Array) -> bool:
    """Whether Arrow can write the column with no quotes."""
    kind = column.type
    if kind == pa.string():
        empty = np.count_nonzero(np.diff(text_of(column).offsets) == 0)
        return empty == column.null_count and not holds_any(column, _MAY_NEED_QUOTES)
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or kind in (pa.null(), pa.bool_())
