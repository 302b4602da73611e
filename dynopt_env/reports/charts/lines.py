"""Means with their standard errors, against a factor or an option."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator

from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.charts.panels import CHARACTER, Style, literal, panels, set_scale
from dynopt_env.reports.settings import is_number, shown_value

_MOST_TICKS = 8


class Panel(NamedTuple):
    title: str
    values: list[Any]
    means: dict[Style, list[tuple[float, float]]]  # With their errors. NaN where there is none.


def point(cell: Cell | None) -> tuple[float, float]:
    return cell.summary[1:3] if cell and cell.scores else (np.nan, np.nan)


def line_chart(content: list[Panel], across: str, measure: str) -> Figure:
    styles = list(dict.fromkeys(style for panel in content for style in panel.means))
    figure, every = panels([panel.title for panel in content], styles, markers=True)
    for axes, panel in zip(every, content, strict=True):
        is_scale = all(map(is_number, panel.values))
        x = np.array(panel.values, float) if is_scale else np.arange(len(panel.values))
        for place, (style, points) in enumerate(panel.means.items()):
            means, errors = np.transpose(points)
            line: dict[str, Any] = style.line(markers=True) | (
                {} if is_scale else {"linestyle": "none"}
            )
            aside = 0 if is_scale else 0.06 * (place - (len(panel.means) - 1) / 2)
            axes.errorbar(
                x + aside, means, np.nan_to_num(errors), capsize=2, elinewidth=0.7, **line
            )
        set_scale(axes.yaxis, [mean for its in panel.means.values() for mean, _ in its])
        _mark_values(axes, x, panel.values, is_scale)
        axes.set(xlabel=literal(across, 30).partition("\n")[0], ylabel=measure)
    return figure


def _mark_values(axes: Axes, x: Any, values: list[Any], is_scale: bool) -> None:
    """Each value has a tick, unless its label would run into the one before."""
    inches = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    log = is_scale and x[0] > 0 and _evenness(np.log(x)) > 1.5 * _evenness(x)
    set_scale(axes.xaxis, x, log=bool(log))
    if not is_scale:
        axes.set_xlim(-0.5, len(x) - 0.5)
    elif len(x) > _MOST_TICKS:
        return
    room = max(int(inches / CHARACTER / min(len(x), _MOST_TICKS)), 5)
    texts = [f"{value:g}" if is_scale else shown_value(value) for value in values]
    labels = texts if is_scale else _shortened(texts, room)
    places = np.log(x) if log else x
    places = (places - places[0]) / np.ptp(places) * inches * (0.9 if is_scale else 1 - 1 / len(x))
    kept = [0]
    for k in range(1, len(x)):
        if places[k] - places[kept[-1]] >= CHARACTER * (len(labels[k]) + len(labels[kept[-1]])) / 2:
            kept.append(k)
    axes.xaxis.set_major_locator(FixedLocator(x[kept]))
    axes.xaxis.set_major_formatter(FixedFormatter([literal(labels[k]) for k in kept]))


def _evenness(places: Any) -> float:
    return np.diff(places).min() / np.ptp(places)


def _shortened(texts: list[str], most: int) -> list[str]:
    """Shorten the texts, and keep the part in which they differ."""
    same = next((k for k, its in enumerate(zip(*texts, strict=False)) if len({*its}) > 1), 0)
    if same > 2 and max(map(len, texts)) > most:
        texts = ["…" + text[same:] for text in texts]
    return [text if len(text) <= most else text[: most - 1] + "…" for text in texts]
