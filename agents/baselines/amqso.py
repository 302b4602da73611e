"""AmQSO: multi-swarm PSO with as many swarms as it finds peaks.

Blackwell, Branke and Li, "Particle Swarms for Dynamic Optimization Problems", in Swarm
Intelligence, Springer, 2008. Its steps are in `free_population.py`.

As in EDOLAB, it has no quantum particles: its only quantum move is the scatter at a change.
"""

from dataclasses import dataclass

from agents.algorithm import Steps, option
from agents.baselines.free_population import Scattering
from agents.swarm import ACCELERATION, CHI, Swarm


@dataclass
class AmQSO(Scattering[Swarm]):
    """One free swarm and a tracker for each peak found (Blackwell et al. 2008).

    Its `populations` are swarms, and the last is the free one.

    It also inherits the options `exclusion_factor`, `first_peaks` and `first_shift`.

    Args:
        swarm_size: The number of particles in each swarm.
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step, which pulls a particle towards p and g.
    """

    swarm_size: int = option(5, low=2, high=10_000)
    chi: float = option(CHI, low=0, high=1)
    acceleration: float = option(ACCELERATION, low=0, high=10)

    def new_population(self) -> Swarm:
        """Return a new swarm, which is not yet evaluated."""
        return Swarm(self.stream, self.swarm_size, self.dimension)

    def step(self, population: Swarm) -> Steps:
        """Take one PSO step.

        Args:
            population: The swarm that moves.
        """
        return population.fly(self.chi, self.acceleration)

    def has_converged(self, population: Swarm) -> bool:
        """Return whether the swarm is narrower than `radius` on every axis.

        Args:
            population: The free swarm.
        """
        return population.width(by_axis=True) < self.radius
