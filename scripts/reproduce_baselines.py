"""Runs the baselines, and sets them beside the published results in docs/baselines.md."""

import math

from studies import ROOT, SWEEPS, grid, measured, write_blocks

from dynopt_env.reports.numbers import figure, mean_and_error
from dynopt_env.reports.published import table

# The measure, and each agent's published mean and standard error. The page names the sources.
PUBLISHED = {
    "mpb": ("offline_error", {"mqso": (1.75, 0.06)}),
    "gmpb": ("best_error_before_change", {"mqso": (1.335, 0.049), "dynde": (14.095, 0.821)}),
}


def multi_population(family: str) -> str:
    measure, published = PUBLISHED[family]
    rows = []
    for cell in measured(SWEEPS / f"baselines-{family}.toml", measure=measure).cells:
        rows.append([cell.benchmark, cell.agent, str(cell.summary.runs), mean_and_error(cell)])
        if cell.configuration.agent in published:
            mean, error = published[cell.configuration.agent]
            rows[-1] += [f"{mean} ± {error}", figure(cell.summary.mean / mean, 3)]
        else:
            rows[-1] += ["–", "–"]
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
    blocks = {family: multi_population(family) for family in PUBLISHED}
    write_blocks(ROOT / "docs/baselines.md", blocks | {"gdbg": gdbg()})
