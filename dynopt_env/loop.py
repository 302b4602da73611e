"""One whole run of an agent on a benchmark."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from dynopt_env import _checks
from dynopt_env._checks import Floats, InputError
from dynopt_env.batch import stepper
from dynopt_env.discovery import Agent, Factory, close_agent, make_agent, notify_agent
from dynopt_env.env import base_env
from dynopt_env.ledger import ErrorCurve
from dynopt_env.offline_error import OfflineError
from dynopt_env.suites import make_benchmark

Progress = Callable[[int, int], object]
MEASURES = ("offline_error", "best_error_before_change", "evaluations", "clipped", "seconds")


@dataclass(frozen=True, eq=False)
class Result:
    """The measures of `OfflineError` at the end of a run. `seconds` leaves out the set-up."""

    offline_error: float
    best_error_before_change: float
    evaluations: int
    clipped: int
    seconds: float
    period_offline_errors: Floats = field(repr=False)
    period_best_errors: Floats = field(repr=False)
    error_curve: ErrorCurve = field(repr=False)


def run(
    benchmark: str | gym.Env,
    agent: str | Factory,
    *,
    seed: int = 0,
    agent_options: Mapping[str, Any] | None = None,
    env_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Reset the env, build the agent, and ask and tell until the budget is spent.

    Args:
        benchmark: A name such as "Syringa-MPB2-10", or an env.
        agent: A name such as "jde", "module:attribute", or a factory such as a class.
        seed: Seeds both the landscapes and the agent, on separate streams.
        progress: Called now and then with the evaluations so far and the budget.
    """
    seed = _checks.integer("seed", seed, 0, _checks.MAX_SEED)
    if isinstance(benchmark, str):
        benchmark = make_benchmark(benchmark, env_options or {})
    elif env_options:
        raise InputError("env_options need a benchmark's name: this env is already built")
    env = OfflineError(benchmark)
    env.reset(seed=seed)
    optimizer = make_agent(agent, env.action_space, seed, agent_options or {})
    try:
        start = time.perf_counter()
        drive(env, optimizer, progress)
        seconds = time.perf_counter() - start
    finally:
        close_agent(optimizer)
    base = base_env(env)
    return Result(
        env.offline_error,
        env.best_error_before_change,
        base.evaluations,
        base.clipped,
        seconds,
        env.period_offline_errors,
        env.period_best_errors,
        env.error_curve,
    )


def drive(env: gym.Env, agent: Agent, progress: Progress | None = None) -> None:
    """The loop of the README, with the look-ups taken out of it."""
    base = base_env(env)
    step, ask, tell = stepper(env), agent.ask, agent.tell
    dimension = (env.action_space.shape or (1,))[0]
    next_report = 0
    while True:
        points = _checks.batch_shaped(ask(), dimension)
        costs, changed, done = step(points)
        if done:
            break
        tell(points, costs)
        if changed:
            notify_agent(agent)
        if progress and base.evaluations >= next_report:
            progress(base.evaluations, base.budget)
            next_report = base.evaluations + min(base.budget // 200, 20_000)
    if progress:
        progress(base.evaluations, base.budget)
