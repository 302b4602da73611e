"""The picture of a tuner's log."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from agents.tuner.log.reader import STATES, LogContent, Quantity, read_log
from dynopt_env._support.checks import MAX_FITNESS, Floats
from dynopt_env._support.files import output_path
from dynopt_env._support.outputs import output_file
from dynopt_env.reports.charts.panels import literal

_MOST_PANELS = 24  # Of knobs, and of outputs.
_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#555555"
_COLOURS = dict(zip(STATES, ("#56B4E9", "#009E73", "#E69F00", _GREY, _RED), strict=True))
_FAR = 3.0  # Against the spread of nearly all the values.


@style.context("default")  # Whatever the user's own style is.
def plot_log(log: Path, out: Path) -> None:
    path = output_path(out, ".png", ".svg", ".pdf", ".jpg")
    figure = log_chart(read_log(log), log.name)
    with output_file(path) as draft:
        figure.savefig(draft, dpi=110)


def log_chart(content: LogContent, title: str) -> Figure:
    knobs, outputs = content.knobs[:_MOST_PANELS], content.outputs[:_MOST_PANELS]
    if len(knobs + outputs) < len(content.knobs + content.outputs):
        warnings.warn(f"Only the first {_MOST_PANELS} knobs and outputs are drawn", stacklevel=1)
    heights = [1.6, *[1.0] * len(knobs + outputs), 1.0]
    figure = Figure(figsize=(10, 1.15 * sum(heights) + 0.9), layout="constrained")
    top, *panels, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _draw_values(top, "reading", content.readings)
    _set_view(top, content.readings, [])
    read = [content.readings, *(output.values for output in content.outputs)]
    failed = _mark(top, np.isnan(read).any(axis=0), 0.03, "|")
    top.set_title(literal(f"{title}: {len(content.readings):,} readings, {failed:,} failed", 100))
    for axes, knob in zip(panels, knobs, strict=False):
        _draw_trace(axes, knob, _GREY)
    for axes, output in zip(panels[len(knobs) :], outputs, strict=True):
        _draw_trace(axes, output, _RED)
        outside = (output.values < output.low) | (output.values > output.high)
        share = outside.sum() / max(np.isfinite(output.values).sum(), 1)
        axes.set_title(
            f"Readings outside: {outside.sum():,} ({share:.2%})", loc="right", size=8, pad=2
        )
    _draw_states(bottom, content)
    for axes in (top, *panels):
        for span in _spans(content.states == STATES.index("alarm"))[:500]:
            axes.axvspan(span[0], sum(span), color=_RED, alpha=0.12, linewidth=0)
    figure.align_ylabels()
    return figure


def _draw_values(axes: Axes, name: str, values: Floats) -> None:
    size = 4 if len(values) < 300 else 1.5 if len(values) < 20_000 else 0.6
    axes.plot(np.arange(len(values)) + 1, values, ".", ms=size, color=_BLUE, rasterized=True)
    axes.set_ylabel(literal(name, 16))


def _draw_trace(axes: Axes, trace: Quantity, colour: str) -> None:
    _draw_values(axes, trace.name, trace.values)
    ends = []
    for end in (trace.low, trace.high):
        changes = np.flatnonzero(np.diff(np.nan_to_num(end, nan=2 * MAX_FITNESS)))
        rows = np.unique([0, *changes, *changes + 1, len(end) - 1])
        axes.step(rows + 1, end[rows], "--", where="mid", color=colour, linewidth=1)
        ends.append(end[rows])
    _set_view(axes, trace.values, ends)


def _set_view(axes: Axes, values: Floats, ends: list[Floats]) -> None:
    """A few wild values would flatten all the others, so they become arrows at the edge."""
    usual = values[np.isfinite(values)]
    if len(usual):
        low, high = np.quantile(usual, [0.02, 0.98], method="nearest")
        if (spread := _FAR * (high - low)) > 0:
            usual = usual[(low - spread <= usual) & (usual <= high + spread)]
    shown = np.concatenate([usual, *ends])
    if np.isfinite(shown).any() and (low := np.nanmin(shown)) < (high := np.nanmax(shown)):
        low, high = low - 0.08 * (high - low), high + 0.08 * (high - low)
        axes.set_ylim(low, high)
        _mark(axes, values > high, 0.97, "^")
        _mark(axes, values < low, 0.03, "v")


def _mark(axes: Axes, where: Any, height: float, marker: str) -> int:
    rows, colour = np.flatnonzero(where) + 1, _RED if marker == "|" else _BLUE
    place: Any = {"transform": axes.get_xaxis_transform(), "rasterized": True}
    axes.plot(rows, np.full(len(rows), height), marker, ms=4, color=colour, **place)
    return len(rows)


def _spans(where: np.ndarray) -> list[tuple[float, float]]:
    """The start and the length of each run."""
    edges = np.flatnonzero(np.diff(where, prepend=False, append=False)).reshape(-1, 2)
    return [(first + 0.5, last - first) for first, last in edges.tolist()]


def _draw_states(axes: Axes, content: LogContent) -> None:
    def label(tick: float, place: object) -> str:
        time = content.times[min(max(round(tick) - 1, 0), len(content.times) - 1)]
        short = re.sub(r"(?<=:\d\d)([.,]\d+)?([+-]\d\d:\d\d)?$", "", time)[:40]
        return f"{tick:,.0f}\n{literal(short, 12)}"

    for row, state in enumerate(STATES):
        # The edge keeps a state of one reading in sight.
        axes.broken_barh(_spans(content.states == row), (row - 0.35, 0.7), color=_COLOURS[state])
    axes.set_yticks(range(len(STATES)), STATES, size=8)
    axes.set(xlim=(0, len(content.times) + 1), ylim=(-0.6, len(STATES) - 0.4))
    axes.set_xlabel("Number and time of the reading")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(label))
