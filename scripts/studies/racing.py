"""Runs many agents in step on one simulator, and finds the best settings of the rivals."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from joblib import Memory

from dynopt_env._support.checks import Floats
from dynopt_env._support.discovery import make_agent
from studies import STORE

Entry = tuple[Any, dict[str, Any]]  # An agent and its options.
# Takes a point for each agent. Gives the cost that each reads, and its true error.
Step = Callable[[Floats], tuple[Floats, Floats]]
RIVALS = ("spsa", "extremum-seeking")
FIRST_TUNING_SEED = 1000

# Results are kept beside the store, so that a study that was stopped carries on.
remembered = Memory(STORE.parent / "tuning", verbose=0).cache


def race(space: Box, entries: Iterable[tuple[Entry, int]], step: Step, readings: int) -> Floats:
    """The online error of each entry with its seed. Each must ask one point at a time."""
    agents = [make_agent(agent, space, seed, options) for (agent, options), seed in entries]
    errors = np.zeros(len(agents))
    for _ in range(readings):
        asked = [agent.ask() for agent in agents]
        costs, error = step(np.concatenate(asked))
        errors += error
        for agent, point, cost in zip(agents, asked, costs[:, None], strict=True):
            agent.tell(point, cost)  # type: ignore[arg-type]
    return errors / readings


def rival_grid(dithers: tuple[float, float], gains: tuple[float, float]) -> list[Entry]:
    """A hundred settings of each rival."""
    axes = ([float(f"{x:.2g}") for x in np.geomspace(*ends, 10)] for ends in (dithers, gains))
    return [
        (rival, {"dither": dither, "gain": gain})
        for rival, dither, gain in itertools.product(RIVALS, *axes)
    ]


def best_of_each(
    entries: list[Entry],
    errors: Callable[[list[Entry], Sequence[int]], Floats],
    heat: int,
    final: int,
) -> list[Entry]:
    """All run on `heat` tuning seeds, and each agent's best fifteen on `final` in all.

    `errors` gives a row for each entry, and a column for each seed.
    """
    seeds = range(FIRST_TUNING_SEED, FIRST_TUNING_SEED + final)

    def leading(sums: dict[int, float], count: int) -> list[int]:
        ranked = sorted(sums, key=sums.__getitem__)
        agents = dict.fromkeys(agent for agent, _ in entries)
        return [k for a in agents for k in [k for k in ranked if entries[k][0] == a][:count]]

    sums = dict(enumerate(errors(entries, seeds[:heat]).sum(axis=1)))
    kept = leading(sums, 15)
    more = errors([entries[k] for k in kept], seeds[heat:]).sum(axis=1)
    return [entries[k] for k in leading({k: sums[k] + more[i] for i, k in enumerate(kept)}, 1)]


def ratio_of_means(ours: Floats, theirs: Floats) -> tuple[Floats, Floats]:
    """Over the last axis, whose entries are paired by seed. Also each seed's share of its error.

    The second result's standard error is that of the ratio's logarithm.
    """
    means = [errors.mean(axis=-1, keepdims=True) for errors in (ours, theirs)]
    return (means[0] / means[1])[..., 0], ours / means[0] - theirs / means[1]


def shown_ratio(ours: Floats, theirs: Floats) -> str:
    """The geometric mean over any rows, ± its standard error by the delta method."""
    ratios, shares = ratio_of_means(np.atleast_2d(ours), np.atleast_2d(theirs))
    mean = np.exp(np.log(ratios).mean())
    error = mean * standard_error(shares.mean(axis=0))
    digits = 2 if error >= 0.01 else 3
    return f"{mean:.{digits}f} ± {error:.{digits}f}"


def standard_error(values: Floats) -> float:
    return values.std(ddof=1) / len(values) ** 0.5


def shown_mean(values: Floats, unit: str = "") -> str:
    digits = max(0, 1 - int(np.floor(np.log10(standard_error(values) or 1))))
    return f"{values.mean():.{digits}f} ± {standard_error(values):.{digits}f}{unit}"


def shown_entry(entry: Entry) -> str:
    agent, options = entry
    settings = ", ".join(f"{name}={value:g}" for name, value in options.items())
    name = agent if isinstance(agent, str) else agent.__name__
    return f"{name} ({settings})" if settings else name
