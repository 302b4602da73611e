"""The tracker as an ask/tell agent, for benchmarks."""

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.arguments import bounds_of, starting_point
from agents._parts.ask_tell import CheckedAgent
from agents.tuner.tracker.tracker import Tracker
from agents.tuner.tracker.units import step_limits
from dynopt_env._support.checks import Floats


class DriftTracker(CheckedAgent):
    """Follows one optimum through noise and drift. It needs no gains and no `on_change`.

    It asks for one point at a time. It aims at a low online error, in which every point counts.
    It may search the whole box. On a real machine, use `Tuner`, which does not.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        x0: The first point. With None it is the middle of the box.
        max_step: How far a point may be from the one before on each axis, in the box's own units.
            Give one number, or one for each axis. None means no limit.
        explore: The share of readings, from 0 to 1, that may be spent far away to look for a better
            peak.
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        x0: ArrayLike | None = None,
        max_step: ArrayLike | None = None,
        explore: float = 0.0,
    ) -> None:
        box = bounds_of(action_space)
        super().__init__(*box)
        limits = step_limits(max_step, len(self._low))
        self._tracker = Tracker(box, starting_point(x0, *box), limits, explore, seed)

    def _propose(self) -> Floats:
        return self._tracker.next[None]

    def _learn(self, points: Floats, costs: Floats) -> None:
        self._tracker.tell(points[0], costs.item())
