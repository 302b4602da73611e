"""What needs whole processes to measure: memory, start-up, and sweeps. POSIX only."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np
from studies import grid

from dynopt_env import __version__, run
from dynopt_env.experiments import load_sweep
from dynopt_env.experiments.store.writer import StoreWriter, Success

RUN = ["run", "Syringa-MPB2-10", "--agent", "levy-jde", "--json"]
# A child's peak memory starts at its parent's, so a small process goes between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "dynopt_env", *sys.argv[1:]], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    lines: list[str]


def dynopt(*arguments: object, **environment: str) -> Usage:
    command = [sys.executable, "-c", _LAUNCHER, *map(str, arguments)]
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    seconds = time.perf_counter() - start
    *lines, peak = done.stdout.decode().splitlines()
    return Usage(seconds, int(peak) / (1e6 if sys.platform == "darwin" else 1e3), lines)


def against_periods() -> str:
    dynopt(*RUN, "--env", "periods=1")
    usages = [[dynopt(*RUN, "--env", f"periods={p}") for p in (60, 600)] for _ in range(3)]
    rows = []
    for periods, samples in zip((60, 600), zip(*usages, strict=True), strict=True):
        seconds = median(json.loads(usage.lines[0])["seconds"] for usage in samples)
        rows.append([str(periods), f"{seconds:.2f}", f"{max(u.megabytes for u in samples):.1f}"])
    return grid(["Periods", "Seconds", "Peak memory, MB"], rows, 0)


def first_result() -> str:
    rows = []
    for benchmark, agent in ("Syringa-MPB2-10", "levy-jde"), ("GMPB-F2", "peak-tracker"):
        turns = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                command = "run", benchmark, "--agent", agent
                turns.append([dynopt(*command, NUMBA_CACHE_DIR=cache).seconds for _ in range(2)])
        rows.append([f"{agent} on {benchmark}", *(f"{t:.1f}" for t in np.median(turns, axis=0))])
    return grid(["", "The first time, s", "With the cache, s"], rows)


def _sweep_file(folder: str, text: str) -> Path:
    path = Path(folder, "sweep.toml")
    path.write_text(f'benchmarks = ["Syringa-MPB2-10"]\n{text}')
    return path


def two_jobs() -> str:
    with tempfile.TemporaryDirectory() as folder:
        file = _sweep_file(folder, 'runs = 110\nagents = [{ name = "levy-jde" }]')
        turns = [
            [
                dynopt("sweep", file, "--out", f"{folder}/{turn}-{jobs}.db", "--jobs", jobs).seconds
                for jobs in (1, 2)
            ]
            for turn in range(3)
        ]
    one, two = np.median(turns, axis=0)
    return grid(
        ["One job, s", "Two jobs, s", "Speed-up"],
        [[f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}×"]],
        0,
    )


def official_runs() -> str:
    rows = []
    for agent in ("peak-tracker", "pspso"):
        dynopt("run", "CEC2027-P8", "--agent", agent)  # These two compile what the sweep needs.
        dynopt("run", "CEC2027-F8", "--agent", agent)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "sweep.toml")
            file.write_text(f'benchmarks = ["CEC2027-*"]\nruns = 31\nagents = ["{agent}"]')
            seconds = dynopt("sweep", file, "--out", f"{folder}/results.db", "--jobs", 2).seconds
        rows.append([agent, f"{seconds / 60:.1f}"])
    return grid(["Agent", "Minutes for all 744 runs, on two cores"], rows)


def clean_start() -> str:
    ways = {
        "Built-in code, in a shared process": ("random", "", 1000),
        "Your code, in a fork": ("mine:Mine", "", 200),
        "Your code, in a new Python": ("mine:Mine", "OPEN = open(__file__)", 10),
    }
    rows = []
    for way, (agent, line, more) in ways.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "mine.py").write_text(f"from agents import RandomSearch as Mine\n{line}")
            rest = f'agents = ["{agent}"]\nenvironment = {{ periods = 1, period_length = 10 }}'
            seconds = []
            for turn, runs in enumerate([2, 2 + more] * 3):
                file = _sweep_file(folder, f"runs = {runs}\n{rest}")
                seconds.append(
                    dynopt("sweep", file, "--out", f"{folder}/{turn}.db", "--jobs", 1)[0]
                )
        rows.append([way, f"{1000 * (median(seconds[1::2]) - median(seconds[::2])) / more:.0f}"])
    return grid(["", "ms for a run"], rows)


def large_store() -> str:
    """The store holds copies of the result that the spot check repeats. Only its size matters."""
    alphas = [round(0.002 * step, 3) for step in range(1, 1001)]
    result = run("Syringa-MPB2-10", "levy-jde", agent_options={"alpha": alphas[0]})
    rows = []
    for runs in (1, 100):
        with tempfile.TemporaryDirectory() as folder:
            agents = f'agents = [{{ name = "levy-jde", grid = {{ alpha = {alphas} }} }}]'
            file, path = _sweep_file(folder, f"runs = {runs}\n{agents}"), Path(folder, "results.db")
            with StoreWriter(path) as store:
                numbers = store.register(load_sweep(file).configurations)
                store.save(Success(n, s, result, __version__) for n in numbers for s in range(runs))
            resume, export = dynopt("sweep", file, "--out", path), dynopt("export", path)
            figures = (path.stat().st_size / 1e6, resume.seconds, export.seconds, export.megabytes)
            rows.append([f"{len(export.lines) - 1:,}", *(f"{value:.1f}" for value in figures)])
    return grid(
        ["Runs", "File, MB", "Resuming, s", "Export, s", "Export's peak memory, MB"], rows, 0
    )
