"""The time of a large report."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from studies import grid

from dynopt_env import __version__, run
from dynopt_env.experiments import load_sweep
from dynopt_env.experiments.store.writer import StoreWriter, Success
from timing.processes import dynopt

RUNS = 31
AGENTS = [
    *("peak-tracker", "mqso", "dynde", "jde", "random"),
    {"name": "levy-jde", "grid": {"alpha": [k / 5 for k in range(1, 11)]}},
]


def fill(path: Path, noises: int) -> None:
    """Each setting gets the same real runs with their errors rescaled, since only size matters."""
    environment = {"periods": 10, "period_length": 1000}
    factors = {"components": range(5, 55, 5), "shift": range(1, 11), "noise": range(noises)}
    sweep = {"benchmarks": "MPB-Scenario2", "runs": RUNS, "agents": AGENTS}
    configurations = load_sweep(
        sweep | {"environment": environment, "grid": factors}
    ).configurations
    results = [
        [
            run(c.benchmark, c.agent, seed=s, agent_options=c.options, env_options=environment)
            for s in range(RUNS)
        ]
        for c in configurations[:15]
    ]
    rng = np.random.default_rng(0)
    with StoreWriter(path) as store:
        store.save(
            Success(
                n, s, replace(r, offline_error=r.offline_error * rng.lognormal(0, 0.1)), __version__
            )
            for k, n in enumerate(store.register(configurations))
            for s, r in enumerate(results[k % 15])
        )


def large_report() -> str:
    rows = []
    for noises in (1, 10):
        with tempfile.TemporaryDirectory() as folder:
            fill(path := Path(folder, "results.db"), noises)
            rows.append([f"{100 * noises:,}"])
            for flags in [], ["--summary"]:
                seconds = dynopt("report", path, "--out", folder, *flags).seconds
                charts = len(list(Path(folder).glob("figures/*.pdf")))
                rows[-1] += [f"{charts:,}", f"{seconds:.0f}"]
    header = ["Settings", "Charts", "Seconds", "Charts with --summary", "Seconds with --summary"]
    return grid(header, rows, 0)
