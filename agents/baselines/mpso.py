"""mPSO: AmQSO with a smaller first radius, and other tests of exclusion and convergence.

Yazdani, Omidvar, Branke, Nguyen and Yao, "Scaling Up Dynamic Optimization Problems: A
Divide-and-Conquer Approach", IEEE Transactions on Evolutionary Computation 24(1), 2020, without
its decomposition. Its steps are in `free_population.py`.
"""

from dataclasses import dataclass

from agents.algorithm import option
from agents.baselines.amqso import AmQSO
from agents.swarm import Swarm


@dataclass
class MPSO(AmQSO):
    """One free swarm and a tracker for each peak found (Yazdani et al. 2020).

    Its `populations` are swarms, and the last is the free one.

    Its `exclude` handles only the first close pair in each iteration. It inherits its other options
    from `agents.AmQSO`.

    Args:
        first_peaks: The number of populations that the radius of exclusion assumes at the start.
    """

    first_peaks: int = option(10, low=1, high=10_000)

    settles_one_pair = True

    def has_converged(self, population: Swarm) -> bool:
        """Return whether no two particles are further apart than `radius`.

        Args:
            population: The free swarm.
        """
        return population.width() <= self.radius
