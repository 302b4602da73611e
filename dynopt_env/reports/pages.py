"""A report's tables and charts, arranged as HTML, Markdown and LaTeX."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from dynopt_env.reports.charts.selection import Chart
from dynopt_env.reports.latex import figure_float, to_floats
from dynopt_env.reports.paper_tables import TOO_FEW
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Table, markdown_text, to_markdown
from dynopt_env.reports.templates import rendered

_PAPER_HEAD = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
"""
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
    """`paper/` has a float for each table and chart, and `paper.tex` shows the main ones."""
    details = [table for table in content.appendix if table.name == "details"]
    for table in (*content.tables, *details):
        yield f"paper/{table.name}.tex", to_floats(table)
    inputs = [f"paper/{table.name}" for table in content.tables if table.name != "failures"]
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


def html_page(content: Content) -> str:
    study = content.study
    are_all_open = len(study.labels) <= _MOST_OPEN
    return rendered(
        "report.html",
        content=content,
        introduction=_introduction(content),
        sections=content.by_section(),
        open_rows=study.labels if are_all_open else [content.first_setting],
    )
