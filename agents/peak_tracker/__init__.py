from gymnasium.spaces import Box

from agents._base import CompiledAgent, bounds_of
from agents.peak_tracker.cycle import learn, propose
from agents.peak_tracker.state import Tuning, new_state


class PeakTracker(CompiledAgent):
    def __init__(self, action_space: Box, seed: int | None = None, *, capacity=200, **tuning) -> None:
        low, high = bounds_of(action_space)
        t = Tuning(**{k: float(v) for k, v in tuning.items()})
        super().__init__(new_state(low, high, seed, capacity, t), propose, learn)
