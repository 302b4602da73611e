"""A report's tables and charts, arranged as HTML, Markdown and LaTeX."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dynopt_env.reports.charts.selection import Chart
from dynopt_env.reports.latex import figure_float, to_floats, to_longtable
from dynopt_env.reports.paper_tables import TOO_FEW
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Table, markdown_text, to_html, to_markdown

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 84rem; margin: 2rem auto;
       padding: 0 1rem }
h2 { margin: 2.2rem 0 .4rem } p, figcaption { color: #4a5568; margin: .4rem 0; max-width: 60rem }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem }
summary { cursor: pointer; margin: .3rem 0 }
.scroll { overflow: auto; max-height: 85vh } table { border-collapse: separate; border-spacing: 0 }
th, td { padding: .25rem .7rem; border-bottom: 1px solid #dde2ea; background: white }
th { position: sticky; top: 0; z-index: 1; background: #eef1f6; vertical-align: bottom }
tr > :first-child { position: sticky; left: 0 } th:first-child { z-index: 2 }
.text { text-align: left } td.text span { display: block; width: max-content; max-width: 30vw }
.figure { text-align: right; font-variant-numeric: tabular-nums } td.figure { white-space: nowrap }
.rule td { border-top: 1px solid #1c2330 } tbody tr:hover td { background: #f6f8fb }
tfoot td { position: sticky; bottom: 0; background: #eef1f6 } tfoot td:first-child { z-index: 2 }
figure { margin: 1rem 0 } figcaption { font-size: 13px } pre { overflow: auto }
img { display: block; width: 30rem; max-width: 100% } img.wide { width: 60rem }
"""
_LONG_HEAD = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[a4paper,landscape,margin=1.2cm,includefoot]{geometry}
\usepackage{array,booktabs,longtable}
\setlength{\LTcapwidth}{0.8\textwidth}
\begin{document}
\footnotesize
"""
_PAPER_HEAD = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
"""
_LONG = re.compile("overview|failures|ranks|published|wins|details")  # None grows wide.
_END = "\\end{document}\n"
_MOST_OPEN = 3  # With more settings than this, all but one are folded away.
_FLOATS_ON_A_PAGE = 10


class Content(NamedTuple):
    study: Study
    tables: list[Table]  # For a paper.
    appendix: list[Table]
    charts: list[Chart]
    is_summary: bool = False  # It has no charts of single settings.

    def by_section(self) -> dict[str, list[Chart]]:
        sections = defaultdict(list)
        for chart in self.charts:
            sections[chart.section].append(chart)
        return sections

    @property
    def first_setting(self) -> str:
        return next(iter(self.study.labels))


def _introduction(content: Content) -> str:
    results, tables = content.study.results, content.tables
    runs = sum(len(cell.scores) + cell.missing for cell in results.cells if not cell.is_shipped)
    text = f"{runs:,} runs, computed by dynopt-env {' and '.join(results.versions)}."
    text = text if runs else "No run has finished."
    for table in (table for table in tables if table.name == "pairs"):
        for note in (note for note in table.notes if note.startswith(TOO_FEW)):
            text += f" {note.replace('this table', 'wins minus losses')}"
            text += " Add runs, or choose a milder --correction."
    if results.superseded:
        text += " Runs of code that has since changed are left out; --all-versions adds them."
    if content.is_summary:
        text += " The charts of each setting are left out. To get them, omit --summary."
    return text


