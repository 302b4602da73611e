"""AmQSO: multi-swarm PSO with as many swarms as it finds peaks.

Blackwell, Branke and Li, "Particle Swarms for Dynamic Optimization Problems", in Swarm
Intelligence, Springer, 2008. Its steps are in `_parts/free_population.py`.

As in EDOLAB, it has no quantum particles: its only quantum move is the scatter at a change.
"""

from dataclasses import dataclass

from agents._parts.algorithm import Steps, count, number
from agents._parts.free_population import Scattering
from agents._parts.stepping import SteppedAgent
from agents._parts.swarm import ACCELERATION, CHI, Swarm


@dataclass
class AdaptiveSwarms(Scattering[Swarm]):
    swarm_size: int = count(5, least=2)
    chi: float = number(CHI)
    acceleration: float = number(ACCELERATION, most=10)

    def new_population(self) -> Swarm:
        return Swarm(self.stream, self.swarm_size, self.dimension)

    def step(self, population: Swarm) -> Steps:
        return population.fly(self.chi, self.acceleration)

    def has_converged(self, population: Swarm) -> bool:
        return population.width(by_axis=True) < self.radius


class AmQSO(SteppedAgent):
    """One free swarm and a tracker for each peak found (Blackwell et al. 2008)."""

    algorithm = AdaptiveSwarms
