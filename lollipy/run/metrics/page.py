"""The parts of a self-contained HTML page. Each takes plain text, escapes it, and returns markup."""

import html
from collections.abc import Iterable, Sequence

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin-bottom: .3rem }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 1px solid #ddd }
figure, .table { margin: 1rem 0; overflow-x: auto }
svg { width: 100%; min-width: 36rem; height: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid #e6e6e6; text-align: left; vertical-align: top }
.number { text-align: right }
.note { color: #555 }
"""
# Should any markup ever slip through, it can neither run nor fetch.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def page(title: str, parts: Iterable[str]) -> str:
    head = (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{_escape(title)}</title><style>{_STYLE}</style></head><body><h1>{_escape(title)}</h1>"
    )
    return "\n".join([head, *parts, "</body></html>\n"])


def heading(text: str) -> str:
    return f"<h2>{_escape(text)}</h2>"


def paragraph(text: str) -> str:
    return f"<p>{_escape(text)}</p>"


def note(text: str) -> str:
    return f'<p class="note">{_escape(text)}</p>'


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{_escape(item)}</li>" for item in items) + "</ul>"


def link(file_name: str) -> str:
    return f'<p><a href="{_escape(file_name)}">{_escape(file_name)}</a></p>'


def figure(svg: str, description: str) -> str:
    return f'<figure aria-label="{_escape(description)}">{svg}</figure>'


def table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Columns that hold no text are aligned as numbers."""
    styles = [
        "" if any(isinstance(row[index], str) for row in rows) else ' class="number"'
        for index in range(len(header))
    ]

    def cells(tag: str, row: Sequence[object]) -> str:
        pairs = zip(styles, row, strict=True)
        return "".join(f"<{tag}{style}>{_escape(spell(cell))}</{tag}>" for style, cell in pairs)

    lines = [cells("th", header), *(cells("td", row) for row in rows)]
    return '<div class="table"><table>' + "".join(f"<tr>{line}</tr>" for line in lines) + "</table></div>"


def spell(value: object) -> str:
    """Spell a value for people, with three or four digits of a measurement."""
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{4 if abs(value) >= 10 else 3}g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def printable(text: str) -> str:
    """Show control characters and stray bytes as escapes: neither HTML nor SVG can hold them."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _escape(text: str) -> str:
    return html.escape(printable(text))
