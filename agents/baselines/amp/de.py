"""AMP-DE: AMP with populations of DE/best/2/bin. A member's position is always its p."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from agents._parts.random import uniform
from agents._parts.vectors import clamp, copy, lowest
from agents.algorithm import Steps, option
from agents.baselines.amp.cluster import Cluster
from agents.baselines.amp.framework import CauchyJumps
from agents.baselines.differential import LEAST_MEMBERS, draw_donors, mutant
from agents.swarm import offer
from dynopt_env._compiled.jit import NUMBER, ROWS, WHOLE, Handle, kernel
from dynopt_env._support.checks import Floats

_TOP_UP = 20


@kernel(WHOLE, WHOLE, NUMBER, NUMBER, ROWS, WHOLE)
def _breed(
    handle: Handle, i: int, leader: int, f: float, cr: float, batch: Floats, row: int
) -> None:
    m = handle.state
    donors = draw_donors(m.stream, len(m.x), leader)
    for axis in range(len(m.g)):
        value = mutant(m.x, m.g, donors, f, axis) if uniform(m.stream) < cr else m.x[i, axis]
        batch[row, axis] = clamp(value, 0.0, 1.0)


@kernel(WHOLE, ROWS, WHOLE, NUMBER)
def _select(handle: Handle, i: int, batch: Floats, row: int, cost: float) -> None:
    """This leaves g as it is."""
    m = handle.state
    if cost < m.p_costs[i]:
        copy(batch[row], m.x[i])
        copy(batch[row], m.p[i])
        m.p_costs[i] = cost


@kernel(NUMBER)
def _keep_or_return(handle: Handle, cost: float) -> None:
    m = handle.state
    i = lowest(m.p_costs, 0, len(m.p))
    offer(m, i, m.x[i], cost)
    copy(m.p[i], m.x[i])


class EvolvingCluster(Cluster):
    def bind_kernels(self, bind: Callable[[Any], Callable[..., Any]]) -> None:
        super().bind_kernels(bind)
        self.breed, self.select = bind(_breed), bind(_select)
        self.end_wander = bind(_keep_or_return)


@dataclass
class AMPDE(CauchyJumps[EvolvingCluster]):
    """DE populations from clustering, whose number adapts to the peaks (Li et al. 2016).

    Its `populations` are swarms in which `x` must equal `p`.

    It also inherits the options of AMP, and `jump_scale`.

    Args:
        tries: How many points each leader tries near itself in an iteration.
        f: The factor F, which scales the differences in the mutant.
        cr: The crossover rate. In n dimensions, a coordinate comes from the mutant with chance cr +
            (1 − cr)/n.
    """

    tries: int = option(5, low=1, high=100)
    f: float = option(0.5, low=0, high=2)
    cr: float = option(0.6, low=0, high=1)

    kind = EvolvingCluster
    least_members = LEAST_MEMBERS

    def step(self, group: list[EvolvingCluster]) -> Steps:
        """Run one generation of DE/best/2/bin in each population.

        A better trial replaces its parent at once, but g is updated only after the generation.

        Args:
            group: The populations that evolve.
        """
        batch, f, chance = self.batch, self.f, self.cr + (1 - self.cr) / self.dimension
        group = sorted(group, key=lambda each: -len(each.x))  # So that they finish from the end.
        passes = [(row, each, each.elect()) for row, each in enumerate(group)]
        done = 0
        while passes:
            size, trials = len(passes[-1][1].x), batch[: len(passes)]
            for member in range(done, size):
                for row, each, leader in passes:
                    each.breed(member, leader, f, chance, batch, row)
                costs = (yield trials).tolist()
                for row, each, _ in passes:
                    each.select(member, batch, row, costs[row])
            done = size
            passes.pop()
        for each in group:
            each.elect()

    def members_to_overlap(self, size: int) -> int:
        """Internal. `intrudes` needs more than 30% of the members."""
        return 3 * size // 10 + 1

    def points_to_draw(self, wanted: int) -> int:
        """Return how many random points to draw. It is 20 if the reserve has more than enough.

        Args:
            wanted: How many more members are wanted.
        """
        return _TOP_UP if wanted < len(self.reserve) else super().points_to_draw(wanted)

    def react(self) -> Steps:
        """Put each member back on its personal best, and evaluate every population again."""
        for each in self.populations:
            each.x[:] = each.p  # The change may have caught a leader on its way.
        return super().react()
