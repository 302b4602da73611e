"""The charts of a report. They use Matplotlib's objects alone, so they need no display."""

import json
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from dynopt_env.experiments.configuration import canonical, describe, show
from dynopt_env.experiments.results import Cell
from dynopt_env.experiments.store import Store
from dynopt_env.reports.tables import figure as format_figure

MOST_AGENTS = 8
_MOST_ANNOTATED = 120


def literal(text: str, width: int = 60) -> str:
    """Wrapped, and with no `$` left for Matplotlib to read as mathematics."""
    return textwrap.fill(text, width, max_lines=3).replace("$", r"\$")


def _choose_scale(values: Any) -> str:
    return "log" if np.min(values) > 0 and np.max(values) > 20 * np.min(values) else "linear"


def error_curves(store: Store, cells: list[Cell]) -> Figure | None:
    """None if the optimum, and so the error, is not known."""
    figure = Figure(figsize=(9, 3.4 + 0.12 * len(cells)), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    everything = []
    for cell in cells:
        total: Any = 0.0
        for seed in cell.scores:
            curve = store.trace(cell.number, seed).error_curve
            total += np.array([curve.interval_error, curve.mean_error])
        means = total / len(cell.scores)
        if np.isnan(means).any():
            return None
        everything.append(means)
        for axes, errors, width in zip(panels, means, (0.7, 1.4), strict=True):
            axes.plot(curve.evaluations, errors, linewidth=width)
    for axes, title in zip(
        panels, ("Current error, averaged between samples", "Mean error so far"), strict=True
    ):
        axes.set(title=title, xlabel="evaluations", yscale=_choose_scale(everything))
        axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("mean over runs")
    labels = [literal(cell.agent) for cell in cells]
    figure.legend(panels[1].lines, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.suptitle(literal(cells[0].benchmark, 90))
    return figure


def box_plots(cells: list[Cell], measure: str) -> Figure:
    figure = Figure(figsize=(9, 1.2 + 0.42 * len(cells)), layout="constrained")
    axes = figure.subplots()
    samples = [list(cell.scores.values()) for cell in cells]
    parts = axes.boxplot(
        samples,
        orientation="horizontal",
        tick_labels=[literal(cell.agent) for cell in cells],
        widths=0.6,
        patch_artist=True,
        medianprops={"color": "black"},
    )
    for number, box in enumerate(parts["boxes"]):
        box.set_facecolor((f"C{number}", 0.6))
    axes.invert_yaxis()
    axes.set(xlabel=measure.replace("_", " "), xscale=_choose_scale(np.concatenate(samples)))
    axes.set_title(literal(cells[0].benchmark))
    axes.grid(axis="x", alpha=0.25)
    return figure


class Grid(NamedTuple):
    """An agent's means over two of its options."""

    title: str
    across: str
    down: str
    across_values: list[Any]
    down_values: list[Any]
    means: Any
    higher_is_better: bool


def two_option_grids(cells: list[Cell]) -> Iterator[Grid]:
    families = defaultdict(list)
    for cell in cells:
        families[cell.configuration.agent, *sorted(cell.configuration.options)].append(cell)
    for (agent, *names), family in families.items():
        values = {name: _values_of(family, name) for name in names}
        varied = sorted((n for n in names if len(values[n]) > 1), key=lambda n: -len(values[n]))
        if len(varied) != 2:
            continue
        across, down = varied
        means = np.full((len(values[down]), len(values[across])), np.nan)
        places = {n: {_key(value): i for i, value in enumerate(values[n])} for n in varied}
        for cell in family:
            row, column = (places[n][_key(cell.configuration.options[n])] for n in (down, across))
            means[row, column] = cell.summary.mean
        fixed = {name: values[name][0] for name in names if name not in varied}
        title, upward = describe(agent, fixed), family[0].higher_is_better
        yield Grid(title, across, down, values[across], values[down], means, upward)


def _key(value: Any) -> str:
    return canonical({"": value})


def _values_of(family: list[Cell], option: str) -> list[Any]:
    distinct = dict.fromkeys(_key(cell.configuration.options[option]) for cell in family)
    values = [json.loads(text)[""] for text in distinct]
    return sorted(values, key=None if all(isinstance(v, int | float) for v in values) else show)


def heat_map(grid: Grid, benchmark: str, measure: str) -> Figure:
    figure = Figure(figsize=(9, min(9, 1.6 + 0.5 * len(grid.down_values))), layout="constrained")
    axes: Axes = figure.subplots()
    colours = "viridis" if grid.higher_is_better else "viridis_r"  # Brighter is better.
    image: Any = axes.imshow(grid.means, cmap=colours, aspect="auto", origin="lower")
    for axis, name, values in (
        (axes.xaxis, grid.across, grid.across_values),
        (axes.yaxis, grid.down, grid.down_values),
    ):
        places = range(0, len(values), 1 + len(values) // 16)
        axis.set_ticks(places, [literal(show(values[place]), 20) for place in places])
        axis.set_label_text(literal(name))
    for (row, column), mean in np.ndenumerate(grid.means):
        if grid.means.size <= _MOST_ANNOTATED and not np.isnan(mean):
            colour = "black" if (image.norm(mean) < 0.5) != grid.higher_is_better else "white"
            axes.text(column, row, format_figure(mean, 3), ha="center", va="center", color=colour)
    figure.colorbar(image, label=measure.replace("_", " "))
    axes.set_title(literal(f"{grid.title} on {benchmark}", 80))
    return figure
