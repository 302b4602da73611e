"""Trains and tests the policies of docs/learning.md. It takes about 45 minutes on two cores.

It needs the extras `cma` and `ppo`. Each policy is kept in runs/learning, so it can resume.
"""

import functools
import json
import os
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import matplotlib
import numpy as np

from dynopt_env.learning import ControlEnv, Steering
from dynopt_env.reports.charts.panels import SETTINGS, Style, panels, set_scale
from dynopt_env.reports.numbers import mean_and_error
from studies import ROOT, grid, measured, write_blocks
from studies.policies import Network, pool_of, train_by_ppo, train_constant, train_linear

FOLDER = ROOT / "runs/learning"
CONTROLS = gym.spec(ControlEnv.ID).kwargs["controls"]
BENCHMARKS, RUNS, SEEDS = ["GMPB-F7", "GMPB-F2", "DynPORTAL-P7"], 31, (0, 1, 2)
PLANE = {"dimension": 2}


def control_env() -> ControlEnv:
    return ControlEnv("GMPB-F7", "textbook-mqso", CONTROLS)


def steering_env() -> Steering:
    return Steering("Drift-Bowl-Walk", env_options=PLANE)


def trained(
    name: str, train: Callable[[], Network], clock: Callable[[], float] = time.perf_counter
) -> tuple[Network, float]:
    """A policy, and the seconds that its training took."""
    file = FOLDER / f"{name}.json"
    if not file.exists():
        start = clock()
        layers = [layer.tolist() for layer in train().layers]
        file.with_suffix(".new").write_text(json.dumps([layers, clock() - start]))
        file.with_suffix(".new").replace(file)
    layers, seconds = json.loads(file.read_text())
    return Network([*map(np.array, layers)]), seconds


def train_all() -> tuple[dict[str, Any], dict[str, Any]]:
    """CMA-ES uses both cores. The seeds of PPO share them, so its times are CPU times."""
    constant = trained("constant", lambda: train_constant(control_env, episodes=1000))
    linear = trained("linear", lambda: train_linear(control_env, episodes=2000))
    control = {"Best constant": constant, "Linear": linear}
    with pool_of(len(SEEDS)) as pool:

        def by_ppo(name: str, new_env: Callable[[], Any], steps: int) -> dict[str, Any]:
            train = functools.partial(train_by_ppo, new_env, steps=steps)
            return {
                f"PPO, seed {seed}": pool.submit(
                    trained,
                    f"{name}-{seed}",
                    functools.partial(train, seed=seed),
                    time.process_time,
                )
                for seed in SEEDS
            }

        jobs = by_ppo("ppo", control_env, 1_200_000), by_ppo("steering", steering_env, 100_000)
        ppo, steering = ({label: job.result() for label, job in each.items()} for each in jobs)
    return control | ppo, steering


def table(env: Any, policies: dict[str, Any], rivals: list[Any], **sweep: Any) -> str:
    """The rivals, and then the policies, on the seeds 0 to 30. No training has seen those."""
    learned = [{"name": env.as_agent(net), "label": label} for label, (net, _) in policies.items()]
    agents = rivals + learned
    store = FOLDER / f"{type(env).__name__}.db"  # The two tables use the same labels.
    cells = measured(sweep | {"runs": RUNS, "agents": agents}, store).cells
    errors = {(c.configuration.benchmark, c.configuration.label): mean_and_error(c) for c in cells}
    minutes = {label: f"{seconds / 60:.1f}" for label, (_, seconds) in policies.items()}
    rows = [
        [label, minutes.get(label, ""), *(errors[name, label] for name in sweep["benchmarks"])]
        for label in (agent["label"] for agent in agents)
    ]
    return grid(["", "Minutes of training", *sweep["benchmarks"]], rows)


def through_a_period(policy: Network) -> np.ndarray:
    """For each step of a period: the median action, over ten runs."""
    env, rows = control_env(), []
    for seed in range(10):
        (observation, _), is_over, evaluations = env.reset(seed=seed), False, 0
        while not is_over:
            action = policy(observation).clip(-1, 1)
            rows += [[evaluations % 1000 // 100, *action]] * (evaluations >= 1000)
            observation, _, _, is_over, info = env.step(action)
            evaluations = info["evaluations"]
    steps = np.array(rows)
    return np.array([np.median(steps[steps[:, 0] == k, 1:], axis=0) for k in range(10)])


def draw(policies: dict[str, Any]) -> None:
    styles = [Style(label, place) for place, label in enumerate(policies)]
    with pool_of(2) as pool:
        actions = list(pool.map(through_a_period, [net for net, _ in policies.values()]))
    with matplotlib.rc_context(SETTINGS):
        figure, all_axes = panels(list(CONTROLS), styles)
        for column, (axes, span) in enumerate(zip(all_axes, CONTROLS.values(), strict=True)):
            low, high, *log = span
            for style, action in zip(styles, actions, strict=True):
                share = (action[:, column] + 1) / 2
                values = low * (high / low) ** share if log else low + (high - low) * share
                axes.plot(np.arange(50, 1000, 100), values, **style.line())
            axes.update_datalim([(0, low), (0, high)])  # Show the whole range of the control.
            set_scale(axes.yaxis, [low, high], log=bool(log))
            axes.set(xlabel="Evaluations since the change", xlim=(0, 1000))
        all_axes[0].set_ylabel("Median value")
        figure.savefig(ROOT / "docs/results/learning.png", dpi=150)


def main() -> None:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # For the workers.
    FOLDER.mkdir(parents=True, exist_ok=True)
    control, steering = train_all()
    defaults = [{"name": "textbook-mqso", "label": "Defaults"}]
    rivals = [{"name": name, "label": name} for name in ("spsa", "drift-tracker")]
    blocks = {
        "control": table(control_env(), control, defaults, benchmarks=BENCHMARKS),
        "steering": table(
            steering_env(), steering, rivals, benchmarks=["Drift-Bowl-Walk"], environment=PLANE
        ),
    }
    write_blocks(ROOT / "docs/learning.md", blocks)
    draw(control)
