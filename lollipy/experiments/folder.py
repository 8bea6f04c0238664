"""The folder of results: a CSV file and a figure for each experiment, and a page with them all."""

import csv
import io
from contextlib import closing
from pathlib import Path

from lollipy.errors import UsageError
from lollipy.experiments.finding import Finding, Row
from lollipy.results.destination import open_destination
from lollipy.run.metrics import figures, page

_INDEX = "index.html"
_MOST_ROWS_SHOWN = 12
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Folder:
    def __init__(self, name: str) -> None:
        """Fail now if nothing can be written there."""
        self._path = Path(name).expanduser()
        self.index = self._path / _INDEX
        self._headlines: list[str] = []
        self._sections: list[str] = []
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise UsageError(f"cannot make the folder {name}: {error.strerror}") from error
        open_destination(str(self.index)).close()

    def refuse_to_replace(self, source: Path | None, names: list[str]) -> None:
        if source and source.resolve() in [(self._path / f"{name}.csv").resolve() for name in names]:
            raise UsageError(f"the results would replace the input {source}; give out= another folder")

    def add(self, name: str, title: str, finding: Finding) -> None:
        svg, rows = figures.render(finding.draw, finding.height), finding.rows
        self._write(f"{name}.csv", _csv_text(rows))
        self._write(f"{name}.svg", svg)
        self._headlines += finding.headlines
        self._sections += [page.heading(title), page.note(finding.method), page.figure(svg, title)]
        if len(rows) <= _MOST_ROWS_SHOWN:
            cells = [[str(cell) if key == "source" else cell for key, cell in row.items()] for row in rows]
            self._sections.append(page.table([_header(key) for key in rows[0]], cells))
        self._sections.append(page.link(f"{name}.csv"))

    def write_index(self, title: str, setting: str, method: list[str]) -> None:
        parts = [page.paragraph(setting), page.bullets(self._headlines), *self._sections]
        self._write(_INDEX, page.page(title, [*parts, page.heading("Method"), page.bullets(method)]))

    def _write(self, name: str, text: str) -> None:
        with closing(open_destination(str(self._path / name))) as destination:
            destination.write(text.encode(errors="backslashreplace"))
            destination.seal()
            destination.commit()


def _header(key: str) -> str:
    for suffix, unit in {"_per_s": "events/s", "_ms": "ms", "_s": "s"}.items():
        if key.endswith(suffix):
            return f"{key.removesuffix(suffix)} ({unit})"
    return key


def _csv_text(rows: list[Row]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    writer.writerows([_csv_cell(value) for value in row.values()] for row in rows)
    return text.getvalue()


def _csv_cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return "'" + value  # a vertex's name stays text in a spreadsheet
    return float(f"{value:.6g}") if isinstance(value, float) else value
