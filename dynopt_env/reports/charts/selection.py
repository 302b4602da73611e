"""Which charts a report has, with their captions, and saving them."""

import contextlib
import functools
import itertools
import multiprocessing
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import loky
import matplotlib.style
from matplotlib.figure import Figure

from dynopt_env._support.processes import process_pool
from dynopt_env.experiments.statistics import LEVEL, critical_difference
from dynopt_env.experiments.store.reader import Store
from dynopt_env.reports.charts import grids, runs
from dynopt_env.reports.charts.lines import Panel, line_chart, point
from dynopt_env.reports.charts.panels import COLUMN, MOST_AGENTS, SETTINGS, Style
from dynopt_env.reports.charts.ranks import critical_difference_diagram
from dynopt_env.reports.paper_tables import factor_name, file_name, is_the_whole_study
from dynopt_env.reports.settings import shown_keyword
from dynopt_env.reports.study import MOST_COMPARED, Study, finished

_PANELS, _MOST_PANELS = 6, 36  # In one figure, and for one factor.
_SETTINGS_FOR_A_PROCESS = 7  # With fewer, starting a process costs more than it saves.
_BANDS = "Lines are means over runs, and bands show one standard error on each side."


class Chart(NamedTuple):
    stem: str  # Its path, without the ending.
    section: str  # The name of the table that it goes with, "options", or a setting.
    caption: str
    draw: Callable[[], Figure | None]
    is_wide: bool = False  # Known once it is saved.


def charts_of(study: Study, store: Path, *, summary: bool = False) -> Iterator[Chart]:
    charts = [*_of_factors(study), *_of_options(study), *_of_ranks(study)]
    for number, label in enumerate(() if summary else study.results.rows, start=1):
        charts += _of_setting(study, store, number, label)
    for chart in charts:
        is_ranked = chart.section in {block.name for block in study.rankings}
        caveats = study.caveats if is_ranked else study.failure_note
        yield chart._replace(caption=" ".join([chart.caption, *caveats]))


def _styles(study: Study, agents: list[str]) -> list[Style]:
    """An agent keeps its style from chart to chart, as far as there are styles."""
    own = {agent: place for place, agent in enumerate(study.leading(MOST_AGENTS))}
    spare = (place for place in range(MOST_AGENTS) if place not in map(own.get, agents))
    return [Style(agent, own[agent] if agent in own else next(spare)) for agent in agents]


def _in_pages(
    name: str, section: str, content: list[Panel], across: str, study: Study, note: str
) -> Iterator[Chart]:
    content = [p for p in content if any(m == m for its in p.means.values() for m, _ in its)]
    caption = f"Mean {study.measure} against {across}. Error bars show one standard error. "
    caption += f"{study.direction()} {note}"
    if len(content) > _MOST_PANELS:
        caption += f" Only the first {_MOST_PANELS} of {len(content)} panels are drawn."
    for page, first in enumerate(range(0, min(len(content), _MOST_PANELS), _PANELS), start=1):
        draw = functools.partial(
            line_chart, content[first : first + _PANELS], across, study.measure
        )
        yield Chart(f"figures/{name}" + f"-{page}" * (page > 1), section, caption.strip(), draw)


def _of_factors(study: Study) -> Iterator[Chart]:
    styles, rows = _styles(study, study.leading(MOST_AGENTS)), study.results.rows
    for number, (keyword, series, shared) in enumerate(study.factors, start=1):
        content = [
            Panel(
                each.context * (len(series) > 1),
                each.values,
                {
                    style: [point(rows[row].get(style.label)) for row in each.rows]
                    for style in styles
                    if any(
                        style.label in rows[r] and rows[r][style.label].scores for r in each.rows
                    )
                },
            )
            for each in series
        ]
        if len(study.results.agents) > MOST_AGENTS:
            shared += f" It shows {study.subject}, and the best other algorithms by rank."
        name = factor_name(number, keyword)
        section = "main" if is_the_whole_study(study, series) else name
        yield from _in_pages(name, section, content, shown_keyword(keyword), study, shared)


def _of_options(study: Study) -> Iterator[Chart]:
    found, settings = defaultdict(list), defaultdict(list)
    for label, row in study.results.rows.items():
        for agent, option, values, cells in grids.one_option_grids(list(row.values())):
            found[agent, option].append((values, {Style(agent, 0): list(map(point, cells))}))
            settings[agent, option].append(label)
    for number, ((agent, option), content) in enumerate(found.items(), start=1):
        labels, shared = study.settings.labels(settings[agent, option])
        titles = [labels[row] * (len(content) > 1) for row in settings[agent, option]]
        drawn = [Panel(title, *each) for title, each in zip(titles, content, strict=True)]
        name = f"option-{number}-{file_name(option)}"
        yield from _in_pages(name, "options", drawn, option, study, shared)


