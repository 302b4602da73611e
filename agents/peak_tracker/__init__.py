"""A tracker of moving peaks. docs/peak-tracker.md explains the method and measures it.

local_search   the evolution strategy that each peak, explorer and probe runs
memory         which peaks are known, and what a change does to them
learning       how far peaks move and how much their costs change
exploration    scouts and explorers, which find new peaks
probes         local restarts, which free a peak from a local optimum
scheduling     which search gets the next evaluations
anticipation   when the next change is due
cycle          ask and tell

The constants were tuned on seeds from 1000 up. All are pure numbers: lengths and costs enter only
as ratios to what the tracker has learned.
"""

from collections.abc import Sequence

from gymnasium.spaces import Box

from agents._parts.arguments import bounds_of
from agents._parts.contract import CompiledAgent
from agents.peak_tracker.cycle import learn, propose
from agents.peak_tracker.state import Parts, new_state
from dynopt_env import _checks

_MAX_MATRIX_ENTRIES = 50_000_000


class PeakTracker(CompiledAgent):
    """Remembers peaks, and follows each with a small evolution strategy of its own.

    Args:
        capacity: The most peaks to remember.
        without: For ablations, the parts to switch off: any of "covariance", "probes", "scouts",
            "tracking" and "anticipation".
    """

    def __init__(
        self,
        action_space: Box,
        seed: int | None = None,
        *,
        capacity: int = 200,
        without: str | Sequence[str] = (),
    ) -> None:
        low, high = bounds_of(action_space)
        most = min(10_000, _MAX_MATRIX_ENTRIES // len(low) ** 2)
        capacity = _checks.integer(f"capacity, in {len(low)} dimensions,", capacity, 1, most)
        names = without if isinstance(without, list | tuple) else [without]
        off = [_checks.choice("part for without:", name, Parts._fields) for name in names]
        parts = Parts(*(name not in off for name in Parts._fields))
        super().__init__(new_state(low, high, seed, capacity, parts), propose, learn)