def latex_files(content: Content) -> Iterator[tuple[str, str]]:
    """`tables/` and `report.tex` have the long tables. `paper/` and `paper.tex` have floats."""
    tables = [*content.appendix[:1], *content.tables, *content.appendix[1:]]
    long = {f"tables/{t.name}.tex": to_longtable(t) for t in tables if _LONG.match(t.name)}
    yield from long.items()
    yield "report.tex", _LONG_HEAD + "\n".join(long.values()) + _END
    inputs = []
    for table in (table for table in content.tables if table.name != "failures"):
        inputs.append(f"paper/{table.name}")
        yield f"{inputs[-1]}.tex", to_floats(table)
    for chart in content.charts:
        name = f"paper/figure-{chart.stem.removeprefix('figures/')}"
        yield f"{name}.tex", figure_float(chart.stem, chart.caption, is_wide=chart.is_wide)
        if chart.section == content.first_setting or chart.section not in content.study.labels:
            inputs.append(name)
    lines = (
        f"\\input{{{name}}}\n" + "\\clearpage\n" * (count % _FLOATS_ON_A_PAGE == 0)
        for count, name in enumerate(inputs, start=1)
    )
    yield "paper.tex", _PAPER_HEAD + "".join(lines) + _END


def markdown_page(content: Content) -> str:
    def pictures(section: str) -> Iterator[str]:
        for chart in sections.get(section, ()):
            name = chart.stem.removeprefix("figures/")
            yield f"![{name}]({chart.stem}.png)\n\n{markdown_text(chart.caption)}\n"

    sections = content.by_section()
    parts = ["# Results\n", markdown_text(_introduction(content)) + "\n"]
    for table in content.tables:
        parts += [to_markdown(table), *pictures(table.name)]
    if "options" in sections:
        parts += ["## Options\n", *pictures("options")]
    parts += map(to_markdown, content.appendix)
    for label in (label for label in content.study.labels if label in sections):
        parts += [f"## {markdown_text(label)}\n", *pictures(label)]
    return "\n".join(parts)


def _folded(title: str, body: str, *, is_open: bool = False) -> str:
    return f"<details{' open' * is_open}><summary>{html.escape(title)}</summary>{body}</details>"


def _figures(charts: list[Chart]) -> str:
    return "".join(
        f'<figure><a href="{c.stem}.pdf"><img src="{c.stem}.png" loading="lazy" '
        f'class="{"wide" * c.is_wide}" alt="{c.stem.removeprefix("figures/")}"></a>'
        f"<figcaption>{html.escape(c.caption)}</figcaption></figure>\n"
        for c in charts
    )


def html_head(title: str) -> str:
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{html.escape(title)}</title>\n"
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style></head><body>'
    )


def html_page(content: Content) -> str:
    study, sections = content.study, content.by_section()
    links = [(table.name, table.title) for table in content.tables]
    links += [("options", "Options")] * ("options" in sections)
    links += [("charts", "Each setting")] * (not content.is_summary)
    links += [("appendix", "More tables, and how to repeat this")]
    nav = " ".join(f'<a href="#{name}">{html.escape(title)}</a>' for name, title in links)
    parts = [
        html_head("Results"),
        f"<h1>Results</h1><p>{html.escape(_introduction(content))} Charts link to PDFs.</p>",
        f"<nav>{nav}</nav>",
        *(to_html(table) + _figures(sections.get(table.name, [])) for table in content.tables),
    ]
    if "options" in sections:
        parts += ['<h2 id="options">Options</h2>', _figures(sections["options"])]
    parts += ['<h2 id="charts">Each setting</h2>'] * (not content.is_summary)
    first = content.first_setting
    for row, label in study.labels.items():
        if row in sections:
            is_open = row == first or len(study.labels) <= _MOST_OPEN
            parts.append(_folded(label, _figures(sections[row]), is_open=is_open))
    parts.append('<h2 id="appendix">More tables, and how to repeat this</h2>')
    parts += [_folded(table.title, to_html(table, heading=False)) for table in content.appendix]
    for cell in (cell for cell in study.results.cells if cell.failures):
        failure = cell.failures[0]
        title = f"Traceback of {cell.agent} on {cell.benchmark}, seed {failure.seed}"
        parts.append(_folded(title, f"<pre>{html.escape(failure.traceback)}</pre>"))
    return "\n".join([*parts, "</body></html>\n"])
