"""Fits a bowl to one generation: the mean, and mirrored pairs about it.

A pair's difference is the slope along its direction. Its excess over the mean is the bend. Both
are taken over a whole step, so they see through ripples shorter than that. Lengths are in steps,
before the search's matrix.
"""

import math

from agents._parts.algebra import clear
from agents._parts.vectors import dot
from agents.peak_tracker.state import TrackerState
from dynopt_env._compiled.jit import inlined, outlined

SOFTNESS = 1.3  # In spreads. Less tames outliers; more keeps a smooth bowl's true shape.
GAIN = 1.06  # Of Newton's move. More is quicker on a smooth peak, and overshoots a rippled one.
LONGEST_MOVE = 0.56  # In steps. More crosses a slope sooner, on less evidence.
OWN_BEND = 0.83  # More suits valleys; less averages the directions' bends against ripples.
NOISE_DAMPING = 1.9  # More holds the mean steadier under noise, and moves it later.
UNEVENNESS = 1.3  # More keeps steps long where bends differ, which is slower but seldom stalls.
_SCORE_STEPS = 24
_TINY = 1e-12


@inlined
def _insert(state: TrackerState, count: int, cost: float) -> None:
    place = count
    while place > 0 and state.ordered[place - 1] > cost:
        state.ordered[place] = state.ordered[place - 1]
        place -= 1
    state.ordered[place] = cost


@inlined
def _score(cost: float, lowest: float, unit: float) -> float:
    """Zero for the best cost, one for the median, and bounded above.

    Scores are coarse, so that the rounding errors of other units leave a run exactly the same.
    """
    score = (1 + SOFTNESS) / (1 + SOFTNESS * unit / (cost - lowest)) if cost > lowest else 0.0
    return math.floor(_SCORE_STEPS * score + 0.5) / _SCORE_STEPS


@outlined
def measure(state: TrackerState, k: int, first: int) -> float:
    """Fill in the slopes and bends of the pairs from row `first`, and return the costs' spread."""
    search = state.searches[k]
    for place in range(2 * search.pairs):
        _insert(state, place, state.costs[first + place])
    _insert(state, 2 * search.pairs, search.mean_cost)
    lowest = state.ordered[0]
    spread = state.ordered[search.pairs] - lowest
    unit = spread if spread > 0 else state.ordered[2 * search.pairs] - lowest
    centre = _score(search.mean_cost, lowest, unit)
    for pair in range(search.pairs):
        row = first + 2 * pair
        ahead = _score(state.costs[row], lowest, unit)
        behind = _score(state.costs[row + 1], lowest, unit)
        state.slopes[pair] = 0.5 * (ahead - behind) / state.lengths[row]
        state.bends[pair] = (ahead + behind - 2 * centre) / state.lengths[row] ** 2
    return spread


@inlined
def pair_weight(state: TrackerState, k: int) -> float:
    """More pairs than dimensions measure each direction several times."""
    return min(1.0, len(state.low) / state.searches[k].pairs)


@outlined
def fit(state: TrackerState, k: int, first: int, blur: float) -> float:
    """Fill in the gradient and the move to the bottom. `blur` is the noise, in spreads.

    Return a number from -1 to 1: near 1 inside a round bowl, near 0 on a slope or among ripples.
    """
    n, pairs, weight = len(state.low), state.searches[k].pairs, pair_weight(state, k)
    clear(state.gradient)
    clear(state.move)
    bend = bend_squared = 0.0
    for pair in range(pairs):
        bend += state.bends[pair] / pairs
        bend_squared += state.bends[pair] ** 2 / pairs
        for axis in range(n):
            state.gradient[axis] += (
                weight * state.slopes[pair] * state.draws[first + 2 * pair, axis]
            )
    slope_squared = dot(state.gradient, state.gradient) + _TINY
    caution = slope_squared / LONGEST_MOVE**2 + (NOISE_DAMPING * blur) ** 2
    for pair in range(pairs):
        own = max(0.0, bend + OWN_BEND * weight * (state.bends[pair] - bend))
        along = -GAIN * weight * state.slopes[pair] / math.sqrt(own**2 + caution)
        for axis in range(n):
            state.move[axis] += along * state.draws[first + 2 * pair, axis]
    uneven = UNEVENNESS * max(0.0, bend_squared - bend**2)
    return bend / math.sqrt(bend**2 + slope_squared * max(1.0, n / pairs) + uneven)
