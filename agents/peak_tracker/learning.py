"""The scales of length and cost, learned from what changes do to the best peaks."""

import math

from agents._parts.vectors import clamp, distance_squared
from agents.peak_tracker.local_search import step_length
from agents.peak_tracker.state import NONE, TrackerState
from dynopt_env._compiled.jit import inlined

STEP_IN_SHIFTS = 1.11  # More steps over ripples after a change, and closes in later.
SEVERITIES_BEHIND = 3.2  # Of peaks to learn from. More gives more lessons, some from false peaks.
_LEAST_SHIFT = 1e-6


@inlined
def shift_sigma(state: TrackerState) -> float:
    """The sigma that finds a peak again after one change."""
    return STEP_IN_SHIFTS * state.learned[0].shift / math.sqrt(len(state.low))


@inlined
def cost_scale(state: TrackerState) -> float:
    learned = state.learned[0]
    return learned.drop + learned.severity if learned.drops_seen else learned.first_scale


@inlined
def leading_cost(state: TrackerState) -> float:
    leader = state.status[0].leader
    return math.inf if leader == NONE else state.searches[leader].cost


@inlined
def _running_mean(old: float, new: float, seen: int) -> float:
    if seen > 3 and old > 0:
        new = min(new, 4 * old)
    return old + (new - old) * max(0.05, 1 / seen)


@inlined
def _learn_shift(state: TrackerState, moved: float) -> None:
    """Steps of bounded ratio follow the median, which a jump to another peak cannot drag away."""
    learned = state.learned[0]
    learned.shifts_seen += 1
    limit = 1.0 + max(0.05, 3 / learned.shifts_seen)
    ratio = (moved / learned.shift) ** max(0.1, 1 / learned.shifts_seen)
    learned.shift = max(learned.shift * clamp(ratio, 1 / limit, limit), _LEAST_SHIFT)


@inlined
def learn_from_peak(state: TrackerState, k: int, height: float) -> None:
    """Learn from a peak that was refined both before and after the last change."""
    peak, learned = state.searches[k], state.learned[0]
    behind = peak.cost - leading_cost(state) > SEVERITIES_BEHIND * learned.severity
    if behind and learned.drops_seen >= 3:
        return
    if k == state.status[0].leader or step_length(state, k) < 0.15 * learned.shift:
        _learn_shift(state, math.sqrt(distance_squared(state.best[k], state.anchor[k])))
    drop = peak.first_cost - height
    deviation = math.sqrt(math.pi / 2) * abs(height - peak.height)
    learned.drops_seen += 1
    learned.drop = _running_mean(learned.drop, drop, learned.drops_seen)
    learned.severity = _running_mean(learned.severity, deviation, learned.drops_seen)
    peak.drop = 0.5 * (peak.drop + drop) if peak.drop > 0 else drop
