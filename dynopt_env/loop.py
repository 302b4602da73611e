"""One whole run of an agent on a benchmark, plain or with a diagnosis."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym
from numpy import ndarray  # Python cannot cache the look-up `np.ndarray`.

from dynopt_env._episode.compiled_loop import compiled_loop
from dynopt_env._episode.diagnosis.recorder import MetricSamples, Recorder
from dynopt_env._episode.diagnosis.recording_scorer import tapped
from dynopt_env._episode.diagnosis.result import Diagnosis, diagnosis_of
from dynopt_env._episode.ledger import ErrorCurve, RecoveryCurve
from dynopt_env._episode.measures import measures_of, with_every_measure
from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import close_agent, make_agent, notify_agent
from dynopt_env._support.importing import import_attribute
from dynopt_env._support.values import copied
from dynopt_env.agent import Agent, AgentSource
from dynopt_env.batch import stepper
from dynopt_env.env import base_env
from dynopt_env.suites.catalogue import is_own_benchmark, make_benchmark

Benchmark = str | gym.Env | Callable[..., gym.Env]
Progress = Callable[[int, int], object]


@dataclass(frozen=True, eq=False, kw_only=True)
@with_every_measure
class Result:
    """What `run` returns: the measures of `OfflineError` at the end of a run.

    The *current error* is the distance from the optimal value to the best fitness since the last
    change. All errors are NaN if the optimum is not known. The performances do not need it.

    Attributes:
        offline_error: The mean of the current error over all evaluations.
        best_error_before_change: The current error at the end of a period, averaged over the
            finished periods.
        evaluations: The number of points that were evaluated.
        clipped: How many of them were outside the box, and were moved to its edge.
        seconds: The wall-clock time of the run, without building the env and the agent.
        period_offline_errors: The mean current error of each period.
        period_best_errors: The current error at the end of each finished period.
        error_curve: Up to 500 evenly spaced samples of the run. It has the arrays `evaluations`,
            `current_error`, `mean_error` (since the start) and `interval_error` (the mean since the
            previous sample).
        online_error: The mean error of all evaluated points, good and bad.
        offline_performance: The best fitness since the last change, averaged over all evaluations.
        online_performance: The mean fitness of all evaluated points.
        maximize: Whether a higher fitness, and so a higher performance, is better.
        recovery_curve: How the current error falls after a change, averaged over the changes. It
            has the arrays `evaluations` (since the change) and `error`, with up to 40 samples.
    """

    offline_error: float
    best_error_before_change: float
    online_error: float
    offline_performance: float
    online_performance: float
    evaluations: int
    clipped: int
    seconds: float
    maximize: bool = field(repr=False)
    period_offline_errors: Floats = field(repr=False)
    period_best_errors: Floats = field(repr=False)
    error_curve: ErrorCurve = field(repr=False)
    recovery_curve: RecoveryCurve = field(repr=False)


def run(
    benchmark: Benchmark,
    agent: AgentSource,
    *,
    seed: int = 0,
    agent_options: Mapping[str, Any] | None = None,
    env_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Result:
    """Run an agent on a benchmark for one whole episode, and return the measures.

    This resets the env and builds the agent. Then it calls the agent's `ask` and `tell` in turn,
    until all evaluations are used. `tell` is not called for the last batch.

    The agent gets a copy of its options, and what an earlier run left in the env's problem is
    undone. `np.random` and Python's `random` are seeded for the run, and put back afterwards.

    Args:
        benchmark: A name such as "GMPB-F2", an env, or a function that returns an env, which may be
            named as "module:function". An env is reset first.
        agent: A name such as "jde", a "module:attribute", a subclass of `agents.Algorithm`, or any
            class or function that is called as `agent(action_space, seed=seed, **options)`.
        seed: Decides the landscapes and the agent's random numbers, which use separate streams.
            On `CEC2027-*` it gives both those of the competition's run `seed + 1`.
        agent_options: Keywords for building the agent.
        env_options: Keywords for building the benchmark, such as `{"periods": 10}`. They cannot
            go with an env that is already built.
        progress: Called now and then as `progress(evaluations_so_far, budget)`.
    """
    with _begun(benchmark, env_options, agent, agent_options, seed) as begun:
        env, optimizer = begun
        seconds = drive(env, optimizer, progress)
    base = base_env(env)
    ledger = base.episode_clock.ledger
    return Result(
        evaluations=base.evaluations,
        clipped=base.clipped,
        seconds=seconds,
        period_offline_errors=ledger.period_offline_errors,
        period_best_errors=ledger.period_best_errors,
        error_curve=ledger.error_curve,
        maximize=base.maximize,
        recovery_curve=ledger.recovery_curve,
        **measures_of(ledger),
    )


def diagnose(
    benchmark: Benchmark,
    agent: AgentSource,
    *,
    seed: int = 0,
    agent_options: Mapping[str, Any] | None = None,
    env_options: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    target_error: float = 1.0,
) -> Diagnosis:
    """Make the same run as `run`, and measure where its offline error comes from.

    `benchmark`, `agent`, `seed`, `agent_options`, `env_options` and `progress` are as in `run`.

    Args:
        target_error: In each period, the evaluations are counted until the error is at most this.
    """
    target_error = checks.number("target_error", target_error, 0)
    with _begun(benchmark, env_options, agent, agent_options, seed) as begun:
        env, optimizer = begun
        clock = base_env(env).episode_clock
        recorder, samples = Recorder(clock, target_error), MetricSamples(clock)
        with tapped(clock, recorder):
            drive(env, samples.watching(optimizer), progress)
    return diagnosis_of(clock.ledger, recorder, samples)


def env_of(benchmark: Benchmark, env_options: Mapping[str, Any] | None) -> gym.Env:
    """The env that these two arguments of `run` describe."""
    if isinstance(benchmark, str) and not is_own_benchmark(benchmark):
        return make_benchmark(benchmark, env_options or {})
    env: Any = import_attribute(benchmark) if isinstance(benchmark, str) else benchmark
    if callable(env) and not isinstance(env, gym.Env):
        env = env(**copied(dict(env_options or {})))
    elif env_options:
        raise InputError("env_options need a benchmark's name: this env is already built")
    base_env(env)  # Refuses anything else.
    return env


@contextlib.contextmanager
def _begun(
    benchmark: Benchmark,
    env_options: Mapping[str, Any] | None,
    agent: AgentSource,
    agent_options: Mapping[str, Any] | None,
    seed: int,
) -> Iterator[tuple[gym.Env, Agent]]:
    """The env after its reset, and the agent. Neither depends on an earlier run."""
    seed = checks.integer("seed", seed, 0, checks.MAX_SEED)
    with global_random.seeded(seed):
        env = env_of(benchmark, env_options)
        clock = base_env(env).episode_clock
        with clock.leftovers.undone() if env is benchmark else contextlib.nullcontext():
            env.reset(seed=seed)
            if (its_seed := clock.agent_seed(seed)) != seed:
                global_random.seed_both(its_seed)  # As an entry does, which knows no other seed.
            optimizer = make_agent(agent, env.action_space, its_seed, agent_options or {})
            try:
                yield env, optimizer
            finally:
                close_agent(optimizer)


def drive(env: gym.Env, agent: Agent, progress: Progress | None = None) -> float:
    """The loop of the README, written for speed. Returns the seconds that it took."""
    clock = base_env(env).episode_clock
    step, ask, tell = stepper(env), agent.ask, agent.tell
    dimension = (env.action_space.shape or (1,))[0]
    shortcut = compiled_loop(clock, agent) if step == clock.evaluate else None
    next_report = 0 if progress else clock.budget
    start = time.perf_counter()
    while True:
        points: Any = ask()
        if type(points) is not ndarray or points.ndim != 2:  # Else the env checks it.
            points = checks.points(points, dimension)
        costs, changed, done = step(points)
        if done:
            break
        tell(points, costs)
        if changed:
            notify_agent(agent)
        if progress and clock.evaluations >= next_report:
            progress(clock.evaluations, clock.budget)
            next_report = clock.evaluations + min(clock.budget // 200, 20_000)
        if shortcut:
            shortcut.advance(next_report - 1)
    if progress:
        progress(clock.evaluations, clock.budget)
    return time.perf_counter() - start
