"""Repeats the Syringa paper's experiment, and writes the tables and figures of docs/paper.md.

It can be stopped and started again: finished runs are kept in runs/results.db.
"""

from collections.abc import Mapping
from typing import Any

from dynopt_env.experiments.planning.sweep_file import read_toml
from dynopt_env.experiments.store.results import Results
from studies import ROOT, STORE, SWEEPS, measured, paper_figures, paper_tables, write_blocks

QUICK = {"runs": 6, "environment": {"periods": 4, "period_length": 10_000}}
QUICK_REMARK = (
    "QUICK VERSION: 6 runs of 4 periods of 10,000 evaluations, not the paper's experiment"
)
PARTS = ["quick"]


def main(*parts: str) -> None:
    """The part `quick` is a reduced version, in runs/quick."""
    quick = "quick" in parts
    folder = ROOT / ("runs/quick" if quick else "docs/results")
    whole = read_toml(SWEEPS / "paper.toml")
    size: Any = QUICK if quick else {"runs": whole["runs"], "environment": {}}

    def measure(sweep: Mapping[str, Any]) -> Results:
        environment = size["environment"] | sweep.get("environment", {})
        runs = min(size["runs"], sweep.get("runs", size["runs"]))
        sized = {**sweep, "runs": runs, "environment": environment}
        return measured(sized, folder / "quick.db" if quick else STORE)

    results = measure(whole)
    paper_tables.write_csv(results, folder / f"paper-grid{'-quick' * quick}.csv")
    paper_figures.draw_all(results, folder, f"\n{QUICK_REMARK}" * quick)
    blocks = {
        "table-2": paper_tables.table_2(results),
        "counts": paper_tables.counts(results),
        "confirmation": paper_tables.confirmation(results, measure),
        "readings": paper_tables.readings(measure),
    }
    page = folder / "paper-quick.md" if quick else ROOT / "docs/paper.md"
    if quick:
        sections = "".join(f"\n## {name}\n\n{block}" for name, block in blocks.items())
        page.write_text(f"# {QUICK_REMARK}\n{sections}", encoding="utf-8")
    else:
        write_blocks(page, blocks)
    print(page)
