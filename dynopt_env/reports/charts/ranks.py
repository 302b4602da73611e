"""The critical-difference diagram of Demšar (JMLR 7, 2006)."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from dynopt_env._support.checks import Floats
from dynopt_env.reports.charts.panels import COLUMN, LINE, PAGE, extent, literal

_STEP = 0.07  # Between two bars, in inches.


def cliques(ranks: Floats, difference: float) -> list[tuple[int, int]]:
    """The first and the last of each largest group of sorted ranks within the difference."""
    lasts = np.searchsorted(ranks, ranks + difference) - 1
    return [(i, int(j)) for i, j in enumerate(lasts) if j > i and (i == 0 or j > lasts[i - 1])]


def critical_difference_diagram(
    agents: Sequence[str], ranks: Floats, difference: float, differ: bool
) -> Figure:
    """`differ` is the result of Friedman's test. If it is false, one bar joins all the agents."""
    order, count = np.argsort(ranks, kind="stable"), len(agents)
    labels = [f"{literal(agents[i], 30)} ({ranks[i]:.2f})" for i in order]
    ranks = ranks[order]
    margin, row = np.add(extent(labels), (0.16, 0.03))
    width = COLUMN if 2 * margin + 0.2 * count < COLUMN - 0.3 else PAGE
    bars, half = cliques(ranks, difference if differ else math.inf), math.ceil(count / 2)
    first_row = 0.16 + _STEP * len(bars)
    top, bottom = 0.5, -(first_row + (half - 0.5) * row + 0.04)
    figure = Figure(figsize=(width, top - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(bottom, top))  # In inches.
    axes.set_axis_off()

    def x(rank: float) -> float:
        return margin + (rank - 1) / (count - 1) * (width - 2 * margin)

    def line(xs: list[float], ys: list[float], thickness: float = 0.7) -> None:
        axes.plot(xs, ys, color="black", linewidth=thickness, solid_capstyle="butt")

    line([x(1), x(count)], [0, 0])
    for rank in range(1, count + 1):
        line([x(rank)] * 2, [0, 0.04])
        if count <= 15 or rank == 1 or rank % 5 == 0:
            axes.text(x(rank), 0.06, str(rank), ha="center", va="bottom")
    end = x(min(1 + difference, count))
    line([x(1), x(1), x(1), end, end, end], [0.27, 0.33, 0.3, 0.3, 0.27, 0.33])
    beyond = ", longer than the axis" * (1 + difference > count)
    axes.text(x(1), 0.3 + LINE / 3, f"critical difference {difference:.2f}{beyond}", va="bottom")
    for k, (rank, label) in enumerate(zip(ranks, labels, strict=True)):
        side, depth = (-1, k) if k < half else (1, count - 1 - k)
        y, edge = -(first_row + depth * row), x(1 if side < 0 else count) + side * 0.05
        line([x(rank), x(rank), edge], [0, y, y])
        axes.text(edge + side * 0.04, y, label, ha="right" if side < 0 else "left", va="center")
    for k, (i, j) in enumerate(bars, start=1):
        line([x(ranks[i]) - 0.03, x(ranks[j]) + 0.03], [-0.01 - _STEP * k] * 2, 2.5)
    return figure
