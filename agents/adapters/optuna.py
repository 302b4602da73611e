"""Optuna's samplers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents.adapters._common import (
    Algorithm,
    blaming,
    check_populations,
    checked_settings,
    find_algorithm,
    library_seed,
)
from agents.adapters.reacting import Reacting, Reaction
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError

_UNSUITABLE = {"BaseSampler", "BruteForceSampler", "GridSampler", "PartialFixedSampler"}


def optuna(
    action_space: Box,
    seed: int | None = None,
    *,
    algorithm: Algorithm = "TPESampler",
    budget: int = 300,
    settings: Mapping[str, Any] | None = None,
    reaction: Reaction = "restart-from-best",
) -> Reacting:
    """A sampler from Optuna. The default one takes milliseconds for each point.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        algorithm: A name in `optuna.samplers`, or a function that takes `seed` and builds a
            sampler.
        budget: The number of trials after which a new study starts. Samplers become slow when their
            history is long.
        settings: The sampler's own keywords.
        reaction: What to do at a change: see `agents.Reacting`.
    """
    library = checks.optional_module("optuna", extra="optuna")
    names = [name for name in library.samplers.__all__ if name.endswith("Sampler")]
    names = [name for name in names if name not in _UNSUITABLE]
    build = find_algorithm(algorithm, {name: getattr(library.samplers, name) for name in names})
    budget = checks.integer("budget", budget, 1, checks.MAX_PERIOD_LENGTH)
    given = checked_settings(settings)
    if build is library.samplers.QMCSampler:
        given = {"scramble": True, **given}  # Else it ignores its seed.
    axes = {
        f"x{axis}": library.distributions.FloatDistribution(low, high)
        for axis, (low, high) in enumerate(np.column_stack(bounds_of(action_space)).tolist())
    }
    check_populations(given, len(axes))

    def start(space: Box, seed: int | None, x0: Floats | None = None) -> _OptunaRun:
        with blaming(given):
            sampler = build(seed=library_seed(seed), **given)
        verbosity = library.logging.get_verbosity()
        library.logging.set_verbosity(library.logging.WARNING)
        try:
            study = library.create_study(sampler=sampler, study_name="dynopt")
        finally:
            library.logging.set_verbosity(verbosity)
        if x0 is not None:
            study.enqueue_trial(dict(zip(axes, x0.tolist(), strict=True)))
        return _OptunaRun(study, axes, budget)

    return Reacting(action_space, seed, agent=start, reaction=reaction)


class _OptunaRun:
    def __init__(self, study: Any, axes: dict[str, Any], budget: int) -> None:
        self._study, self._axes, self._budget = study, axes, budget
        self.stopped = False

    def ask(self) -> Floats:
        try:
            self._trial = self._study.ask(self._axes)
        except ModuleNotFoundError as error:  # Some samplers import late.
            raise InputError(
                f"This sampler needs another package: pip install {error.name}"
            ) from error
        values = self._trial.params
        return np.array([[values[name] for name in self._axes]])

    def tell(self, points: Floats, costs: Floats) -> None:
        self._study.tell(self._trial, costs.item())
        self.stopped = self._trial.number + 1 >= self._budget
