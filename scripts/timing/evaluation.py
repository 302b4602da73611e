"""The cost of an evaluation."""

import random
import time
import tomllib
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from operator import methodcaller
from statistics import median
from typing import Any

import gmpb
import gymnasium as gym
import numpy as np
from deap.benchmarks import movingpeaks
from studies import SWEEPS, grid

from dynopt_env import DynamicEnv, FunctionProblem, OfflineError, benchmark_names, run, step_batch
from dynopt_env.env import base_env
from dynopt_env.learning import Steering
from dynopt_env.reports.numbers import figure
from dynopt_env.suites import make_benchmark

Probe = Callable[[], float]  # Does some work, and returns its microseconds per evaluation.


def in_turns(probes: Mapping[Any, Probe], rounds: int) -> dict[Any, list[float]]:
    """A machine's speed drifts, so what is to be compared takes turns. The first round warms up."""
    samples = defaultdict(list)
    for _ in range(rounds + 1):
        for name, probe in probes.items():
            samples[name].append(probe())
    return {name: values[1:] for name, values in samples.items()}


def ratio(numerators: list[float], denominators: list[float]) -> float:
    return float(np.median(np.divide(numerators, denominators)))


def calls(function: Callable[[Any], object], arguments: Any, evaluations_each: int = 1) -> Probe:
    def probe() -> float:
        start = time.perf_counter()
        for argument in arguments:
            function(argument)
        return (time.perf_counter() - start) * 1e6 / (len(arguments) * evaluations_each)

    return probe


