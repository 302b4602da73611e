"""mCMA-ES: one free CMA-ES, and a tracker for each peak found.

Yazdani, Omidvar, Branke, Nguyen and Yao, "Scaling Up Dynamic Optimization Problems: A
Divide-and-Conquer Approach", IEEE Transactions on Evolutionary Computation 24(1), 2020, without
its decomposition. Its outer steps are in `_parts/free_population.py`, and one CMA-ES in `strategy`.
"""

from dataclasses import dataclass

from agents._parts.free_population import FreeAndTrackers
from agents._parts.stepping import SteppedAgent
from agents.algorithm import Steps, option
from agents.mcma_es.strategy import Strategy


@dataclass
class MultiCMA(FreeAndTrackers[Strategy]):
    """The algorithm of `mcma-es`. The last of its `populations` is the free one."""

    first_peaks: int = option(10, low=1, high=10_000)
    population_size: int = option(5, low=4, high=10_000)  # λ.
    first_sigma: float = option(0.33, low=0, high=1)
    # Half the first estimate of the shift, for good.
    tracking_sigma: float = option(0.005, low=0, high=1)

    def new_population(self) -> Strategy:
        return Strategy(
            self.stream, self.rng, self.population_size, self.dimension, self.first_sigma
        )

    def step(self, population: Strategy) -> Steps:
        return population.generation()

    def react(self) -> Steps:
        for tracker in self.populations[:-1]:
            tracker.reset(self.tracking_sigma)
        yield from ()  # Nothing is evaluated.


class MCMAES(SteppedAgent):
    """One free CMA-ES and a tracker for each peak found (Yazdani et al. 2020)."""

    algorithm = MultiCMA
