"""A night of `dynopt tune` with faults and kills, and sensors that freeze."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import NDArray

from agents import Tuner
from dynopt_env._support.checks import Floats
from dynopt_env.reports.numbers import figure
from studies import ROOT, grid, tuning_guide, write_blocks
from studies.simulated_machines import Valley

KNOBS, MAX_STEP = 5, 0.1
_NARROW = 0.4, 0.6  # The optimum is then at a wall for part of the time.


class Night(NamedTuple):
    losses: Floats
    is_faulty: NDArray[np.bool_]
    settings: Floats
    answered: list[float]
    logged: list[float]
    seconds: float  # Spent waiting for the command, without its starts.


class Command:
    """Drives `dynopt tune` as any program would."""

    def __init__(self, folder: Path, start: Floats, seed: int) -> None:
        self._file, self._start, self._seed = folder / "rig.toml", start.tolist(), seed
        self.first_range: tuple[float, float] = 0.0, 1.0

    def launch(self) -> Floats:
        ranges = [self.first_range, *[(0, 1)] * (len(self._start) - 1)]
        lines = ['state = "rig.json"', 'log = "rig.csv"', f"max_step = {MAX_STEP}"]
        lines += [f"seed = {self._seed}", "[start]"]
        lines += [f"x{k} = {x}" for k, x in enumerate(self._start)]
        lines += ["[knobs]", *(f"x{k} = {list(ends)}" for k, ends in enumerate(ranges))]
        self._file.write_text("\n".join(lines), encoding="utf-8")
        command = [sys.executable, "-m", "dynopt_env", "tune", str(self._file)]
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere, text=True)
        return self.receive()

    def send(self, reading: float) -> None:
        print(reading, file=self.process.stdin, flush=True)

    def receive(self) -> Floats:
        assert self.process.stdout
        return np.array(self.process.stdout.readline().split(), float)

    def kill(self) -> None:
        self.process.kill()
        self.process.communicate()


def night(folder: Path, seed: int, readings: int, *, is_broken: bool) -> Night:
    """A freeze and an outage each last 2% of the night. The range narrows at the third kill."""
    machine, rng = Valley(seed, KNOBS, readings, bounded=True), np.random.default_rng([5, seed])
    shares = np.arange(readings) / readings
    frozen, out = (is_broken & (at <= shares) & (shares < at + 0.02) for at in (0.2, 0.4))
    kills = [round(at * readings + rng.integers(100)) for at in (0.1, 0.21, 0.6, 0.75, 0.9)]
    command, answered, rows, seconds = (
        Command(folder, machine.arguments["start"], seed),
        [],
        [],
        0.0,
    )
    setting, reading = command.launch(), 0.0
    for count in range(readings):
        outcome = machine.apply(setting)
        rows.append((outcome.loss, setting))
        reading = reading if frozen[count] else np.nan if out[count] else outcome.reading or 0.0
        began = time.perf_counter()
        command.send(reading)
        if is_broken and count in kills:
            time.sleep(rng.uniform(0, 3e-4))  # At any point of the work on that reading.
            command.kill()
            if count == kills[2]:
                command.first_range = machine.first_range = _NARROW
            setting = command.launch()
            continue
        setting, seconds = command.receive(), seconds + time.perf_counter() - began
        answered.append(reading)
    command.process.communicate()
    with (folder / "rig.csv").open(encoding="utf-8", newline="") as file:
        logged = [float(row["reading"]) for row in csv.DictReader(file)]
    losses, settings = map(np.array, zip(*rows, strict=True))
    return Night(losses, frozen | out, settings, answered, logged, seconds)


def surplus_rows(result: Night) -> int | None:
    """Rows for readings that a kill left with no answer. None if an answered one is missing."""
    rows = iter(map(repr, result.logged))
    has_all = all(repr(reading) in rows for reading in result.answered)
    return len(result.logged) - len(result.answered) if has_all else None


def nights(seeds: int = 4, readings: int = 100_000) -> str:
    rows = []
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            whole = night(Path(first), seed, readings, is_broken=False)
            broken = night(Path(second), seed, readings, is_broken=True)
        losses = [each.losses[~broken.is_faulty].mean() for each in (whole, broken)]
        surplus = surplus_rows(broken)
        log = "some are missing" if surplus is None else f"all, and {surplus} more"
        figures = [figure(each, 3) for each in (*losses, losses[1] / losses[0])]
        rows.append([str(seed), *figures, log, f"{readings / whole.seconds:,.0f}"])
    header = [
        "Seed",
        "Loss without faults",
        "Loss, with faults",
        "Ratio",
        "Answered readings in the log",
    ]
    return grid([*header, "Readings a second"], rows, 0)


def speed(readings: int = 20_000, rounds: int = 5) -> str:
    """The same readings in turns and all at once, which gives the same settings."""
    rates = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            in_turns = night(Path(first), 0, readings, is_broken=False)
            command = Command(Path(second), in_turns.settings[0], 0)
            command.launch()
            began = time.perf_counter()
            command.process.communicate("\n".join(map(repr, in_turns.answered)))
            rates.append([readings / in_turns.seconds, readings / (time.perf_counter() - began)])
    ways = "One at a time", "All at once"
    figures = np.percentile(rates, [50, 0, 100], axis=0).T
    rows = [[way, *(f"{x:,.0f}" for x in row)] for way, row in zip(ways, figures, strict=True)]
    return grid(["How the readings are sent", "Readings a second, median", "Least", "Most"], rows)


Fault = Callable[[float], float]
FREEZES: dict[str, tuple[dict, Fault, Fault]] = {
    "At its last value": ({}, float, float),
    "At zero, on a peak of height 1": ({"peak": True}, float, lambda last: 0.0),
    "Rounded to the size of the noise": ({}, lambda reading: round(reading, 2), float),
    "With no noise": ({"noise": 0.0}, float, float),
    "With a dead time of 3": ({"dead_time": 3}, float, float),
    "With a knob lag of 3": ({"knob_lag": 3}, float, float),
}


def freeze(name: str, seed: int, at: int = 600, length: int = 300) -> tuple[float, float, float]:
    """The readings until the alarm, the furthest that a knob goes, and those until it is over."""
    effect, sensed, stuck = FREEZES[name]
    machine = Valley(seed, readings=at + length + 100, **effect)
    tuner, reading, alarms, places = Tuner(**machine.arguments, seed=seed), 0.0, [], []
    for count in range(machine.readings):
        outcome = machine.apply(setting := tuner.ask())
        is_frozen = at <= count < at + length
        reading = stuck(reading) if is_frozen else sensed(outcome.reading or 0.0)
        tuner.tell(setting, reading)
        alarms.append(count >= at and tuner.status.state == "alarm")
        places.append(machine.position)
    furthest = np.abs(np.array(places[at : at + length]) - places[at - 1]).max()
    begins, ends = alarms[at : at + length], [not each for each in alarms[at + length :]]
    return _until(begins), furthest, _until(ends)


def _until(flags: list[bool]) -> float:
    return flags.index(True) + 1 if any(flags) else np.inf


def freezes(seeds: int = 16) -> str:
    rows = []
    for name in FREEZES:
        runs = np.array(Parallel(-1)(delayed(freeze)(name, seed) for seed in range(seeds)))
        alarm, furthest, over = runs.max(axis=0)
        rows.append(
            [name, f"{alarm:.0f}", f"{runs[:, 1].mean():.3f}", f"{furthest:.3f}", f"{over:.0f}"]
        )
    header = ["How it freezes", "Readings to the alarm, at most", "Furthest move, mean"]
    return grid([*header, "Furthest move, at most", "Readings until the alarm ends, at most"], rows)


def main() -> None:
    tuning_guide.draw_the_night()
    blocks = {"freezes": freezes(), "nights": nights(), "speed": speed()}
    write_blocks(ROOT / "docs/overnight.md", blocks)
