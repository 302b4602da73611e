"""What an adapter adds to its library's own loop.

Two copies of one search, with one seed, take turns a generation at a time: ours through ask and
tell, and the other through the library's own calls. Both pay for the same cheap objective.
"""

import contextlib
from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pymoo.core.problem import Problem
from scipy import optimize
from studies import grid

from dynopt_env._support.discovery import find_agent

BOX = Box(-5.0, 5.0, (5,), np.float64)
SEEDS = range(9)


def build(name: str, seed: int) -> Any:
    return find_agent(name)(BOX, seed=seed)


def sphere(points: Any) -> Any:
    return (np.asarray(points) ** 2).sum(axis=-1)


class Sphere(Problem):
    def _evaluate(self, x: Any, out: dict, *args: Any, **kwargs: Any) -> None:
        out["F"] = sphere(x)


def bare_cma(run: Any) -> None:
    run._strategy.stop()
    points = run._strategy.ask()
    run._strategy.tell(points, sphere(10 * np.array(points) - 5).tolist())


def bare_nevergrad(run: Any) -> None:
    candidate = run._optimizer.ask()
    run._optimizer.tell(candidate, float(sphere(candidate.value)))


def bare_optuna(run: Any) -> None:
    trial = run._study.ask(run._axes)
    run._study.tell(trial, float(sphere(list(trial.params.values()))))


def bare_pymoo(run: Any, problem: Problem = Sphere(n_var=5, xl=-5, xu=5)) -> None:  # noqa: B008
    run._algorithm.evaluator.eval(problem, run._asked)
    run._algorithm.tell(infills=run._asked)
    run._algorithm.has_next()
    run._asked = run._algorithm.ask()


def timed_round(agent: Any) -> tuple[float, int]:
    start = perf_counter()
    points = agent.ask()
    agent.tell(points, sphere(points))
    return perf_counter() - start, len(points)


def ask_and_tell(name: str, bare_round: Callable[[Any], None], rounds: int, seed: int) -> Any:
    ours, twin = build(name, seed), build(name, seed)
    totals = np.zeros(3)
    for turn in range(rounds):
        # Whoever goes second finds the caches warm, so they swap.
        early = timed_round(ours) if turn % 2 else None
        start = perf_counter()
        bare_round(twin._agent)
        totals += (perf_counter() - start, *(early or timed_round(ours)))
    return totals


def calling(name: str, minimize: Callable[..., object], seed: int) -> Any:
    ours: Any = None
    totals, resumed = np.zeros(3), perf_counter()

    def objective(point: Any) -> float:
        nonlocal ours, resumed
        if ours is None:
            # Built any higher up, each switch would also save the twin's stack, as no run does.
            ours, resumed = build(name, seed), perf_counter()
        cost = float(sphere(point))
        totals[:] += (perf_counter() - resumed, *timed_round(ours))
        if totals[2] == 2000:
            raise KeyboardInterrupt  # SciPy lets this one through.
        resumed = perf_counter()
        return cost

    with contextlib.suppress(KeyboardInterrupt):
        minimize(objective, [(-5, 5)] * 5, np.random.default_rng(seed))
    ours.close()
    return totals


def overheads() -> str:
    minimizers: dict[str, Callable[..., object]] = {
        "scipy-de": lambda f, bounds, rng: optimize.differential_evolution(f, bounds, rng=rng),
        "scipy-dual-annealing": lambda f, bounds, rng: optimize.dual_annealing(f, bounds, rng=rng),
        "scipy-minimize": lambda f, bounds, rng: optimize.minimize(
            f, rng.uniform(-5, 5, 5), method="Nelder-Mead", bounds=bounds
        ),
    }
    libraries = {
        "cma": (bare_cma, 80),
        "nevergrad": (bare_nevergrad, 500),
        "optuna": (bare_optuna, 50),
        "pymoo": (bare_pymoo, 25),
    }
    samples = {
        name: [ask_and_tell(name, *how, s) for s in SEEDS] for name, how in libraries.items()
    }
    samples |= {name: [calling(name, how, s) for s in SEEDS] for name, how in minimizers.items()}
    rows = []
    for name, totals in samples.items():
        bare, ours, evaluations = np.transpose(totals)
        own, added = np.median(np.array([bare, ours - bare]) * 1e6 / evaluations, axis=1)
        is_clear = np.quantile(ours - bare, 0.25) > 0
        extra = [f"{added:.1f}", f"{added / own:.0%}"] if is_clear else ["too little to tell", ""]
        rows.append([name, f"{own:.1f}", *extra])
    return grid(["Agent", "The library's loop, µs an evaluation", "We add, µs", "We add"], rows)
