"""Runs the textbook algorithms and their compiled twins, for the table in docs/algorithms.md."""

import math

from dynopt_env.reports.numbers import mean_and_error
from studies import ROOT, grid, measured, write_blocks

RUNS = 30
FOR_JDE = ["Syringa-MPB2-10", "GMPB-F2", "Syringa-DRPBG-10-T1", "Syringa-DCBG-Rastrigin-T1"]
BENCHMARKS = {
    "jde": FOR_JDE,
    "levy-jde": FOR_JDE,
    "mqso": ["MPB-Scenario2", "GMPB-F2", "GMPB-F7", "Syringa-DCBG-Rastrigin-T1"],
}


def row(agent: str, benchmark: str, **environment: int) -> list[str]:
    is_strong = agent == "levy-jde" and ("DRPBG" in benchmark or "DCBG" in benchmark)
    options = {"strength": 0.6} if is_strong else {}  # The paper's value on those two families.
    agents = [{"name": name, "options": options} for name in (agent, f"textbook-{agent}")]
    sweep = {"benchmarks": benchmark, "environment": environment, "runs": RUNS, "agents": agents}
    cells = measured(sweep).cells
    compiled, textbook = (cell.summary for cell in cells)
    gap = (textbook.mean - compiled.mean) / math.hypot(
        compiled.standard_error, textbook.standard_error
    )
    ratio = textbook.mean / compiled.mean
    setting = str(environment.get("period_length", benchmark))
    return [agent, setting, *map(mean_and_error, cells), f"{ratio:.2f}", f"{gap:+.1f}"]


def main() -> None:
    rows = [row(agent, benchmark) for agent, names in BENCHMARKS.items() for benchmark in names]
    short = [row(a, "GMPB-F2", period_length=n) for a in ("jde", "mqso") for n in (500, 200, 100)]
    header = ["Compiled", "Textbook", "Ratio", "Gap in standard errors"]
    blocks = {
        "twins": grid(["Agent", "Benchmark", *header], rows, 2),
        "short": grid(["Agent", "Evaluations in a period", *header], short),
    }
    write_blocks(ROOT / "docs/algorithms.md", blocks)
