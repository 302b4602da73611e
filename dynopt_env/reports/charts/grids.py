"""An agent's means over a grid of its options."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynopt_env.experiments.configuration import default_label, describe
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.charts.panels import PAGE, literal
from dynopt_env.reports.numbers import figure as format_figure
from dynopt_env.reports.settings import in_order, key_of, shown_value

_MOST_ANNOTATED = 120


class _Family(NamedTuple):
    title: str
    values: dict[str, list[Any]]  # Of each option that varies, the one with the most first.
    cells: dict[tuple[str, ...], Cell]  # By the keys of those options' values.


def _families(cells: list[Cell]) -> Iterator[_Family]:
    """The cells of one agent that set the same options, with any that has its default of those."""
    of_agent, given = defaultdict(list), defaultdict(list)
    for cell in sorted(cells, key=lambda cell: cell.number):
        c = cell.configuration
        of_agent[c.agent, c.shown_code].append(cell)
        given[c.agent, c.shown_code, *sorted(c.options)].append(cell)
    for (agent, code, *names), family in given.items():
        first = family[0].configuration
        keys = {n: [key_of(cell.configuration.options[n]) for cell in family] for n in names}
        varied = [name for name in names if len(set(keys[name])) > 1]
        if not 1 <= len(varied) <= 2:
            continue
        rest = {name: value for name, value in first.all_options.items() if name not in varied}
        members = [
            cell
            for cell in of_agent[agent, code]
            if (options := cell.configuration.all_options).keys() >= set(varied)
            and key_of({n: v for n, v in options.items() if n not in varied}) == key_of(rest)
        ]
        values = {
            n: in_order(key_of(c.configuration.all_options[n]) for c in members) for n in varied
        }
        varied.sort(key=lambda name: -len(values[name]))
        title = default_label(agent, {n: v for n, v in first.options.items() if n not in varied})
        if first.label:  # A point of a grid has its values after the label.
            title = first.label.removesuffix(describe("", {n: first.options[n] for n in varied}))
        by_keys = {
            tuple(key_of(c.configuration.all_options[n]) for n in varied): c for c in members
        }
        if len(by_keys) == len(members):  # Else it has both 1 and 1.0, for one place on an axis.
            yield _Family(title, {name: values[name] for name in varied}, by_keys)


def one_option_grids(cells: list[Cell]) -> Iterator[tuple[str, str, list[Any], list[Cell]]]:
    """The agent, the option, its values and their cells."""
    for title, values, by_keys in _families(cells):
        for option, its in values.items() if len(values) == 1 else ():
            yield title, option, its, [by_keys[key_of(value),] for value in its]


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
    for title, values, by_keys in _families(cells):
        if len(values) == 2:
            (across, columns), (down, rows) = values.items()
            found = {keys: cell.summary.mean for keys, cell in by_keys.items()}
            means = [[found.get((key_of(c), key_of(r)), np.nan) for c in columns] for r in rows]
            upward = next(iter(by_keys.values())).higher_is_better
            yield Grid(title, across, down, columns, rows, np.array(means), upward)


def heat_map(grid: Grid, benchmark: str, measure: str) -> Figure:
    figure = Figure(
        figsize=(PAGE, min(7, 1.2 + 0.35 * len(grid.down_values))), layout="constrained"
    )
    axes: Axes = figure.subplots()
    colours = "viridis" if grid.higher_is_better else "viridis_r"  # Brighter is better.
    image: Any = axes.imshow(grid.means, cmap=colours, aspect="auto", origin="lower")
    for axis, name, values in (
        (axes.xaxis, grid.across, grid.across_values),
        (axes.yaxis, grid.down, grid.down_values),
    ):
        places = range(0, len(values), 1 + len(values) // 16)
        axis.set_ticks(places, [literal(shown_value(values[place]), 20) for place in places])
        axis.set_label_text(literal(name))
    for (row, column), mean in np.ndenumerate(grid.means):
        if grid.means.size <= _MOST_ANNOTATED and not np.isnan(mean):
            colour = "black" if (image.norm(mean) < 0.5) != grid.higher_is_better else "white"
            axes.text(column, row, format_figure(mean, 3), ha="center", va="center", color=colour)
    figure.colorbar(image, label=measure)
    axes.set_title(literal(f"{grid.title} on {benchmark}", 80))
    return figure
