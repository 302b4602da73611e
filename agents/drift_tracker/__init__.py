"""Keeps a noisy, drifting system at its optimum. docs/drift-tracker.md has the method.

Compiled:
model       Kalman filters of a quadratic about the centre
bank        filters for many speeds of drift, and what they assume
weighing    which of them to believe; the noise; jumps of the optimum
steering    their pooled estimate, and the centre's move
dither      where to read next
walls       the box, which may move
fences      flat walls inside the box
read_back   offsets, and knobs that are stuck
core        the steps of one reading

In Python:
opening     the first readings
surprises   jumps of the level, and outliers
response    whether the readings respond to the knobs
follower    one optimum: readings, failures, checks and fresh starts
sites       where another peak may be
scout       trips to find a lost peak or a better one
lag/        late readings and slow knobs
edge        a belief about a boundary
limits      the boundaries that further readings set
retries     whether a reading failed by chance
trips       the boundaries of regions where readings fail
guard       keeps inside all of those
home        the last setting that is known to be good, and the leash
comparison  whether the centre is better than home
payoff      whether the test moves gain more than they cost
judge       whether the readings are good, or call for a step test
step_tester where and for how long to make a step test
supervisor  the rules that bound the harm
frame       the user's units, the box, `max_step` and `resolution`
sender      the setting that takes the knobs to a target
pilot       one reading through all the parts

The constants were tuned on seeds from 1000 up. Lengths are in widths of the box, and costs enter
only as ratios to what the tracker has learned.
"""

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.arguments import bounds_of, starting_point
from agents._parts.contract import CheckedAgent
from agents.drift_tracker.frame import step_limits
from agents.drift_tracker.pilot import Pilot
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
        self._pilot = Pilot(box, starting_point(x0, *box), limits, explore, seed)

    def _propose(self) -> Floats:
        return self._pilot.next[None]

    def _learn(self, points: Floats, costs: Floats) -> None:
        self._pilot.tell(points[0], costs.item())
