"""What the charts share. Margins are computed here, since Matplotlib's layout triples the time."""

import functools
import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import (
    FuncFormatter,
    LogLocator,
    MaxNLocator,
    NullLocator,
    SymmetricalLogLocator,
)

MOST_AGENTS = 8
FAMILY, SIZE = "STIXGeneral", 9  # It is like Times, and quick to embed.
COLUMN, PAGE = 3.4, 7.0  # The widths of a paper, in inches.
LINE, CHARACTER = 0.15, 0.062  # Of text, in inches.
SETTINGS: Any = {
    "font.family": FAMILY,
    "font.size": SIZE,
    "axes.titlesize": SIZE,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.borderaxespad": 0,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 2.6,
    "legend.labelspacing": 0.3,
    "pdf.fonttype": 42,  # Publishers refuse Type 3.
    "pdf.compression": 2,
}

# Okabe and Ito's colours, which most colour-blind readers can tell apart, with a darker yellow.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C7B00")
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2, 2), (4, 1, 1, 1, 1, 1), (8, 1.5), (1, 2.5))
_MARKERS = "osD^vPX*"
_SUFFIXES = ((1e3, "k"), (1e6, "M"), (1e9, "G"))
_LEFT, _BOTTOM, _KEY = 0.58, 0.42, 0.6  # The last is a legend's line, with its gaps.


class Style(NamedTuple):
    label: str
    place: int

    @property
    def colour(self) -> str:
        return _COLOURS[self.place]

    def line(self, *, markers: bool = False) -> dict[str, Any]:
        dashes = _DASHES[self.place]
        marks = {"marker": _MARKERS[self.place], "markersize": 3.5} if markers else {}
        return {
            "color": self.colour,
            "linestyle": (0, dashes) if dashes else "-",
            "linewidth": 1.1,
        } | marks


def literal(text: str, width: int = 60) -> str:
    """Wrapped, and with no `$` left for Matplotlib to read as mathematics."""
    return textwrap.fill(text, width, max_lines=3).replace("$", r"\$")


def extent(texts: Sequence[str]) -> tuple[float, float]:
    """The width and the height of the largest, in inches."""
    lines = [text.split("\n") for text in texts]
    font = FontProperties(family=FAMILY, size=SIZE)
    measure = text_to_path.get_text_width_height_descent
    width = max(measure(line, font, False)[0] for line in itertools.chain(*lines)) / 72
    return width, LINE * (1.3 * max(map(len, lines)) - 0.3)


def _legend_size(labels: list[str], width: float) -> tuple[int, float]:
    """Its number of columns, and its height in inches."""
    if not labels:
        return 0, 0.0
    longest, tallest = extent(labels)
    rows = math.ceil(len(labels) / max(int(width / (longest + _KEY)), 1))
    return math.ceil(len(labels) / rows), rows * (tallest + 0.02) + 0.08


def panels(
    titles: list[str],
    styles: Sequence[Style] = (),
    *,
    markers: bool = False,
    height: float = 1.6,
    left: float = _LEFT,
    width: float | None = None,
    across: int | None = None,
) -> tuple[Figure, list[Axes]]:
    """One panel fills a column. More fill a page, in rows of up to three. The legend is below."""
    across = across or (2 if len(titles) == 4 else min(len(titles), 3))
    down, width = math.ceil(len(titles) / across), width or (COLUMN if across == 1 else PAGE)
    cell = width / across
    titles = [literal(title, int((cell - left) / CHARACTER)) for title in titles]
    top = 0.12 + extent(titles)[1] * any(titles)
    labels = [literal(style.label, 40) for style in styles]
    columns, below = _legend_size(labels, width)
    row = top + height + _BOTTOM
    figure = Figure(figsize=(width, whole := down * row + below))
    for place, title in enumerate(titles):
        x, y = place % across * cell + left, whole - (place // across + 1) * row + _BOTTOM
        inner = cell - left - 0.2
        axes = figure.add_axes((x / width, y / whole, inner / width, height / whole))
        axes.set_title(title, pad=4)
        axes.xaxis.set_label_coords(0.5, -0.24 / height)
        axes.yaxis.set_label_coords(-(left - 0.16) / inner, 0.5)
        for label in (axes.xaxis.label, axes.yaxis.label):
            if hasattr(label, "set_fontfeatures"):  # The ligature in "offline" would embed a font.
                label.set_fontfeatures(["-liga"])
    if styles:
        keys = [Line2D([], [], **style.line(markers=markers)) for style in styles]
        figure.legend(keys, labels, loc="lower center", ncols=columns)
    return figure, figure.axes


def _tick(value: float, place: object, *, is_large: bool) -> str:
    size, suffix = next(
        ((s, x) for s, x in _SUFFIXES if is_large and s <= abs(value) < 1e3 * s), (1, "")
    )
    text = f"{value:.0e}" if 0 < abs(value) < 1e-3 and f"{value:g}" == f"{value:.1g}" else ""
    return (
        (text or f"{value / size:g}{suffix}")
        .replace("e-0", "e-")
        .replace("e+0", "e")
        .replace("e+", "e")
        .replace("-", "−")
    )


def _least_positive(values: Any) -> float:
    return float(np.min(values, initial=np.inf, where=np.greater(values, 0)))


def set_scale(axis: Axis, values: Any, *, log: bool | None = None) -> None:
    """Logarithmic if they are positive and span a factor of twenty, or far more beside a zero."""
    low, high = np.nanmin(values), np.nanmax(values)
    scale = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    if log if log is not None else 0 < 20 * low < high:
        scale("log")
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 150 * low else (1,), numticks=8))
        axis.set_minor_locator(NullLocator())
    elif log is None and low == 0 and 1000 * (least := _least_positive(values)) < high:
        least = 10 ** math.floor(math.log10(least))
        scale("symlog", linthresh=least, linscale=math.log10(high / least) / 6)
        locator = SymmetricalLogLocator(linthresh=least, base=10)
        locator.set_params(numticks=7)
        axis.set_major_locator(locator)
        axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (-least / 4, 3 * high)})
        axis.set_minor_locator(NullLocator())
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if high - low > 1e-3 * abs(high) or axis.get_scale() == "log":  # Else it needs an offset.
        axis.set_major_formatter(
            FuncFormatter(functools.partial(_tick, is_large=3e4 < max(high, -low) < 1e12))
        )
    axis.grid(alpha=0.25, linewidth=0.5)
