"""AMP-PSO: AMP with swarms."""

from dataclasses import dataclass

from agents._parts.stepping import SteppedAgent
from agents.algorithm import Steps, option
from agents.amp.cluster import Cluster
from agents.amp.framework import CauchyJumps, Framework


@dataclass
class Swarming(Framework[Cluster]):
    chi: float = option(0.7298, low=0, high=1)
    acceleration: float = option(1.496, low=0, high=10)  # As in EDOLAB, χ multiplies it too.
    restart_speed: float = option(0.01, low=0, high=1)  # The most, on each axis, after a change.

    def step(self, group: list[Cluster]) -> Steps:
        for swarm in group:
            yield from swarm.fly(self.chi, self.acceleration)

    def react(self) -> Steps:
        for swarm in self.populations:
            swarm.v[:] = self.rng.uniform(-self.restart_speed, self.restart_speed, swarm.v.shape)
        return super().react()


@dataclass
class AdaptivePSO(Swarming, CauchyJumps[Cluster]):
    """The algorithm of `amp-pso`. Its `populations` are swarms."""

    def jump(self, population: Cluster, row: int) -> None:
        """As in EDOLAB, the leader's old position is evaluated, and its new p gets that cost."""
        old = population.x[population.elect()].copy()
        super().jump(population, row)
        self.batch[row] = old

    def members_to_overlap(self, size: int) -> int:
        return 1


class AMPPSO(SteppedAgent):
    """Swarms from clustering, whose number adapts to the peaks (Li et al. 2016)."""

    algorithm = AdaptivePSO
