"""How good a search is, without trusting a lucky cost, and how much better it may get."""

import math

from agents._parts.vectors import clamp, copy
from agents.peak_tracker.state import TrackerState, noise
from dynopt_env._compiled.jit import inlined, outlined

# In standard errors, added to a noisy cost. More resists luck, and is slower to believe a gain.
MEAN_LUCK, SAMPLE_LUCK = 0.73, 4.0
NOISE_SPREAD = 1.5  # The spread of noise alone. More gives up refining sooner.
SPREADS_TO_GO = 0.72  # In five dimensions. More finds a new leader surely, at more cost.
GAP_GROWTH = 1.03  # The power of the dimension by which that grows, with the same effects.
SHARPNESS_WEIGHT = 0.87  # More expects more of a needle, and less of a dome.
SPREAD_MEMORY = 0.22  # More steadies the gap, and lets it fall later.
HOPE_DECAY = 0.9  # In each generation. More persists with a stalled peak, at the others' expense.
_SAME_LEVEL, _MOST_READINGS = 2.5, 8
_BLURRED_SHARE, _BLURRED_AFTER = 0.7, 3


@inlined
def unlucky(state: TrackerState, cost: float) -> float:
    return cost + MEAN_LUCK * noise(state)


@outlined
def note_costs(state: TrackerState, k: int, first: int) -> None:
    """Keep the best point. Under noise that is usually the mean, whose costs can be averaged."""
    search, margin = state.searches[k], SAMPLE_LUCK * noise(state)
    for row in range(first, first + search.rows):
        if state.costs[row] + margin < search.cost:
            search.cost = state.costs[row] + margin
            copy(state.asked[row], state.best[k])
    if noise(state) == 0.0:
        return
    if search.readings == 0 or abs(search.mean_cost - search.level) > _SAME_LEVEL * noise(state):
        search.readings, search.level = 0, search.mean_cost
    search.readings = min(search.readings + 1, _MOST_READINGS)
    search.level += (search.mean_cost - search.level) / search.readings
    bound = search.level + MEAN_LUCK * noise(state) / math.sqrt(search.readings)
    if bound < search.cost or search.blurred:
        search.cost = bound
        copy(state.mean[k], state.best[k])


@inlined
def _exponent(state: TrackerState, k: int, spread: float) -> float:
    """The power of distance by which costs rise: 1 on a cone, and less on a needle."""
    search = state.searches[k]
    if not (spread > 0 and search.first_spread > 0):
        return 1.0
    shrunk = max(0.0, math.log(search.first_sigma / search.sigma))
    return clamp((math.log(search.first_spread / spread) + 1) / (shrunk + 1), 0.3, 3.0)


@outlined
def estimate_gap(state: TrackerState, k: int, spread: float) -> None:
    search = state.searches[k]
    if search.generations == 1:
        search.spread = search.first_spread = spread
    search.spread = spread + SPREAD_MEMORY * (search.spread - spread)
    of_noise = NOISE_SPREAD * noise(state) / search.spread if noise(state) > 0.0 else 0.0
    search.blurred = of_noise > _BLURRED_SHARE and search.generations > _BLURRED_AFTER
    signal = search.spread * math.sqrt(max(0.01, 1 - of_noise**2))
    spreads = SPREADS_TO_GO * (len(state.low) / 5) ** GAP_GROWTH
    search.gap = spreads * signal / _exponent(state, k, spread) ** SHARPNESS_WEIGHT
    # Beside a needle the costs spread little, though much is to be gained.
    if search.hope < search.cost:
        share = min(1.0, search.sigma / search.first_sigma) * HOPE_DECAY**search.generations
        search.gap = max(search.gap, (search.cost - search.hope) * share)
