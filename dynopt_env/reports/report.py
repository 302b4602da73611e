"""Puts a store's tables and charts into a folder."""

import html
import os
import re
from collections.abc import Iterator
from pathlib import Path

from matplotlib.figure import Figure

from dynopt_env.experiments.results import Cell, Results, read_results
from dynopt_env.experiments.store import Store
from dynopt_env.reports import charts
from dynopt_env.reports.markup import Table, markdown_text, to_html, to_latex, to_markdown
from dynopt_env.reports.tables import all_tables, finished

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 76rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin: 2.2rem 0 .4rem } p { color: #4a5568; margin: .4rem 0 } nav a { margin-right: 1rem }
.scroll { overflow: auto; max-height: 44rem } table { border-collapse: collapse }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #dde2ea }
th { position: sticky; top: 0; background: #eef1f6; vertical-align: bottom }
.text { text-align: left } .figure { text-align: right; font-variant-numeric: tabular-nums }
td.figure { white-space: nowrap } tbody tr:hover { background: #f6f8fb }
img { display: block; width: 56rem; max-width: 100%; margin: .8rem 0 } pre { overflow: auto }
"""
_LATEX_HEAD = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=1.2cm,includefoot]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\LTcapwidth}{0.8\textwidth}
\begin{document}
\footnotesize
"""

# An earlier report's files must go, or a paper could include a table that no longer holds.
_OURS = re.compile(
    r"(overview|failures|wins|ranks(-\d+)?|published|details)\.tex"
    r"|\d\d+-.+-(curves|boxes|grid-\d+)\.(png|pdf)"
)

Pictures = dict[str, list[str]]  # Paths without their endings, by benchmark.


def write_report(
    store: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    measure: str | None = None,
    baseline: str | None = None,
) -> Path:
    """Write `index.html`, `report.md`, `report.tex`, `tables/` and `figures/` into `out`.

    `measure` is by default the offline error, or the offline performance if any run's optimum is
    unknown. The other agents are tested against `baseline`, by default the first.
    Returns the HTML file.
    """
    folder = Path(out)
    with Store(store) as opened:
        results = read_results(opened, measure)
        baseline = results.agent_label(baseline)
        tables = all_tables(results, baseline)
        for part in ("tables", "figures"):
            (folder / part).mkdir(parents=True, exist_ok=True)
            for file in (folder / part).iterdir():
                if _OURS.fullmatch(file.name):
                    file.unlink()
        pictures = _save_charts(opened, results, baseline, folder)
    texts = {f"tables/{table.name}.tex": to_latex(table) for table in tables}
    texts["report.tex"] = _LATEX_HEAD + "\n".join(texts.values()) + "\\end{document}\n"
    texts["report.md"] = _markdown_page(results, tables, pictures)
    texts["index.html"] = _html_page(results, tables, pictures)
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder / "index.html"


def _charts_of(
    store: Store, cells: list[Cell], baseline: str, measure: str
) -> Iterator[tuple[str, Figure]]:
    shown = sorted(cells, key=lambda cell: cell.agent != baseline)[: charts.MOST_AGENTS]
    shown.sort(key=lambda cell: cell.number)  # An agent keeps its colour from chart to chart.
    if curves := charts.error_curves(store, shown):
        yield "curves", curves
    yield "boxes", charts.box_plots(shown, measure)
    for number, grid in enumerate(charts.two_option_grids(cells), start=1):
        yield f"grid-{number}", charts.heat_map(grid, cells[0].benchmark, measure)


def _save_charts(store: Store, results: Results, baseline: str, folder: Path) -> Pictures:
    pictures: Pictures = {}
    for number, (label, row) in enumerate(results.rows.items(), start=1):
        if cells := finished(row):
            name = re.sub(r"[^A-Za-z0-9-]", "-", cells[0].configuration.benchmark)
            for kind, figure in _charts_of(store, cells, baseline, results.measure):
                stem = f"figures/{number:02}-{name}-{kind}"
                figure.savefig(folder / f"{stem}.png", dpi=130)
                figure.set_layout_engine("none")  # The first saving has laid it out.
                figure.savefig(folder / f"{stem}.pdf")
                pictures.setdefault(label, []).append(stem)
    return pictures


def _introduction(results: Results) -> str:
    runs = sum(len(cell.scores) + cell.missing for cell in results.cells)
    text = f"{runs:,} runs, computed by dynopt-env {' and '.join(results.versions)}."
    if len(results.agents) > charts.MOST_AGENTS:
        text += " Curves and box plots show the baseline and the best means."
    return text if runs else "No run has finished."


def _markdown_page(results: Results, tables: list[Table], pictures: Pictures) -> str:
    parts = ["# Results\n", markdown_text(_introduction(results)) + "\n", *map(to_markdown, tables)]
    for label, stems in pictures.items():
        parts.append(f"## {markdown_text(label)}\n")
        parts += [f"![{Path(stem).name}]({stem}.png)\n" for stem in stems]
    return "\n".join(parts)


def _html_page(results: Results, tables: list[Table], pictures: Pictures) -> str:
    links = " ".join(f'<a href="#{table.name}">{table.name}</a>' for table in tables)
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>Results</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head><body>',
        f"<h1>Results</h1><p>{html.escape(_introduction(results))}</p>",
        f'<nav>{links} <a href="#charts">charts</a></nav>',
        *map(to_html, tables),
    ]
    for cell in (cell for cell in results.cells if cell.failures):
        first = cell.failures[0]
        title = html.escape(f"Traceback of {cell.agent} on {cell.benchmark}, seed {first.seed}")
        parts.append(
            f"<details><summary>{title}</summary><pre>{html.escape(first.traceback)}</pre></details>"
        )
    parts.append('<h2 id="charts">Charts</h2><p>Each links to its PDF.</p>')
    for label, stems in pictures.items():
        parts.append(f"<h3>{html.escape(label)}</h3>")
        parts += [f'<a href="{s}.pdf"><img src="{s}.png" alt="{Path(s).name}"></a>' for s in stems]
    return "\n".join([*parts, "</body></html>\n"])
