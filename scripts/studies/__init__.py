"""Runs the sweeps behind the docs, and writes their tables into the pages."""

import re
from collections.abc import Mapping
from pathlib import Path

from dynopt_env.experiments import Store, load_sweep, sweep
from dynopt_env.experiments.planning.plan import Source
from dynopt_env.experiments.store.results import Results, read_results
from dynopt_env.reports import write_report
from dynopt_env.reports.table import Table, markdown_grid

ROOT = Path(__file__).resolve().parents[2]
SWEEPS = ROOT / "scripts/sweeps"
STORE = ROOT / "runs/results.db"


def measured(source: Source, store: Path = STORE, measure: str = "offline_error") -> Results:
    """The results of a sweep, after running what the store lacks of it."""
    plan = load_sweep(source)
    store.parent.mkdir(parents=True, exist_ok=True)
    for failure in sweep(plan, store, progress=True).failures:
        raise SystemExit(failure.traceback)
    with Store(store) as opened:
        return read_results(opened, measure, plan)


def main_table(source: Source, folder: Path) -> str:
    """Run a sweep into a store beside the folder, and write its report into the folder."""
    store = folder.with_suffix(".db")
    measured(source, store)
    write_report(store, folder)
    page = (folder / "report.md").read_text(encoding="utf-8")
    return page.split("## Main results\n\n")[1].split("\n## ")[0]


def grid(header: list[str], rows: list[list[str]], text_columns: int = 1) -> str:
    return markdown_grid(Table("", "", header, rows, text_columns=text_columns))


def write_blocks(page: Path, blocks: Mapping[str, str]) -> None:
    """Replace what lies between `<!-- NAME -->` and the next `<!-- end -->`."""
    text = page.read_text(encoding="utf-8")
    for name, block in blocks.items():
        found = re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if found is None:
            raise SystemExit(f"{page} has no block named {name}")
        text = text[: found.start(1)] + block + text[found.end(1) :]
    page.write_text(text, encoding="utf-8")