def _of_ranks(study: Study) -> Iterator[Chart]:
    for name, agents, rows, ranks, p_value, _ in study.rankings:
        if len(rows) > 1 and len(agents) <= MOST_COMPARED:
            bars = "A bar joins algorithms that the Nemenyi test does not separate"
            if not (differ := p_value < LEVEL):
                bars = "The bar joins them all, since Friedman's test finds no difference"
            caption = (
                f"Ranks by {study.criterion}, averaged over {study.scope(rows)}, with 1 the "
                f"best. {bars} at the {LEVEL} level."
            )
            difference = critical_difference(len(rows), len(agents))
            draw = functools.partial(critical_difference_diagram, agents, ranks, difference, differ)
            yield Chart(f"figures/{name}", name, caption, draw)


def _from_store(chart: Callable[..., Figure | None], path: Path, *arguments: Any) -> Figure | None:
    with Store(path) as store:
        return chart(store, *arguments)


def _of_setting(study: Study, store: Path, number: int, label: str) -> Iterator[Chart]:
    row = study.results.rows[label]
    if not (cells := finished(row)):
        return
    in_turn = sorted(cells, key=lambda cell: (cell.agent != study.subject, cell.is_shipped))
    best = {cell.agent for cell in in_turn[:MOST_AGENTS]}
    styles = _styles(study, [agent for agent in row if agent in best])
    drawn = [(row[style.label], style) for style in styles]
    title = study.settings.title(label, study.labels[label])
    stem = f"figures/{number:02}-{file_name(cells[0].configuration.benchmark)}"
    about = study.settings.labels([label])[1]
    if len(cells) > MOST_AGENTS:
        about += f" It shows {study.subject}, and the other algorithms with the best means."
    draw: Callable[[], Figure | None]
    recovery = "Error of the best point since the last change, averaged over all changes."
    curves = "Error of the best point since the last change, averaged between samples (left), "
    curves += "and its mean from the start, which ends at the offline error (right)."
    for kind, caption, chart in (
        ("recovery", recovery, runs.recovery_curves),
        ("curves", curves, runs.error_curves),
    ):
        if stored := [each for each in drawn if not each[0].is_shipped]:
            draw = functools.partial(_from_store, chart, store, stored, title)
            yield Chart(f"{stem}-{kind}", label, f"{caption} {_BANDS} {about}", draw)
    draw = functools.partial(runs.box_plots, drawn, title, study.measure)
    yield Chart(
        f"{stem}-boxes", label, f"Quartiles of the {study.measure} over runs. {about}", draw
    )
    for count, grid in enumerate(grids.two_option_grids(cells), start=1):
        caption = f"Mean {study.measure} over {grid.across} and {grid.down}. {about}"
        draw = functools.partial(grids.heat_map, grid, title, study.measure)
        yield Chart(f"{stem}-grid-{count}", label, caption, draw)


def _save(folder: Path, stem: str, draw: Callable[[], Figure | None]) -> float:
    """Returns its width, or 0 if there was nothing to draw."""
    # On Matplotlib's defaults, so that the user's own style has no effect.
    with matplotlib.style.context(["default", SETTINGS]):
        if (figure := draw()) is None:
            return 0.0
        figure.savefig(folder / f"{stem}.png", dpi=150, pil_kwargs={"compress_level": 2})
        figure.set_layout_engine("none")  # The first saving has laid it out.
        figure.savefig(folder / f"{stem}.pdf")
    return float(figure.get_figwidth())


@contextlib.contextmanager
def drawing_processes(settings: int) -> Iterator[Callable[..., Any]]:
    """Gives a `map`. For many settings it uses several cores, whose processes start at once."""
    processes = min(loky.cpu_count(), settings // _SETTINGS_FOR_A_PROCESS)
    if processes < 2 or multiprocessing.current_process().daemon:
        yield map
        return
    pool = process_pool(processes)
    try:
        pool.submit(Figure)  # They import Matplotlib while the caller makes its tables.
        yield pool.map
    finally:
        pool.shutdown(kill_workers=True)  # After Ctrl-C, it would otherwise draw the rest.


def save_all(charts: list[Chart], folder: Path, each: Callable[..., Any] = map) -> list[Chart]:
    """Save the charts, and return those that were not empty."""
    stems, draws = [chart.stem for chart in charts], [chart.draw for chart in charts]
    widths = each(_save, itertools.repeat(folder.resolve()), stems, draws)
    return [c._replace(is_wide=w > COLUMN) for c, w in zip(charts, widths, strict=True) if w]
