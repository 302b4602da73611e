"""mCMA-ES: one free CMA-ES, and a tracker for each peak found.

Yazdani, Omidvar, Branke, Nguyen and Yao, "Scaling Up Dynamic Optimization Problems: A
Divide-and-Conquer Approach", IEEE Transactions on Evolutionary Computation 24(1), 2020, without
its decomposition. Its outer steps are in `_parts/free_population.py`, and one CMA-ES in `strategy`.
"""

from dataclasses import dataclass

from agents._parts.algorithm import Steps, count, number
from agents._parts.free_population import FreeAndTrackers
from agents._parts.stepping import SteppedAgent
from agents.mcma_es.strategy import Strategy


@dataclass
class MultiCMA(FreeAndTrackers[Strategy]):
    first_peaks: int = count(10)
    population_size: int = count(5, least=4)  # λ.
    first_sigma: float = number(0.33)
    tracking_sigma: float = number(0.005)  # Half the first estimate of the shift, for good.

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
