"""The tuner on machines whose readings go wrong: the tables of docs/machines.md about harm."""

from typing import Any

import numpy as np
from joblib import Parallel, delayed

from dynopt_env._support.checks import Floats
from studies import grid
from studies.racing import remembered, shown_mean
from studies.simulated_machines import Valley, operate
from studies.troubles import Heaters, Peak, random_machine

SEEDS, MACHINES = range(16, 32), range(200, 400)
Options = dict[str, Any]
PEAKS: dict[str, Options] = {
    "No fault": {},
    "Dark": {"dark": range(600, 900)},
    "Failing": {"failing": range(600, 900)},
    "Jitter": {"jitter": 3},
    "Spikes": {"spikes": 0.2},
    "Coarse meter": {"noise": 0.001, "meter_step": 0.02},
    "Jump": {"jump_at": 700},
}


@remembered
def _one(kind: Any, options: Options, seed: int, idle: bool) -> tuple[Floats, str]:
    record = operate(kind(seed, **options), seed, idle=idle)
    return record.losses, record.tuner.status.state


def _losses(kind: Any, options: Options, idle: bool = False) -> Floats:
    """A row for each seed."""
    runs = Parallel(-1)(delayed(_one)(kind, options, seed, idle) for seed in SEEDS)
    return np.array([losses for losses, _ in runs])


def _faults() -> str:
    cases = [(f"Peak: {name.lower()}", Peak, each, 100, "%") for name, each in PEAKS.items()]
    others: list[Any] = [
        ("Heaters, in K²", Heaters, {}, 1, ""),
        ("Valley with dead time 150", Valley, {"dead_time": 150}, 1, ""),
    ]
    rows = [
        [name, *(shown_mean(k * _losses(kind, each, i).mean(axis=1), unit) for i in (False, True))]
        for name, kind, each, k, unit in cases + others
    ]
    return grid(["Machine", "The tuner's loss", "The loss of doing nothing"], rows)


def _from_afar() -> str:
    losses = _losses(Peak, {"away": 0.3, "readings": 300})
    is_found = np.lib.stride_tricks.sliding_window_view(losses, 5, axis=1).mean(axis=2) < 0.05
    readings = np.where(is_found.any(axis=1), is_found.argmax(axis=1) + 5, np.inf)
    row = [f"{np.median(readings):.0f}", f"{readings.max():.0f}"]
    return grid(["Readings to the top, median", "At most"], [row], 0)


def _random(seed: int) -> tuple[float, float, float, str]:
    """The loss, that of doing nothing, that of the plain machine, and the last state."""
    kind, plain, effects = random_machine(seed)
    losses, state = _one(kind, plain | effects, seed, False)
    others = _one(kind, plain | effects, seed, True), _one(kind, plain, seed, False)
    return losses.mean(), others[0][0].mean(), others[1][0].mean(), state


def _described(seed: int) -> str:
    kind, plain, effects = random_machine(seed)
    shown = {
        k: f"{v.start} to {v.stop}" if isinstance(v, range) else v
        for k, v in (plain | effects).items()
        if k != "readings"
    }
    listed = ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in shown.items())
    return f"{'Peak' if kind is Peak else 'Valley'}: {listed}"


def _random_machines() -> dict[str, str]:
    *numbers, states = zip(*Parallel(-1)(map(delayed(_random), MACHINES)), strict=True)
    losses, idle, plain = np.array(numbers)
    shares = losses / (2 * idle + plain)
    counts = len(shares), (shares > 1).sum(), (losses > idle).sum(), states.count("alarm")
    header = ["Machines", "Over the bound", "Worse than doing nothing", "End in an alarm"]
    row = [*map(str, counts), f"{np.median(losses / idle):.2f}"]
    worst = [
        [
            _described(MACHINES[k]),
            states[k],
            *(f"{each[k]:.3g}" for each in (losses, idle, plain, shares)),
        ]
        for k in shares.argsort()[::-1][:5].tolist()
    ]
    columns = ["Machine", "Last state", "Loss", "Doing nothing", "Plain machine", "Loss ÷ bound"]
    return {
        "random": grid([*header, "Loss ÷ doing nothing, median"], [row], 0),
        "worst": grid(columns, worst, 2),
    }


def tables() -> dict[str, str]:
    return {"faults": _faults(), "afar": _from_afar()} | _random_machines()
