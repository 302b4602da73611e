"""A tracker of moving peaks. docs/peak-tracker.md explains the method and measures it.

local_search      the search that each peak, explorer and probe runs, made of these three:
  quadratic_fit     the slope and curvature that one generation shows
  shape             the covariance of its samples
  expected_gain     how good it is, and how much better it may get
memory            which peaks are known, and what a change does to them
learning          how far peaks move and how much their costs change
exploration       scouts and explorers, which find new peaks
probes            local restarts, which free a peak from a local optimum
scheduling        which search gets the next evaluations
change_detection  the noise, and changes that are not announced
anticipation      when the next change is due
ask_tell          the two kernels that Python calls

A comment such as "More finds ..." says what a larger value of a constant gains and loses. Those
constants were tuned on seeds from 1000 up. All are pure numbers: lengths and costs enter only as
ratios to what the tracker has learned.
"""

from collections.abc import Sequence

from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from agents._parts.arguments import bounds_of, starting_point
from agents._parts.ask_tell import CompiledAgent
from agents.peak_tracker.ask_tell import learn, propose
from agents.peak_tracker.state import Parts, new_state
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

_MAX_MATRIX_ENTRIES = 50_000_000


class PeakTracker(CompiledAgent):
    """Remembers peaks, and follows each with a small search of its own.

    It measures the noise. Until `on_change` is first called, it also detects changes by itself.

    Args:
        action_space: The box to search.
        seed: The seed of the random numbers. With None, each run is different.
        x0: A good guess. It is evaluated first, and the first search starts there with short steps.
            The rest of the box is still explored.
        capacity: The greatest number of peaks to remember.
        without: The parts to switch off, to measure what they contribute: any of "covariance",
            "probes", "scouts", "tracking" and "anticipation".
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        x0: ArrayLike | None = None,
        capacity: int = 200,
        without: str | Sequence[str] = (),
    ) -> None:
        low, high = bounds_of(action_space)
        most = min(10_000, _MAX_MATRIX_ENTRIES // len(low) ** 2)
        capacity = checks.integer(f"capacity, in {len(low)} dimensions,", capacity, 1, most)
        names = without if isinstance(without, list | tuple) else [without]
        off = [checks.choice("part for without:", name, Parts._fields) for name in names]
        parts = Parts(*(name not in off for name in Parts._fields))
        state = new_state(low, high, starting_point(x0, low, high), seed, capacity, parts)
        state.status["guided"] = x0 is not None
        super().__init__(state, propose, learn)

    @property
    def best(self) -> Floats:
        """The best point since the last change. With noise, it is the best peak's estimated top.

        Between a change and the next `tell`, it keeps its earlier value. Before the first `tell`,
        it is `x0` or the middle of the box.
        """
        return self._state.favourite.copy()
