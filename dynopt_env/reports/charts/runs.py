"""The charts of one setting's runs."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator

from dynopt_env._support.checks import Floats
from dynopt_env.experiments.store.reader import Store
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.charts.panels import PAGE, Style, extent, literal, panels, set_scale

_DEEPEST_DIP, _ROUNDING = 20, 1e-16
Drawn = list[tuple[Cell, Style]]
Band = tuple[Style, Any, Floats, Floats]  # The x, the mean and its standard error.


def _mean_and_error(runs: Iterable[Floats]) -> tuple[Floats, Floats]:
    """By Welford's method, so that one run is in memory at a time."""
    mean: Any = 0.0
    squares: Any = 0.0
    for count, run in enumerate(runs, start=1):
        step = run - mean
        mean += step / count
        squares += step * (run - mean)
    return mean, np.sqrt(squares / count / max(count - 1, 1))


def _draw_bands(axes: Axes, bands: list[Band], floor: float, **line: Any) -> None:
    """What lies below the floor leaves the picture, and does not set the scale."""
    means = np.array([mean for _, _, mean, _ in bands])
    set_scale(axes.yaxis, np.maximum(means, floor))
    is_log = axes.get_yscale() == "log"
    for style, x, mean, error in bands:
        lower = np.maximum(mean - error, mean / _DEEPEST_DIP if is_log else 0)
        # These lines are quicker than `fill_between` and `plot`.
        outline = np.column_stack([np.r_[x, x[::-1]], np.r_[lower, (mean + error)[::-1]]])
        band = PolyCollection([outline], facecolors=style.colour, alpha=0.18, linewidths=0)
        axes.add_collection(band, autolim=False)
        axes.update_datalim(outline)
        axes.add_line(Line2D(x, mean, **style.line() | line))
    axes.autoscale_view()
    if is_log:
        axes.set_ylim(max(means.min() / 1.5, floor), means.max() * 1.5)


def error_curves(store: Store, drawn: Drawn, title: str) -> Figure | None:
    """None if the optimum, and so the error, is not known."""
    bands = []
    for cell, style in drawn:
        curves = (store.trace(cell.number, seed).error_curve for seed in cell.scores)
        runs = (np.array([c.interval_error, c.mean_error, c.evaluations]) for c in curves)
        mean, error = _mean_and_error(runs)
        if np.isnan(mean).any():
            return None
        bands.append((style, mean[2], mean[:2], error[:2]))
    figure, both = panels([title, title], [style for _, style in drawn], height=1.9)
    for k, (axes, name) in enumerate(
        zip(both, ("current error", "mean error so far"), strict=True)
    ):
        kept = np.arange(len(bands[0][1]))
        if k == 1:  # It is smooth, and each point costs time.
            kept = np.unique(np.round(np.linspace(0, 1, 80) ** 2 * kept[-1]).astype(int))
        own = [(style, x[kept], mean[k, kept], error[k, kept]) for style, x, mean, error in bands]
        floor = min(np.median(band[2]) for band in own) / _DEEPEST_DIP
        _draw_bands(axes, own, floor, linewidth=(0.6, 1.1)[k])
        set_scale(axes.xaxis, bands[0][1], log=False)
        axes.set(xlabel="evaluations", ylabel=name, xlim=(0, bands[0][1][-1]))
    return figure


def recovery_curves(store: Store, drawn: Drawn, title: str) -> Figure | None:
    """None if no run has one of two samples or more."""
    bands: list[Band] = []
    for cell, style in drawn:
        curves = [c for seed, c in store.recoveries(cell.number).items() if seed in cell.scores]
        if curves and len(curves[0].evaluations) > 1:
            bands.append((style, curves[0].evaluations, *_mean_and_error(c.error for c in curves)))
    if not bands:
        return None
    figure, (axes,) = panels([title], [band[0] for band in bands])
    set_scale(axes.xaxis, bands[0][1], log=True)
    _draw_bands(axes, bands, max(band[2].max() for band in bands) * _ROUNDING)
    axes.set(xlabel="evaluations since the last change", ylabel="mean error")
    axes.set_xlim(1, bands[0][1][-1])
    return figure


def box_plots(drawn: Drawn, title: str, measure: str) -> Figure:
    labels = [literal(style.label, 40) for _, style in drawn]
    width, height = extent(labels)
    size = {"height": len(drawn) * (height + 0.12), "left": width + 0.25, "width": PAGE}
    figure, (axes,) = panels([title], **size)  # type: ignore[arg-type]
    samples = [list(cell.scores.values()) for cell, _ in drawn]
    parts = axes.boxplot(
        samples,
        orientation="horizontal",
        manage_ticks=False,
        widths=0.6,
        patch_artist=True,
        showcaps=False,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for (_, style), box in zip(drawn, parts["boxes"], strict=True):
        box.set_facecolor((style.colour, 0.4))
    axes.set_ylim(len(drawn) + 0.5, 0.5)
    axes.yaxis.set_major_locator(FixedLocator(range(1, len(drawn) + 1)))
    axes.yaxis.set_major_formatter(FixedFormatter(labels))
    set_scale(axes.xaxis, np.concatenate(samples))
    axes.set_xlabel(measure)
    return figure
