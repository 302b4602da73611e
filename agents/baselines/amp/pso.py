"""AMP-PSO: AMP with swarms."""

from dataclasses import dataclass

from agents.algorithm import Steps, option
from agents.baselines.amp.cluster import Cluster
from agents.baselines.amp.framework import CauchyJumps, Framework


@dataclass
class Swarming(Framework[Cluster]):
    """AMP with populations that move by the PSO step.

    Args:
        chi: The constriction factor χ of the PSO step.
        acceleration: The factor c of the PSO step. As in EDOLAB, χ multiplies it too.
        restart_speed: After a change, each particle gets a random velocity of at most this on each
            axis, in widths of the box.
    """

    chi: float = option(0.7298, low=0, high=1)
    acceleration: float = option(1.496, low=0, high=10)
    restart_speed: float = option(0.01, low=0, high=1)

    def step(self, group: list[Cluster]) -> Steps:
        """Take one PSO step with each swarm.

        Args:
            group: The swarms that move.
        """
        for swarm in group:
            yield from swarm.fly(self.chi, self.acceleration)

    def react(self) -> Steps:
        """Give the particles small random velocities, and evaluate every swarm again."""
        for swarm in self.populations:
            swarm.v[:] = self.rng.uniform(-self.restart_speed, self.restart_speed, swarm.v.shape)
        return super().react()


@dataclass
class AMPPSO(Swarming, CauchyJumps[Cluster]):
    """Swarms from clustering, whose number adapts to the peaks (Li et al. 2016).

    Its `populations` are swarms.

    It inherits all its options: those of AMP, those of the PSO step, and `jump_scale`.
    """

    def jump(self, population: Cluster, row: int) -> None:
        """Move the leader of a stagnant swarm by a Cauchy step.

        As in EDOLAB, the leader's old position is evaluated, and its new p gets that cost.

        Args:
            population: The stagnant swarm.
            row: The row of `self.batch` that gets the point to evaluate.
        """
        old = population.x[population.elect()].copy()
        super().jump(population, row)
        self.batch[row] = old

    def members_to_overlap(self, size: int) -> int:
        """Internal. One member is enough for `intrudes`."""
        return 1
