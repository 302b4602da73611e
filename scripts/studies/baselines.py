"""Runs the baselines, and sets them beside the published results in docs/baselines.md."""

import math
from statistics import geometric_mean

from dynopt_env.reports.numbers import figure, for_a_paper, mean_and_error, rounded
from dynopt_env.reports.published import table
from dynopt_env.reports.table import Strong
from studies import ROOT, SWEEPS, grid, measured, write_blocks

# The measure, and each agent's published mean and standard error. The page names the sources.
PUBLISHED = {
    "mpb": ("offline_error", {"mqso": (1.75, 0.06)}),
    "gmpb": ("best_error_before_change", {"mqso": (1.335, 0.049), "dynde": (14.095, 0.821)}),
}
BEFORE_CHANGE = "best_error_before_change"
# On GMPB F2, F5 and F8. Those of gi-amp-pso are offline errors.
MODERN = {
    "spso-ap-ad": (0.995, 1.589, 4.06),
    "amp-pso": (0.879, 1.801, 4.722),
    "gi-amp-pso": (1.274, 2.167, 6.285),
    "mcma-es": (0.968, 1.907, 5.358),
    "acfpso": (0.991, 1.856, 4.998),
    "mpso": (1.087, 1.735, 5.319),
    "amp-de": (1.664, 2.136, 3.97),
    "amqso": (1.126, 1.743, 5.321),
    "mde": (1.465, 1.913, 4.744),
    "ftmpso": (1.265, 1.43, 7.796),
}
# The offline errors of the platform's version, with their standard errors.
PSPSO = {"F7": (3.88, 0.12), "F8": (5.62, 0.14), "P7": (5.16, 0.25), "P8": (6.98, 0.29)}


def pspso() -> str:
    benchmarks = [f"CEC2027-{instance}" for instance in PSPSO]
    cells = measured({"benchmarks": benchmarks, "runs": 31, "agents": [{"name": "pspso"}]}).cells
    rows = [
        [
            cell.benchmark,
            mean_and_error(cell),
            f"{mean} ± {error}",
            figure(cell.summary.mean / mean, 3),
        ]
        for cell, (mean, error) in zip(cells, PSPSO.values(), strict=True)
    ]
    return grid(["Benchmark", "Ours", "Reference", "Ours ÷ reference"], rows)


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


def beside_edolab() -> str:
    """Each cell is ours, and then the published one."""
    file = SWEEPS / "baselines-modern.toml"
    by_measure = {m: measured(file, measure=m).rows for m in ("offline_error", BEFORE_CHANGE)}
    rows = []
    for agent, published in MODERN.items():
        measure = "offline_error" if agent == "gi-amp-pso" else BEFORE_CHANGE
        ours = [row[agent].summary for row in by_measure[measure].values()]
        pairs = list(zip(ours, published, strict=True))
        cells = [text for o, p in pairs for text in (rounded(o.mean, o.standard_error), f"{p:.3f}")]
        ratio = geometric_mean(o.mean / p for o, p in pairs)
        rows.append([agent, *cells, Strong(f"{ratio:.2f}")])
    header = [text for name in ("F2", "F5", "F8") for text in (name, "Published")]
    return grid(["Agent", *header, "Ours ÷ published"], rows)


def abreast() -> str:
    results = dict(sorted(measured(SWEEPS / "baselines-abreast.toml").rows.items()))
    rows = []
    for agent in ("amp-pso", "gi-amp-pso", "amp-de"):
        labels = agent, f"{agent} (abreast=1)"
        rows.append([agent, *(for_a_paper(row[k]) for row in results.values() for k in labels)])
    header = [f"{name[5:]}, {count} at a time" for name in results for count in (5, 1)]
    return grid(["Agent", *header], rows)


def gdbg() -> str:
    rows = []
    for cell in measured(SWEEPS / "baselines-gdbg.toml", measure="best_error_before_change").cells:
        mean = float(table("jde-cec2009")[cell.benchmark]["published_avg_mean"])
        ratio = cell.summary.mean / mean
        ours = [cell.benchmark, str(cell.summary.runs), mean_and_error(cell)]
        rows.append([*ours, figure(mean), figure(ratio, 3) + " †" * (abs(math.log(ratio, 3)) > 1)])
    return grid(["Benchmark", "Runs", "Ours", "Published", "Ours ÷ published"], rows)


def main() -> None:
    blocks = {family: multi_population(family) for family in PUBLISHED}
    blocks |= {"modern": beside_edolab(), "abreast": abreast(), "gdbg": gdbg(), "pspso": pspso()}
    write_blocks(ROOT / "docs/baselines.md", blocks)
