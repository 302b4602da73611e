"""Runs the baselines, and sets them beside the published results in docs/baselines.md."""

import math

from studies import ROOT, SWEEPS, grid, measured, write_blocks

from dynopt_env.reports.published import table
from dynopt_env.reports.tables import figure, mean_and_error

# Blackwell and Branke 2006, and EDOLAB's variant of mQSO.
MQSO = {"mpb": (1.75, 0.06), "gmpb": (1.91, 0.22)}


def moving_peaks() -> str:
    rows = []
    for family, (mean, error) in MQSO.items():
        for cell in measured(SWEEPS / f"baselines-{family}.toml").cells:
            beside = [f"{mean} ± {error}", figure(cell.summary.mean / mean, 3)]
            ours = [cell.benchmark, cell.agent, str(cell.summary.runs), mean_and_error(cell)]
            rows.append(ours + (beside if cell.agent.startswith("mqso") else ["–", "–"]))
    return grid(["Benchmark", "Agent", "Runs", "Ours", "Published", "Ours ÷ published"], rows, 2)


def gdbg() -> str:
    rows = []
    for cell in measured(SWEEPS / "baselines-gdbg.toml", measure="best_error_before_change").cells:
        mean = float(table("jde-cec2009")[cell.benchmark]["published_avg_mean"])
        ratio = cell.summary.mean / mean
        ours = [cell.benchmark, str(cell.summary.runs), mean_and_error(cell)]
        rows.append([*ours, figure(mean), figure(ratio, 3) + " †" * (abs(math.log(ratio, 3)) > 1)])
    return grid(["Benchmark", "Runs", "Ours", "Published", "Ours ÷ published"], rows)


if __name__ == "__main__":
    write_blocks(ROOT / "docs/baselines.md", {"moving-peaks": moving_peaks(), "gdbg": gdbg()})
