"""Runs the textbook algorithms and their compiled twins, for the table in docs/algorithms.md."""

import math

from studies import ROOT, grid, measured, write_blocks

from dynopt_env.reports.numbers import mean_and_error

RUNS = 30
FOR_JDE = ["Syringa-MPB2-10", "GMPB-F2", "Syringa-DRPBG-10-T1", "Syringa-DCBG-Rastrigin-T1"]
BENCHMARKS = {
    "jde": FOR_JDE,
    "levy-jde": FOR_JDE,
    "mqso": ["MPB-Scenario2", "GMPB-F2", "GMPB-F7", "Syringa-DCBG-Rastrigin-T1"],
}


def row(agent: str, benchmark: str) -> list[str]:
    is_strong = agent == "levy-jde" and ("DRPBG" in benchmark or "DCBG" in benchmark)
    options = {"strength": 0.6} if is_strong else {}  # The paper's value on those two families.
    agents = [{"name": name, "options": options} for name in (agent, f"textbook-{agent}")]
    cells = measured({"benchmarks": benchmark, "runs": RUNS, "agents": agents}).cells
    compiled, textbook = (cell.summary for cell in cells)
    gap = (textbook.mean - compiled.mean) / math.hypot(
        compiled.standard_error, textbook.standard_error
    )
    ratio = textbook.mean / compiled.mean
    return [agent, benchmark, *map(mean_and_error, cells), f"{ratio:.2f}", f"{gap:+.1f}"]


if __name__ == "__main__":
    rows = [row(agent, benchmark) for agent, names in BENCHMARKS.items() for benchmark in names]
    header = ["Agent", "Benchmark", "Compiled", "Textbook", "Ratio", "Gap in standard errors"]
    write_blocks(ROOT / "docs/algorithms.md", {"twins": grid(header, rows, 2)})
