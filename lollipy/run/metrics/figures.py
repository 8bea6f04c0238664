"""Matplotlib figures in one style, as SVG whose words stay text."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

from lollipy.errors import UsageError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#666666"

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "lollipy",
    "text.parse_math": False,  # or a name with two dollar signs would be set as a formula
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 11,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4,
}
_MOST_MARKERS = 60


def require_matplotlib(user: str) -> None:
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise UsageError(f"{user} needs matplotlib for its plots: pip install matplotlib") from None


def render(draw: Callable[[Figure], None], height: float = 3.6) -> str:
    """Return what `draw` puts on a fresh figure as one <svg> element, fit for a file or for a page."""
    import matplotlib.style
    from matplotlib.figure import Figure

    text = io.StringIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Glyph .* missing|Matplotlib currently does not"
        )  # browsers have it
        figure = Figure(figsize=(9, height), layout="constrained")
        draw(figure)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    svg = text.getvalue()
    return svg[svg.index("<svg") :]


def line(axes: Axes, x: Any, y: Any, colour: str, label: str | None = None, dashed: bool = False) -> None:
    marker = ("s" if dashed else "o") if len(x) <= _MOST_MARKERS else None
    axes.plot(x, y, color=colour, label=label, marker=marker, linestyle="--" if dashed else "-")


def count_axis(axes: Axes, which: Literal["x", "y"], label: str) -> None:
    from matplotlib.ticker import MaxNLocator

    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    axis.set_major_formatter(lambda value, _: short(value))
    axis.set_label_text(label)


def log_axis(axes: Axes, which: Literal["x", "y"], label: str) -> None:
    """Call this after plotting, because the ticks suit the range of the data."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.set(**{f"{which}scale": "log"})
    low, high = axis.get_view_interval()
    if high < 4 * low:  # widen the range until it holds at least two ticks
        axes.set(**{f"{which}lim": (low / 2, high * 2)})
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axis.set_major_formatter(lambda value, _: short(value))
    axis.set_minor_formatter(NullFormatter())
    axis.set_label_text(f"{label}, log scale")


def short(value: float) -> str:
    """Spell a tick: 0.5, 20, 500k, 1.5M."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
