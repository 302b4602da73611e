"""Runs the peak tracker's sweeps, and writes the tables of docs/peak-tracker.md."""

from statistics import fmean, geometric_mean
from typing import Any

from dynopt_env.experiments.statistics import compare, summarise
from dynopt_env.experiments.store.results import Cell
from dynopt_env.reports.leaderboard import shipped_errors
from dynopt_env.reports.numbers import figure, mean_and_error
from dynopt_env.reports.published import table
from dynopt_env.reports.table import Strong
from studies import ROOT, SWEEPS, grid, measured, write_blocks

TRACKER, CONTROL = "peak-tracker", "spso-ap-ad"
# Settings that tuning never saw.
ELSEWHERE: list[tuple[str, dict[str, Any], str]] = [
    ("GMPB-F2", {"dimension": 2, "period_length": 1000}, "mqso"),
    ("GMPB-F2", {"dimension": 8, "components": 30, "shift": 3, "period_length": 3000}, "mqso"),
    ("GMPB-F2", {"shift": 0, "period_length": 2000}, "mqso"),
    ("GMPB-F2", {"shift": 15}, "mqso"),
    ("GMPB-F2", {"period_length": 200}, "mqso"),
    ("GMPB-F2", {"dimension": 40, "periods": 30}, "mqso"),
    ("MPB-Scenario1", {}, "mqso"),
    ("MPB-Scenario3", {}, "mqso"),
    *((f"GDBG-{f}-T1", {"periods": 6}, "jde") for f in ("F1-10", "F2", "F3", "F4", "F5", "F6")),
    ("FreePeaks", {}, CONTROL),
    ("Drift-Bowl-Walk", {}, "drift-tracker"),
]
NOISES = [0, 0.1, 1]
UNDER_BOTH_RULES = [
    {"name": TRACKER},
    {"name": TRACKER, "options": {"without": "anticipation"}},
    {"name": "mqso"},
    {"name": CONTROL},
]


def with_geometric_mean(rows: list[list[str]], ratios: list[float], column: int) -> list[list[str]]:
    last = ["Geometric mean", *[""] * (len(rows[0]) - 1)]
    last[column] = Strong(figure(geometric_mean(ratios), 3))
    return [*rows, last]


def records() -> str:
    """The control is the leaderboard's `spso-ap-ad`, against its own entry."""
    rows, ratios, controls, shipped = [], [], [], shipped_errors()
    for cell in measured(SWEEPS / "tracker-gmpb.toml").cells:
        record, control = table("gmpb-cec2025")[cell.benchmark], shipped[cell.benchmark][CONTROL]
        ratios.append(cell.summary.mean / float(record["best_offline_error"]))
        controls.append(fmean(control) / float(record["SPSO_AP_AD"]))
        theirs = [record["best_offline_error"], record["best_algorithm"], figure(ratios[-1], 3)]
        rows.append([cell.benchmark, mean_and_error(cell), *theirs, record["SPSO_AP_AD"]])
        rows[-1].append(figure(controls[-1], 3))
    header = ["Benchmark", "Tracker", "Record", "Held by", "Tracker ÷ record"]
    header += ["SPSO_AP_AD's entry", f"Our {CONTROL} ÷ its entry"]
    rows = with_geometric_mean(rows, ratios, 4)
    rows[-1][-1] = Strong(figure(geometric_mean(controls), 3))
    return grid(header, rows)


def duels(rows: list[dict[str, Cell]]) -> str:
    pairs = [(row[TRACKER], next(c for c in row.values() if c.agent != TRACKER)) for row in rows]
    tests = compare([(ours.scores, rival.scores) for ours, rival in pairs])
    ratios = [ours.summary.mean / rival.summary.mean for ours, rival in pairs]
    lines = [
        [
            ours.benchmark,
            rival.configuration.agent,
            *map(mean_and_error, (ours, rival)),
            figure(ratio, 3),
            test.verdict,
        ]
        for (ours, rival), ratio, test in zip(pairs, ratios, tests, strict=True)
    ]
    header = ["Benchmark", "Rival", "Tracker's error", "Rival's error", "Ratio", "Tracker's result"]
    return grid(header, with_geometric_mean(lines, ratios, 4) if len(lines) > 1 else lines, 2)


def elsewhere() -> str:
    rows: list[dict[str, Cell]] = []
    for benchmark, environment, rival in ELSEWHERE:
        agents = [{"name": TRACKER}, {"name": rival}]
        sweep = {"benchmarks": benchmark, "environment": environment, "runs": 10, "agents": agents}
        rows += measured(sweep).rows.values()
    return duels(rows)


def noise_and_silence() -> str:
    rows = []
    for notify, label in (True, "Announced"), (False, "Silent"):
        rows.append([label])
        for noise in NOISES:
            environment = {"noise": noise, "notify_changes": notify}
            sweep = {"benchmarks": "GMPB-F2", "environment": environment, "runs": 31}
            (cell,) = measured(sweep | {"agents": [{"name": TRACKER}]}).cells
            rows[-1].append(mean_and_error(cell))
    return grid(["Changes", *(f"Noise {noise}" for noise in NOISES)], rows)


def ablation() -> str:
    results = measured(SWEEPS / "tracker-ablation.toml")
    rows = [[a, *(mean_and_error(row[a]) for row in results.rows.values())] for a in results.agents]
    return grid(["Agent", *results.rows], rows)


def with_batches_cut() -> str:
    rows = []
    for benchmark in ("GMPB-F2", "GMPB-F8"):
        for cut in (False, True):
            sweep = {"benchmarks": benchmark, "environment": {"cut_batches": cut}, "runs": 31}
            cells = measured(sweep | {"agents": UNDER_BOTH_RULES}).cells
            whole, without = (cell.scores for cell in cells[:2])
            gain = summarise(without[seed] - whole[seed] for seed in whole)
            figures = [mean_and_error(cell) for cell in cells]
            figures.insert(2, f"{gain.mean:.3f} ± {gain.standard_error:.3f}")
            rows.append([benchmark, "Cut" if cut else "Not cut", *figures])
    header = ["Benchmark", "Batches", "Tracker", "Without anticipation", "Gain from anticipation"]
    return grid([*header, "mqso", CONTROL], rows, 2)


def main() -> None:
    blocks = {"records": records(), "ablation": ablation(), "elsewhere": elsewhere()}
    blocks |= {"noise": noise_and_silence(), "cut": with_batches_cut()}
    for family in ("mpb", "syringa"):
        blocks[family] = duels(list(measured(SWEEPS / f"tracker-{family}.toml").rows.values()))
    write_blocks(ROOT / "docs/peak-tracker.md", blocks)
