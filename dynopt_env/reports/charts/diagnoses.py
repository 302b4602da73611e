"""The charts of an explanation. Each gives None if the runs have nothing to show in it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dynopt_env._support.checks import Floats
from dynopt_env.experiments.statistics import summarise
from dynopt_env.loop import Diagnosis
from dynopt_env.reports.charts.panels import PAGE, Style, extent, literal, panels, set_scale

Runs = Mapping[str, Sequence[Diagnosis]]  # By each agent's label.

_ORANGE, _BLUE, _PALE, _GREY = "#D55E00", "#0072B2", "#cfd6df", "#7a8594"
_SPLIT = {"wrong_peak": ("On the wrong peak", _ORANGE), "climbing": ("Still climbing", _BLUE)}
_MOST_PEAKS, _MOST_PERIODS, _MOST_POINTS, _MOST_METRICS = 25, 200, 100, 7


class CaptionedFigure(NamedTuple):
    figure: Figure
    caption: str


def _layers(runs: Runs, whole: str) -> dict[str, tuple[str, str]]:
    """The parts of the error, each with its label and colour."""
    every = [run for its in runs.values() for run in its]
    if any(math.isnan(run.offline_error) for run in every):
        return {}
    return _SPLIT if all(run.climbing is not None for run in every) else {whole: ("Error", _GREY)}


def _add_key(figure: Figure, handles: list[Any]) -> None:
    if len(handles) > 1:
        place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.0), "borderaxespad": 0.0}
        figure.legend(handles=handles, ncols=len(handles), frameon=False, **place)


def split_bars(runs: Runs) -> CaptionedFigure | None:
    if not (layers := _layers(runs, "offline_error")):
        return None
    labels = [literal(label, 36) for label in runs]
    width, height = extent(labels)
    figure, (axes,) = panels([""], height=len(runs) * (height + 0.2), left=width + 0.2, width=PAGE)
    places, ends = np.arange(len(runs)), np.zeros(len(runs))
    for name, (label, colour) in layers.items():
        means = [np.mean([getattr(run, name) for run in its]) for its in runs.values()]
        axes.barh(places, means, 0.7, ends, color=colour, label=label)
        ends = ends + means
    errors = [summarise(run.offline_error for run in its).standard_error for its in runs.values()]
    axes.errorbar(ends, places, xerr=errors, fmt="none", color="black", elinewidth=1, capsize=3)
    axes.set_yticks(places, labels)
    axes.set(xlabel="Offline error", ylim=(len(runs) - 0.5, -0.5), xlim=(0, None), axisbelow=True)
    set_scale(axes.xaxis, [0, *ends], log=False)
    _add_key(figure, axes.get_legend_handles_labels()[0])
    caption = "The mean offline error of each agent, with its standard error."
    if layers is _SPLIT:
        caption += (
            " Take the best point since the last change, and the peak that it is on. The gap from "
            "the optimum to the top of that peak is the loss from being on the wrong peak. The "
            "gap from that top to the point is the loss from still climbing."
        )
    return CaptionedFigure(figure, caption)


def through_a_period(runs: Runs) -> CaptionedFigure | None:
    edges = np.append(0, next(iter(runs.values()))[0].profile.evaluations)
    if not (layers := _layers(runs, "error")) or len(edges) < 3:
        return None
    figure, all_axes = panels(list(runs))
    totals = []
    for axes, its in zip(all_axes, runs.values(), strict=True):
        below = np.zeros(len(edges) - 1)
        for name, (label, colour) in layers.items():
            above = below + np.mean([getattr(run.profile, name) for run in its], axis=0)
            axes.stairs(above, edges, baseline=below, fill=True, color=colour, label=label)
            below = above
        totals.append(np.nan_to_num(below))
    # The first evaluations after a change can be far worse than the rest, and would flatten it.
    highest = np.max(totals)
    top = min(highest, 2 * np.max(np.array(totals)[:, len(edges) // 10 :]) or highest)
    for axes in all_axes:
        axes.set(xlim=(0, edges[-1]), ylim=(0, 1.03 * top or 1), axisbelow=True)
        axes.set(xlabel="Evaluations since the change", ylabel="Error")
        set_scale(axes.xaxis, edges, log=False)
        set_scale(axes.yaxis, [0, top], log=False)
    _add_key(figure, all_axes[0].get_legend_handles_labels()[0])
    caption = "The same error at each time in a period, as a mean over all periods and runs."
    if top < highest:
        caption += f" The top of the chart is cut off: the error reaches {highest:.3g}."
    return CaptionedFigure(figure, caption)


def peaks_held(runs: Runs) -> CaptionedFigure | None:
    histories = [its[0].peaks for its in runs.values() if its[0].peaks]
    if len(histories) < len(runs) or histories[0].found.shape[1] < 2:
        return None
    periods = min(_MOST_PERIODS, *(len(each.best) for each in histories))
    best, count = histories[0].best[:periods], histories[0].found.shape[1]
    found = np.array([each.found[:periods] for each in histories])
    held = np.zeros(found.shape)
    if has_owners := all(each.held is not None for each in histories):
        held[:] = [np.asarray(each.held)[:periods] for each in histories]
    weights = np.bincount(best, minlength=count) * len(runs) + held.sum(axis=(0, 1))
    shown = np.sort(np.argsort(-weights, kind="stable")[:_MOST_PEAKS])
    figure, all_axes = panels(list(runs), height=max(1.0, 0.13 * len(shown)), across=1, width=PAGE)
    for axes, its_found, its_held in zip(all_axes, found, held, strict=True):
        _draw_history(axes, its_found[:, shown].T, its_held[:, shown].T)
        columns, rows = (best[:, None] == shown).nonzero()
        axes.plot(columns, rows, "o", color=_ORANGE, markersize=min(3.5, 300 / periods), mew=0)
        axes.set_yticks(range(len(shown)), map(str, shown))
    keys = [Patch(color=_BLUE, label="Held")] * has_owners + [Patch(color=_PALE, label="Found")]
    dot = Line2D([], [], linestyle="", marker="o", color=_ORANGE, markersize=3.5, label="Best peak")
    _add_key(figure, [*keys, dot])
    caption = "The first run of each agent. They all met the same landscapes."
    caption += has_owners * (
        " A peak is held while the best point since the change is on it. A stronger blue means "
        "that it was held for more of that period. A dot marks the best peak, so a dot that is not "
        "on blue means that the agent missed it."
    )
    if len(shown) < count:
        caption += f" Of the {count} peaks, only those that were most often best or held are shown."
    if periods < len(histories[0].best):
        caption += f" Only the first {periods} periods are shown."
    return CaptionedFigure(figure, caption)


def _draw_history(axes: Axes, found: Any, held: Floats) -> None:
    behind = np.where(found[..., None], to_rgb(_PALE), 1.0)
    image = behind + held[..., None] * (np.array(to_rgb(_BLUE)) - behind)
    axes.imshow(image.clip(0, 1), aspect="auto", interpolation="nearest")
    axes.set(xlabel="Period", ylabel="Peak")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def through_the_run(runs: Runs) -> CaptionedFigure | None:
    every = [run for its in runs.values() for run in its]
    periods = min(len(run.period_spreads) for run in every)
    metrics = list(dict.fromkeys(name for run in every for name in run.metrics))
    series: dict[str, Any] = {"Offline error": lambda run: run.period_offline_errors}
    if every[0].profile.evaluations[-1] > 1:  # One point has no spread.
        series["Spread of the points"] = lambda run: run.period_spreads
    for name in metrics[:_MOST_METRICS]:
        series[f"Metric: {name}"] = lambda run, name=name: run.period_metrics.get(name)
    starts = np.unique(np.linspace(0, periods, _MOST_POINTS, endpoint=False).astype(int))
    lines = {
        title: [_means([of(run) for run in its], periods, starts) for its in runs.values()]
        for title, of in series.items()
    }
    lines = {title: its for title, its in lines.items() if not np.isnan(its).all()}
    if periods < 2 or not lines:
        return None
    styles = [Style(label, place) for place, label in enumerate(runs)]
    figure, all_axes = panels(list(lines), styles)
    for axes, its_lines in zip(all_axes, lines.values(), strict=True):
        for style, line in zip(styles, its_lines, strict=True):
            axes.plot(starts, line, **style.line())
        axes.set_xlabel("Period")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        set_scale(axes.yaxis, np.array(its_lines))
    caption = "Means over the runs" + ", and over neighbouring periods" * (len(starts) < periods)
    more = f" The table has all {len(metrics)} metrics." * (len(metrics) > _MOST_METRICS)
    return CaptionedFigure(figure, f"{caption}.{more}")


def _means(runs: list[Floats | None], periods: int, starts: Any) -> Floats:
    """Over the runs, and over the periods from each start. Gaps are left out."""
    table = np.array([np.full(periods, math.nan) if run is None else run[:periods] for run in runs])
    sums, counts = (
        np.add.reduceat(each.sum(axis=0), starts) for each in (np.nan_to_num(table), table == table)
    )
    return np.where(counts > 0, sums / np.maximum(counts, 1), math.nan)
