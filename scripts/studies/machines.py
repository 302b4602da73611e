"""The tuner on machines that lag, trip and have limits: the tables of docs/machines.md."""

import math
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from dynopt_env._support.checks import Floats
from studies import ROOT, grid, tuning_harm, write_blocks
from studies.racing import remembered, shown_mean, shown_ratio
from studies.reactor import Reactor
from studies.simulated_machines import Valley, operate

SEEDS, SETTLED_SEEDS = range(16, 32), range(32)
Options = dict[str, Any]


def _wrong(name: str, value: float) -> list[Options]:
    return [{name: value * factor} for factor in (0.7, 1.3)]


# Each effect, and what the tuner may be told of it.
EFFECTS: dict[str, tuple[Options, list[Options]]] = {
    "Dead time 1": ({"dead_time": 1}, [{"delay": 1}]),
    "Dead time 3": ({"dead_time": 3}, [{"delay": 3}]),
    "Knob lag 3": ({"knob_lag": 3}, _wrong("lag", 3)),
    "Knob lag 10": ({"knob_lag": 10}, _wrong("lag", 10)),
    "Sensor lag 3": ({"sensor_lag": 3}, [{"settle": 2}, {"settle": 4}]),
    "Backlash 2%": ({"backlash": 0.02}, _wrong("backlash", 0.02)),
    "Offset 2%": ({"offset": 0.02}, []),
    "A stuck knob": ({"stuck_at": 1000}, []),
}
HARDER: dict[str, Options] = {
    "Dead time 8": {"dead_time": 8},
    "Dead time 25": {"dead_time": 25},
    "Dead time 2 and knob lag 5": {"dead_time": 2, "knob_lag": 5},
    "Knob lags of 0, 8, 2 and 0": {"knob_lag": np.array([0, 8, 2, 0])},
    "Knob lag 30": {"knob_lag": 30},
    "Sensor lag 10": {"sensor_lag": 10},
}
EDGES: dict[str, Options] = {
    "A limit": {"edge": "limit"},
    "A limit, and knob lag 3": {"edge": "limit", "knob_lag": 3},
    "A limit, and dead time 3": {"edge": "limit", "dead_time": 3},
    "A trip": {"edge": "trip"},
    "A trip, and knob lag 3": {"edge": "trip", "knob_lag": 3},
    "A trip, and dead time 2": {"edge": "trip", "dead_time": 2},
}
KINDS: dict[str, Options] = {
    "1 knob": {"knobs": 1},
    "2 knobs": {"knobs": 2},
    "8 knobs": {"knobs": 8},
    "A peak": {"peak": True},
}


@remembered
def _one(kind: Any, options: Options, seed: int, told: Options) -> tuple[float, float, bool]:
    record = operate(kind(seed, **options), seed, **told)
    return record.losses.mean(), 100 * record.outside.mean(), record.seemed_to_lag


def _runs(kind: Any, options: Options, seeds: range = SEEDS, **told: Any) -> Floats:
    """Rows of the loss, of the percentage outside, and of whether it ever found a lag."""
    return np.transpose(Parallel(-1)(delayed(_one)(kind, options, seed, told) for seed in seeds))


def _over_plain(kind: Options, effect: Options, told: list[Options]) -> str:
    """The worse result, if there are two things to tell."""
    losses = max((_runs(Valley, kind | effect, **each)[0] for each in told), key=np.mean)
    return shown_ratio(losses, _runs(Valley, kind)[0])


def _at_an_edge(kind: Any, options: Options) -> list[str]:
    losses, outside, _ = _runs(kind, options)
    return [shown_mean(outside, "%"), shown_mean(losses)]


def _effects() -> str:
    rows = [
        [name, _over_plain({}, effect, [{}]), _over_plain({}, effect, told) if told else ""]
        for name, (effect, told) in EFFECTS.items()
    ]
    rows += [[name, _over_plain({}, effect, [{}]), ""] for name, effect in HARDER.items()]
    idle = shown_ratio(_runs(Valley, {}, idle=True)[0], _runs(Valley, {})[0])
    return grid(
        ["Valley", "Effect not given", "Effect given"], [*rows, ["Doing nothing", idle, ""]]
    )


def _kinds() -> str:
    rows = [
        ["Loss with no effect", *(shown_mean(_runs(Valley, kind)[0]) for kind in KINDS.values())]
    ]
    for name, (effect, told) in EFFECTS.items():
        told = told if "backlash" in effect else [{}]
        rows.append([name, *(_over_plain(kind, effect, told) for kind in KINDS.values())])
    for name in ("A limit", "A limit, and knob lag 3", "A trip"):
        cells = zip(*(_at_an_edge(Valley, k | EDGES[name]) for k in KINDS.values()), strict=True)
        rows += [
            [f"{name}: {what}", *row]
            for what, row in zip(("outside", "the loss"), cells, strict=True)
        ]
    return grid(["Valley", *KINDS], rows)


def _edges() -> str:
    rows = [["The plain valley", "", shown_mean(_runs(Valley, {})[0])]]
    rows += [[name, *_at_an_edge(Valley, options)] for name, options in EDGES.items()]
    rows.append(["The reactor with its limits, in $/s", *_at_an_edge(Reactor, {"limited": True})])
    return grid(["Machine", "Readings outside", "Loss"], rows)


def _reactor() -> str:
    idle, rows = _runs(Reactor, {}, idle=True)[0], []
    for interval, settles in ((math.inf, ()), (300, (3, 6)), (60, (14, 26))):
        told = [_runs(Reactor, {"interval": interval}, settle=each)[0] for each in settles]
        rows.append(
            [
                f"Every {interval} s" if settles else "Once it has settled",
                shown_ratio(_runs(Reactor, {"interval": interval})[0], idle),
                shown_ratio(max(told, key=np.mean), idle) if told else "",
                " and ".join(map(str, settles)),
            ]
        )
    return grid(
        ["Time between readings", "Effect not given", "Effect given", "Values of settle"], rows
    )


def _settled() -> str:
    valleys = [kind | {"noise": noise} for kind in ({}, *KINDS.values()) for noise in (0.01, 0.1)]
    cases: list[Any] = [(Valley, each) for each in (*valleys, {"edge": "limit"}, {"edge": "trip"})]
    cases.append((Reactor, {}))
    found = np.concatenate([_runs(kind, options, SETTLED_SEEDS)[2] for kind, options in cases])
    row = [f"{len(found)}", f"{found.sum():.0f}"]
    return grid(["Runs on settled machines", "Runs with a wrongly detected lag"], [row], 0)


def tables() -> dict[str, str]:
    blocks = {"effects": _effects, "edges": _edges, "reactor": _reactor, "kinds": _kinds}
    return {name: table() for name, table in (blocks | {"settled": _settled}).items()}


def main() -> None:
    write_blocks(ROOT / "docs/machines.md", tuning_harm.tables() | tables())
