"""Whole runs of the example programs in `clients`."""

import contextlib
import shutil
import subprocess
import tempfile
from pathlib import Path
from statistics import median

from studies import ROOT, grid

from dynopt_env.reports.numbers import figure
from timing.evaluation import in_turns, whole_run

COMMANDS = {
    "C++": "./climber {}",
    "Java": "java -cp . Climber {}",
    "Octave": "octave-cli --no-history --eval climber({})",
}
PERIODS = {50: 100, 1: 10}  # By the size of a batch.


def clients() -> str:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file in ROOT.glob("clients/*/*"):
            shutil.copy(file, Path(folder))
        subprocess.run(["g++", "-O2", "-std=c++17", "climber.cpp", "-o", "climber"], check=True)
        subprocess.run(["javac", "Climber.java", "Dynopt.java"], check=True)
        probes = {
            (language, size): whole_run(
                "GMPB-F2", "program", {"command": command.format(size)}, periods=periods
            )
            for language, command in COMMANDS.items()
            for size, periods in PERIODS.items()
        }
        times = in_turns(probes, 3)
    rows = [[k, *(figure(median(times[k, size]), 3) for size in PERIODS)] for k in COMMANDS]
    return grid(["Language", "Batches of 50", "One point at a time"], rows)
