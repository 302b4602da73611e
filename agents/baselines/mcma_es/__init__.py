"""mCMA-ES: one free CMA-ES, and a tracker for each peak found.

Yazdani, Omidvar, Branke, Nguyen and Yao, "Scaling Up Dynamic Optimization Problems: A
Divide-and-Conquer Approach", IEEE Transactions on Evolutionary Computation 24(1), 2020, without
its decomposition. Its outer steps are in `free_population.py`, and one CMA-ES in `strategy`.
"""

from dataclasses import dataclass

from agents.algorithm import Steps, option
from agents.baselines.free_population import FreeAndTrackers
from agents.baselines.mcma_es.strategy import Strategy


@dataclass
class MCMAES(FreeAndTrackers[Strategy]):
    """One free CMA-ES and a tracker for each peak found (Yazdani et al. 2020).

    The last of its `populations` is the free one.

    It also inherits the option `exclusion_factor`. Lengths are in widths of the box.

    Args:
        first_peaks: The number of populations that the radius of exclusion assumes at the start.
        population_size: The number of samples in each generation, λ.
        first_sigma: The step size σ of a new population.
        tracking_sigma: The step size σ of a tracker after a change. As in EDOLAB, it is fixed, and
            does not follow an estimate of the shift.
    """

    first_peaks: int = option(10, low=1, high=10_000)
    population_size: int = option(5, low=4, high=10_000)
    first_sigma: float = option(0.33, low=0, high=1)
    tracking_sigma: float = option(0.005, low=0, high=1)

    def new_population(self) -> Strategy:
        """Return a new CMA-ES, which is not yet evaluated."""
        return Strategy(
            self.stream, self.rng, self.population_size, self.dimension, self.first_sigma
        )

    def step(self, population: Strategy) -> Steps:
        """Run one generation of CMA-ES.

        Args:
            population: The CMA-ES that takes the step.
        """
        return population.generation()

    def react(self) -> Steps:
        """Restart each tracker from its mean, with the step size `tracking_sigma`."""
        for tracker in self.populations[:-1]:
            tracker.reset(self.tracking_sigma)
        yield from ()  # Nothing is evaluated.
