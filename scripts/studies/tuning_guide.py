"""Draws the examples of docs/tuning.md and docs/overnight.md, and tries a very long run."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from matplotlib.figure import Figure

from agents import Tuner
from agents.tuner.log.plot import plot_log
from studies import ROOT, grid
from studies.racing import shown_mean


def draw_picture() -> None:
    page = (ROOT / "docs/tuning.md").read_text(encoding="utf-8")
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(re.findall("```python\n(.*?)```", page, re.DOTALL)[0], names)
    settings, readings = zip(*names["history"], strict=True)
    optima = [names["optimum"](step) for step in range(len(settings))]

    figure = Figure(figsize=(8, 6), layout="constrained")
    *of_knobs, of_reading = figure.subplots(len(optima[0]) + 1, sharex=True)
    for axes, knob in zip(of_knobs, optima[0], strict=True):
        axes.plot([setting[knob] for setting in settings], ".", ms=2, label="Settings asked")
        axes.plot([optimum[knob] for optimum in optima], "k", lw=0.8, label="Optimum")
        axes.set_ylabel(knob)
    of_knobs[0].legend(markerscale=4, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
    of_reading.plot(np.array(readings, float), ".", ms=2, color="tab:orange")
    of_reading.set(xlabel="Step", ylabel="Reading")
    figure.savefig(ROOT / "docs/results/tuning.png", dpi=110)


def draw_the_night() -> None:
    page = (ROOT / "docs/overnight.md").read_text(encoding="utf-8").split("## The morning")[0]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec("".join(re.findall("```python\n(.*?)```", page, re.DOTALL)), {})
        plot_log(Path("rig.csv"), Path("night.png"))
        shutil.copy("night.png", ROOT / "docs/results")


def a_million_readings() -> str:
    """Five knobs on waves of 2,000 readings, on top of a level of 10⁹."""
    tuner, rng, rows = Tuner([(0, 1)] * 5, seed=0), np.random.default_rng(1), []
    centres = 0.5 + 0.1 * np.sin(np.linspace(0, 2 * np.pi, 2001)[:-1, None] + np.arange(5))
    for quarter in range(1, 5):
        errors = np.zeros(125)
        for wave in range(len(errors)):
            for centre in centres:
                error = 20 * (((setting := tuner.ask()) - centre) ** 2).sum()
                tuner.tell(setting, 1e9 + error + rng.normal(0, 0.01))
                errors[wave] += error / len(centres)
        memory = psutil.Process().memory_info().rss / 1e6
        rows.append([f"{quarter * 250_000:,}", shown_mean(errors), f"{memory:.1f}"])
    return grid(["Readings so far", "Online error of the last 250,000", "Memory, MB"], rows, 0)
