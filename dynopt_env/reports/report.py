"""Puts a store's tables and charts into a folder."""

import os
from pathlib import Path

from dynopt_env._support.checks import InputError
from dynopt_env._support.outputs import output_folder
from dynopt_env.experiments.store.reader import Store
from dynopt_env.experiments.store.results import Results, read_results
from dynopt_env.reports import detail_tables, pages, paper_tables
from dynopt_env.reports.charts.selection import charts_of, drawing_processes, save_all
from dynopt_env.reports.leaderboard import FILES, with_leaderboard
from dynopt_env.reports.study import Study
from dynopt_env.reports.table import Table

_ALWAYS_WRITTEN = ("index.html", "report.md", "paper.tex", "paper/main.tex")


def write_report(
    store: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    measure: str | None = None,
    correction: str = "holm",
    all_versions: bool = False,
    leaderboard: bool = False,
    focus: str | None = None,
    summary: bool = False,
) -> Path:
    """Write tables and figures as HTML, Markdown and LaTeX. Return the path of the HTML page.

    Args:
        store: The store that a sweep wrote.
        out: The folder for the report. The files of an earlier report in it are replaced. It is an
            error if any other file is in the way.
        measure: "offline_error", "best_error_before_change", "online_error", "offline_performance",
            "online_performance" or "seconds". By default it is the offline error, or the online
            error if some benchmark has noise. If the optimum of some run is not known, the
            performance takes the place of the error.
        correction: How the p-values are corrected for making many tests. "holm" corrects for all
            tests together, "holm-per-benchmark" within each setting, and "none" not at all.
        all_versions: Whether to include the runs of code that has changed since they were made.
            They get labels of their own.
        leaderboard: Whether to put the leaderboard's agents into every table and ranking. Otherwise
            they have one table of their own, if the store has any of the competition's instances.
        focus: The label or the name of the agent under study, which is tested against each other
            agent. By default it is the first agent in the store.
        summary: Leave out the charts of each setting, which take most of a large report's time.
    """
    folder = Path(out)
    with Store(store) as opened:
        results = read_results(opened, measure, all_versions=all_versions)
    study = Study(_with_rivals(results) if leaderboard else results, focus, correction)
    with output_folder(folder, "report", _ALWAYS_WRITTEN) as drafts:
        for part in ("figures", "paper"):
            (drafts / part).mkdir()
        with drawing_processes(len(results.rows)) as each:
            for_a_paper, appendix = tables_of(study)
            planned = list(charts_of(study, Path(store).resolve(), summary=summary))
            charts = save_all(planned, drafts, each)
        content = pages.Content(study, for_a_paper, appendix, charts, summary)
        texts = {"report.md": pages.markdown_page(content), "index.html": pages.html_page(content)}
        for name, text in (*pages.latex_files(content), *texts.items()):
            (drafts / name).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder / "index.html"


def _with_rivals(results: Results) -> Results:
    if results.measure not in FILES:
        raise InputError(
            f"The leaderboard has no {results.measure}: give --measure {' or '.join(FILES)}"
        )
    if (joined := with_leaderboard(results)) is None:
        raise InputError(
            "The leaderboard has runs on CEC2027-*, and the offline error alone on GMPB-* and "
            "DynPORTAL-*, with every keyword at its default. This report has none of those."
        )
    return joined


def tables_of(study: Study) -> tuple[list[Table], list[Table]]:
    """The tables for a paper, and the further ones that end the web page."""
    for_a_paper = [
        paper_tables.main_table(study),
        detail_tables.failures(study),
        *paper_tables.leaderboard_table(study),
        *paper_tables.factor_tables(study),
        *detail_tables.ranks(study),
        paper_tables.pairs_table(study),
        detail_tables.published(study),
        paper_tables.time_table(study),
    ]
    appendix = [detail_tables.details(study)]
    for table in (*for_a_paper, *appendix):
        caveats = study.failure_note if table.name in ("failures", "time") else study.caveats
        table.notes += [note for note in caveats if note not in table.notes]
    appendix += detail_tables.how_to_repeat(study)
    return [t for t in for_a_paper if t.rows], [t for t in appendix if t.rows]