def stepping(
    name: str, batch: int | None, evaluations: int, seed: int = 0, **options: Any
) -> Probe:
    """Uniform points, singly or in batches. The changes that fall due are part of the time."""
    env = OfflineError(gym.make(f"dynopt/{name}-v0", periods=10**6, **options))
    env.reset(seed=seed)
    low, high = env.unwrapped.landscape.low, env.unwrapped.landscape.high  # type: ignore[attr-defined]
    size = batch or 1
    # An agent's points are fresh in the processor's cache, so a few thousand go round.
    points = np.random.default_rng(0).uniform(low, high, (5000 // size, size, len(low)))
    batches = list(points) * (evaluations // 5000)
    if batch is None:
        return calls(env.step, [rows[0] for rows in batches])
    return calls(partial(step_batch, env), batches, batch)


def steering() -> Probe:
    """In µs for a step, which has ten evaluations."""
    env = Steering("Drift-Bowl-Walk", env_options={"periods": 10**6})
    env.reset(seed=0)
    return calls(env.step, np.random.default_rng(0).uniform(-1, 1, (1000, 5)).astype(np.float32))


def whole_run(name: str, agent: str, options: dict | None = None, **settings: Any) -> Probe:
    def probe() -> float:
        start = time.perf_counter()
        result = run(name, agent, agent_options=options, env_options=settings)
        return (time.perf_counter() - start) * 1e6 / result.evaluations

    return probe


def beside_deap() -> str:
    peer = movingpeaks.MovingPeaks(5, random=random.Random(0), **movingpeaks.SCENARIO_2)
    name, points = "Syringa-MPB2-10", np.random.default_rng(0).uniform(0, 100, (20_000, 5))
    probes = {
        "A whole levy-jde run": whole_run(name, "levy-jde"),
        "A whole textbook-levy-jde run": whole_run(name, "textbook-levy-jde"),
        "DEAP's MovingPeaks, a bare call": calls(peer, points.tolist()),
        "step_batch of 1,000 points": stepping(name, 1000, 500_000),
        "env.step": stepping(name, None, 50_000),
    }
    times = in_turns(probes, 9)
    deap = times["DEAP's MovingPeaks, a bare call"]
    rows = [
        [label, figure(median(t), 3)]
        + [f"{figure(times_faster, 3)}×" for times_faster in (ratio(deap, t), min(deap) / min(t))]
        for label, t in times.items()
    ]
    rows.sort(key=lambda row: -float(row[1]))
    return grid(["", "µs an evaluation", "Faster than DEAP", "By the best turn of each"], rows)


def syringa_runs() -> str:
    probes = {
        name: whole_run(name, "levy-jde", {"strength": 0.06 if "MPB" in name else 0.6}, periods=6)
        for name in benchmark_names()
        if name.startswith("Syringa")
    }
    times = in_turns(probes, 7)
    families = defaultdict(list)
    for name, values in times.items():
        families[name.partition("-T")[0]].append(ratio(values, times["Syringa-MPB2-10"]))
    rows = [[family, f"{max(ratios):.2f}"] for family, ratios in families.items()]
    return grid(["Benchmark (the slowest of T1 to T3)", "Time ÷ Syringa-MPB2-10's"], rows)


def against_size() -> str:
    names, sizes = (
        ("Syringa-MPB2-10", "Syringa-DCBG-Rastrigin-T1"),
        [(5, 10), (5, 100), (50, 10), (50, 100)],
    )
    rows = []
    for n, count in sizes:
        probes = {
            name: stepping(name, 1000, 20_000, dimension=n, components=count) for name in names
        }
        rows.append(
            [str(n), str(count), *(figure(median(t), 3) for t in in_turns(probes, 7).values())]
        )
    return grid(["Dimension", "Components", *(f"{name}, µs" for name in names)], rows, 0)


def gmpb_package() -> dict[str, Probe]:
    peer = gmpb.GMPB(gmpb.GMPBConfig(d=5, m=10, change_frequency=5000, lb=-50, ub=50), seed=0)
    points = np.random.default_rng(0).uniform(-50, 50, (5000, 5))
    return {
        "batch": calls(peer.evaluate_batch, np.split(points, 100) * 2, 50),
        "single": calls(peer.evaluate, list(points[:500])),
    }


def beside_gmpb() -> str:
    ours = {
        "A batch of 50": stepping("GMPB-F2", 50, 100_000),
        "One point": stepping("GMPB-F2", None, 20_000),
    }
    times = in_turns(gmpb_package() | ours, 7)
    rows = [
        [
            label,
            *(figure(median(times[k]), 3) for k in (label, kind)),
            f"{figure(ratio(times[kind], times[label]), 3)}×",
        ]
        for label, kind in zip(ours, ("batch", "single"), strict=True)
    ]
    return grid(["", "Ours, µs an evaluation", "gmpb", "Faster by"], rows)


def baselines() -> str:
    agents = tomllib.loads((SWEEPS / "baselines-modern.toml").read_text("utf-8"))["agents"]
    peer, rows = gmpb_package()["batch"], []
    for name in ["peak-tracker", *(agent["name"] for agent in agents), "pspso"]:
        times = in_turns({"ours": whole_run("GMPB-F2", name), "peer": peer}, 7)
        faster = ratio(times["peer"], times["ours"])
        rows.append([name, figure(median(times["ours"]), 3), f"{faster:.1f}×"])
    return grid(["A whole run of", "µs an evaluation", "Faster than gmpb's batch of 50"], rows)


def families() -> str:
    ways: dict[str, Callable[[str], Probe]] = {
        "A batch of 50 uniform points": lambda name: stepping(name, 50, 100_000),
        "One uniform point": lambda name: stepping(name, None, 20_000),
        "A whole spso-ap-ad run": lambda name: whole_run(name, "spso-ap-ad", periods=20),
        "A whole peak-tracker run": lambda name: whole_run(name, "peak-tracker"),
    }
    names, rows = ("GMPB-F2", "DynPORTAL-P2", "FreePeaks"), []
    for label, probe in ways.items():
        base, *others = in_turns({name: probe(name) for name in names}, 7).values()
        rows.append([label, *(f"{ratio(t, base):.2f}×" for t in others)])
    return grid(["", *names[1:]], rows)


def changes() -> str:
    names = ("GMPB-F2", "GMPB-F10", "DynPORTAL-P2", "MPB-Scenario2", "Syringa-DRPBG-10-T1")
    probes = {}
    for name in names:
        env = make_benchmark(name, {})
        env.reset(seed=0)
        probes[name] = calls(methodcaller("change"), [base_env(env).problem] * 200)
    times = in_turns(probes, 15)
    return grid(["", *names], [["µs a change", *(figure(median(t), 3) for t in times.values())]])


def noise_and_drift() -> str:
    probes = {
        "plain": whole_run("Syringa-MPB2-10", "levy-jde"),
        "A run of levy-jde on Syringa-MPB2-10, with noise=1": whole_run(
            "Syringa-MPB2-10", "levy-jde", noise=1
        ),
        "A run of spsa on Drift-Bowl-Wave": whole_run("Drift-Bowl-Wave", "spsa"),
        "The same, with notify_changes=True": whole_run(
            "Drift-Bowl-Wave", "spsa", notify_changes=True
        ),
        "env.step on Drift-Bowl-Walk": stepping("Drift-Bowl-Walk", None, 20_000),
    }
    times = in_turns(probes, 9)
    plain = times.pop("plain")
    rows = [[label, figure(median(t), 3), f"{ratio(t, plain):.1f}×"] for label, t in times.items()]
    return grid(["", "µs an evaluation", "Time ÷ levy-jde's without noise"], rows)


def gdbg() -> str:
    functions = ("F1-10", "F1-50", "F2", "F3", "F4", "F5", "F6")
    times = in_turns({f: stepping(f"GDBG-{f}-T1", 50, 20_000) for f in functions}, 15)
    return grid(
        ["", *functions], [["µs an evaluation", *(figure(median(t), 3) for t in times.values())]]
    )


def own_function() -> str:
    def bowl(x: Any, period: int) -> Any:
        return ((x - 0.01 * period) ** 2).sum()

    def in_a_loop(batch: Any) -> list[Any]:
        return [bowl(x, 0) for x in batch]

    batches = np.random.default_rng(0).uniform(-5, 5, (200, 50, 5))
    problem = FunctionProblem(bowl, ([-5] * 5, [5] * 5), optimum=lambda period: 0.0)
    probes: dict[int | None, Probe] = {None: calls(in_a_loop, batches, 50)}
    for length in (5000, 100, 10, 1):
        env = DynamicEnv(problem, period_length=length, periods=10**6, noise=0.1)
        env.reset(seed=0)
        probes[length] = calls(partial(step_batch, OfflineError(env)), batches, 50)
    times = in_turns(probes, 15)
    bare = times.pop(None)
    rows = [
        [f"{length:,}", figure(median(bare), 3), figure(np.median(np.subtract(t, bare)), 2)]
        for length, t in times.items()
    ]
    return grid(["Evaluations a period", "A plain loop, µs an evaluation", "We add, µs"], rows, 0)
