"""Xopt's extremum seeking and RCDS at their defaults, and our generator under Xopt itself."""

import itertools
import time
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from joblib import Parallel, delayed
from timing.evaluation import Probe, in_turns, ratio

from agents import Tuner
from dynopt_env import run
from dynopt_env._support.checks import Floats
from dynopt_env.reports.numbers import figure
from dynopt_env.suites import make_benchmark
from studies import grid
from studies.racing import remembered, shown_mean
from studies.tuning_drift import BENCHMARKS

RUNS = 5
PEERS = {"Xopt's extremum seeking": "extremum_seeking", "Xopt's RCDS": "rcds"}


def vocs_of(low: Any, high: Any) -> Any:
    from gest_api.vocs import VOCS

    variables = {f"x{k}": [*ends] for k, ends in enumerate(zip(low, high, strict=True))}
    return VOCS(variables=variables, objectives={"cost": "MINIMIZE"})


class XoptAgent:
    """One of Xopt's sequential generators, started in the middle of the box."""

    def __init__(self, space: Box, seed: Any = None, *, name: str) -> None:
        from xopt.generators import get_generator

        self._generator = get_generator(name)(vocs=vocs_of(space.low, space.high))
        self._names, self._middle = (
            self._generator.vocs.variable_names,
            (space.low + space.high) / 2,
        )

    def ask(self) -> Floats:
        if self._generator.data is None:
            return self._middle[None]
        (setting,) = self._generator.suggest(1)
        return np.array([[setting[name] for name in self._names]])

    def tell(self, points: Floats, costs: Floats) -> None:
        self._generator.ingest([dict(zip(self._names, points[0], strict=True), cost=costs[0])])


@remembered
def _online_error(benchmark: str, peer: str | None, seed: int) -> float:
    if peer is None:
        return run(benchmark, "drift-tracker", seed=seed).online_error
    return run(benchmark, XoptAgent, seed=seed, agent_options={"name": peer}).online_error


def at_their_defaults() -> str:
    agents = [None, *PEERS.values()]
    jobs = [(b, agent, seed) for b in BENCHMARKS for agent in agents for seed in range(RUNS)]
    errors = np.reshape(Parallel(-1)(delayed(_online_error)(*job) for job in jobs), (9, 3, RUNS))
    rows = [[name, *map(shown_mean, row)] for name, row in zip(BENCHMARKS, errors, strict=True)]
    return grid(["Benchmark", "drift-tracker", *PEERS], rows)


def under_xopt() -> str:
    """Every fiftieth evaluation raises."""
    from xopt import Evaluator, Xopt

    from agents.adapters.gest import TunerGenerator

    env = make_benchmark("Drift-Bump-Wave", {})
    env.reset(seed=0)

    def measure(setting: dict[str, float]) -> dict[str, float]:
        reward = env.step([setting[f"x{k}"] for k in range(5)])[1]
        if env.evaluations % 50 == 0:
            raise OSError("The detector did not answer")
        return {"cost": -reward}

    generator = TunerGenerator(vocs_of(env.action_space.low, env.action_space.high), seed=0)
    optimization = Xopt(generator=generator, evaluator=Evaluator(function=measure), strict=False)
    for _ in range(env.budget):
        optimization.step()
    failures, error = optimization.data["xopt_error"].sum(), env.episode_clock.ledger.mean_error
    header = ["Steps under Xopt", "Failed evaluations", "Online error"]
    return grid(header, [[f"{len(optimization.data):,}", str(failures), figure(error, 3)]], 0)


def _asks_and_tells(ask: Any, tell: Any, count: int = 300) -> Probe:
    """Only the two calls are timed. The optimum drifts, since the tuner would rest otherwise."""
    rng, steps = np.random.default_rng(0), itertools.count()

    def probe() -> float:
        seconds = 0.0
        for _ in range(count):
            start = time.perf_counter()
            setting = ask()
            seconds += time.perf_counter() - start
            centre = 0.5 + 0.2 * np.sin(next(steps) / 300)
            cost = 20 * sum((x - centre) ** 2 for x in setting.values()) + rng.normal(0, 0.01)
            start = time.perf_counter()
            tell(setting, cost)
            seconds += time.perf_counter() - start
        return seconds * 1e6 / count

    return probe


def _timing_row(dimension: int) -> list[str]:
    from xopt.generators import get_generator

    vocs = vocs_of(np.zeros(dimension), np.ones(dimension))
    tuner = Tuner(dict.fromkeys(vocs.variable_names, (0, 1)), seed=0)
    peer = get_generator("extremum_seeking")(vocs=vocs)
    peer.ingest([tuner.ask() | {"cost": 1.0}])
    probes = {
        "ours": _asks_and_tells(tuner.ask, tuner.tell),
        "theirs": _asks_and_tells(
            lambda: peer.suggest(1)[0], lambda x, cost: peer.ingest([x | {"cost": cost}])
        ),
    }
    times = in_turns(probes, 7)
    shown = [figure(float(np.median(values)), 3) for values in times.values()]
    return [str(dimension), *shown, figure(ratio(times["ours"], times["theirs"]), 2)]


def timings() -> str:
    header = ["Knobs", "Tuner, µs", "Xopt's extremum seeking, µs", "Tuner ÷ Xopt"]
    return grid(header, [_timing_row(dimension) for dimension in (1, 5, 12, 50)], 0)
