"""mDE: one free population of DE/best/2/bin, and a tracker for each peak found.

Yazdani, Omidvar, Branke, Nguyen and Yao, "Scaling Up Dynamic Optimization Problems: A
Divide-and-Conquer Approach", IEEE Transactions on Evolutionary Computation 24(1), 2020, without
its decomposition. Its outer steps are in `free_population.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents._parts.random import below, uniform
from agents._parts.vectors import copy
from agents.algorithm import Steps, option
from agents.baselines.differential import LEAST_MEMBERS, draw_donors, mutant
from agents.baselines.free_population import Scattering
from agents.swarm import Swarm, offer
from dynopt_env._compiled.jit import ROWS, VECTOR, Handle, kernel
from dynopt_env._support.checks import Floats


@kernel(ROWS)
def _breed(handle: Handle, trials: Floats) -> None:
    m = handle.state
    for i in range(len(m.x)):
        f, cr = uniform(m.stream), uniform(m.stream)
        donors, certain = draw_donors(m.stream, len(m.x), i), below(m.stream, len(m.g))
        for axis in range(len(m.g)):
            value = parent = m.x[i, axis]
            if uniform(m.stream) < cr or axis == certain:
                value = mutant(m.x, m.g, donors, f, axis)
            # Past a wall, it goes midway between the parent and that wall.
            trials[i, axis] = parent / 2 if value < 0 else (parent + 1) / 2 if value > 1 else value


@kernel(ROWS, VECTOR)
def _select(handle: Handle, trials: Floats, costs: Floats) -> None:
    m = handle.state
    for i in range(len(m.x)):
        offer(m, i, trials[i], costs[i])
        copy(m.p[i], m.x[i])


class Evolving(Swarm):
    """A population of DE. The position `x` of each member must equal its personal best `p`."""

    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        """Internal. Add the kernels of DE."""
        super().bind_kernels(bind)
        self._breed, self._select = bind(_breed), bind(_select)
        self._trials = np.zeros_like(self.x)

    def evolve(self) -> Steps:
        """Run one generation of DE/best/2/bin, with a random F and CR for each trial."""
        self._breed(self._trials)
        self._select(self._trials, (yield self._trials))


@dataclass
class MDE(Scattering[Evolving]):
    """One free DE population and a tracker for each peak found (Yazdani et al. 2020).

    Its `populations` are swarms, and the last is the free one.

    It also inherits the options `exclusion_factor`, `first_peaks` and `first_shift`.

    Args:
        population_size: The number of members in each population.
    """

    population_size: int = option(5, low=LEAST_MEMBERS, high=10_000)

    def new_population(self) -> Evolving:
        """Return a new population, which is not yet evaluated."""
        return Evolving(self.stream, self.population_size, self.dimension)

    def step(self, population: Evolving) -> Steps:
        """Run one generation of DE.

        Args:
            population: The population that evolves.
        """
        return population.evolve()
