"""A search that samples its mean and mirrored, orthogonal pairs about it.

It moves to the bottom of the bowl that they show. Its steps shrink while the samples surround that
bottom, and grow on a slope. Noise hides a small bowl, so under noise they stop shrinking.
"""

import math

from agents._parts.random import normal, uniform
from agents._parts.vectors import clamp, copy, dot
from agents.peak_tracker.expected_gain import estimate_gap, note_costs
from agents.peak_tracker.quadratic_fit import fit, measure
from agents.peak_tracker.shape import adapt_shape
from agents.peak_tracker.state import EXPLORER, MAX_PAIRS, PROBE, WIDE_PROBE, TrackerState, noise
from dynopt_env._compiled.jit import inlined, outlined

MIN_SIGMA, _MAX_SIGMA = 1e-15, 0.3
PAIRS = 4.2  # In five dimensions. More make a surer move, and fewer moves.
PAIRS_GROWTH = 0.57  # The power of the dimension by which that grows, with the same effects.
SIGMA_RATE = 0.45  # More converges sooner, and more often on a ripple.
# How much like a bowl the samples must be for sigma to shrink. More is slower and surer.
BALANCE, EXPLORER_BALANCE, PROBE_BALANCE, WIDE_BALANCE = 0.14, 0.23, 0.26, -0.04
SIGMA_MEMORY = 0.26  # More resists one lucky mean, and reacts later.
PATH_RATE = 0.26  # More follows a bending valley; less, a straight and rippled one.
MOMENTUM = 0.081  # More travels along a valley sooner, and overshoots its end.
EXPLORER_PACE, WIDE_PACE = 0.48, 0.29  # More learns a shape sooner, which far out often misleads.
NOISE_BRAKE = 1.5  # More keeps noise out of the shape, and learns a real one later.
EXPLORER_GROWTH = 3.1  # Of sigma. More reaches a peak sooner, and leaves a small basin.
_TINY = 1e-12


@inlined
def step_length(state: TrackerState, k: int) -> float:
    return state.searches[k].sigma * math.sqrt(len(state.low))


@inlined
def overstays(state: TrackerState, k: int) -> bool:
    return state.searches[k].generations > 100 + 20 * len(state.low)


@inlined
def pairs_for(state: TrackerState, effort: float) -> int:
    return int(clamp(effort * PAIRS * (len(state.low) / 5) ** PAIRS_GROWTH + 0.5, 1.0, MAX_PAIRS))


@outlined
def restart(state: TrackerState, k: int, sigma: float, effort: float) -> None:
    """Begin again from the mean, with round samples and `effort` times the usual number."""
    search, matrix = state.searches[k], state.matrix[k]
    search.sigma = search.first_sigma = clamp(sigma, MIN_SIGMA, _MAX_SIGMA)
    search.pairs, search.generations, search.readings = pairs_for(state, effort), 0, 0
    search.cost = search.mean_cost = search.hope = math.inf
    search.blurred = False
    for row in range(len(matrix)):
        state.path[k, row] = state.uphill[k, row] = 0.0
        for column in range(len(matrix)):
            matrix[row, column] = 1.0 if row == column else 0.0


@outlined
def continue_from(state: TrackerState, source: int, k: int) -> None:
    """Make search `k` go on exactly as `source` would."""
    old, new = state.searches[source], state.searches[k]
    new.pairs, new.generations, new.fullness = old.pairs, old.generations, old.fullness
    new.sigma, new.first_sigma = old.sigma, old.first_sigma
    new.spread, new.first_spread, new.blurred = old.spread, old.first_spread, old.blurred
    new.mean_cost, new.level, new.readings = old.mean_cost, old.level, old.readings
    new.cost, new.gap, new.hope = old.cost, old.gap, old.hope
    for row in range(len(state.low)):
        state.mean[k, row], state.best[k, row] = state.mean[source, row], state.best[source, row]
        state.path[k, row] = state.path[source, row]
        state.uphill[k, row] = state.uphill[source, row]
        copy(state.matrix[source, row], state.matrix[k, row])


@inlined
def _draw_direction(state: TrackerState, row: int, earlier: int) -> None:
    """Of unit length, and at right angles to the `earlier` directions before it."""
    z = state.draws[row]
    for axis in range(len(z)):
        z[axis] = normal(state.stream)
    for other in range(row - 2 * earlier, row, 2):
        along = dot(z, state.draws[other])
        for axis in range(len(z)):
            z[axis] -= along * state.draws[other, axis]
    factor = 1 / math.sqrt(dot(z, z))
    for axis in range(len(z)):
        z[axis] *= factor


@outlined
def sample(state: TrackerState, k: int, first: int) -> None:
    """Write a generation from row `first`: the mean unless its cost is known, then the pairs."""
    search, n = state.searches[k], len(state.low)
    if search.mean_cost == math.inf:
        copy(state.mean[k], state.asked[first])
        first += 1
    for pair in range(search.pairs):
        row = first + 2 * pair
        _draw_direction(state, row, pair % n)
        # On a line or a circle, samples of one length would repeat each other.
        state.lengths[row] = 0.5 + uniform(state.stream) if n < 3 and pair >= n else 1.0
        radius = state.lengths[row] * step_length(state, k)
        for axis in range(n):
            step = state.steps[row, axis] = dot(state.matrix[k, axis], state.draws[row])
            state.asked[row, axis] = clamp(state.mean[k, axis] + radius * step, 0.0, 1.0)
            state.asked[row + 1, axis] = clamp(state.mean[k, axis] - radius * step, 0.0, 1.0)


@inlined
def _advance(state: TrackerState, k: int) -> None:
    move, path, radius = state.move, state.path[k], step_length(state, k)
    size = math.sqrt(dot(move, move)) + _TINY
    if size == _TINY and noise(state) == 0.0:
        return  # The mean stays, and its cost is known.
    for axis in range(len(move)):
        step = dot(state.matrix[k, axis], move) + MOMENTUM * size * dot(state.matrix[k, axis], path)
        state.mean[k, axis] = clamp(state.mean[k, axis] + radius * step, 0.0, 1.0)
    for axis in range(len(move)):
        path[axis] *= 1 - PATH_RATE
        if 0.0 < state.mean[k, axis] < 1.0:  # Pushing at a wall is no reason for longer steps.
            path[axis] += math.sqrt(PATH_RATE * (2 - PATH_RATE)) * move[axis] / size
    state.searches[k].mean_cost = math.inf


@inlined
def _balance(kind: int) -> float:
    if kind in (PROBE, WIDE_PROBE):
        return PROBE_BALANCE if kind == PROBE else WIDE_BALANCE
    return EXPLORER_BALANCE if kind == EXPLORER else BALANCE


@inlined
def _pace(kind: int) -> float:
    return EXPLORER_PACE if kind == EXPLORER else WIDE_PACE if kind == WIDE_PROBE else 1.0


@inlined
def _adapt_sigma(state: TrackerState, k: int, bowl: float) -> None:
    search = state.searches[k]
    fullness = bowl - _balance(search.kind)
    memory = SIGMA_MEMORY if search.generations > 1 else 0.0
    search.fullness = fullness + memory * (search.fullness - fullness)
    coverage = min(1.0, search.pairs / len(state.low))
    search.sigma *= math.exp(-SIGMA_RATE * coverage * search.fullness)


@outlined
def update(state: TrackerState, k: int, first: int) -> None:
    """Learn from the costs of the generation that `sample` wrote."""
    search = state.searches[k]
    search.generations += 1
    if search.mean_cost == math.inf:
        search.mean_cost = state.costs[first]
    note_costs(state, k, first)
    first += search.rows - 2 * search.pairs
    spread = measure(state, k, first)
    blur = min(noise(state) / spread, 2.0) if spread > 0 else 0.0
    bowl = fit(state, k, first, blur)
    _advance(state, k)
    _adapt_sigma(state, k, bowl)
    if state.parts.covariance:
        adapt_shape(state, k, first, _pace(search.kind) / (1 + (NOISE_BRAKE * blur) ** 2))
    most = EXPLORER_GROWTH * search.first_sigma if search.kind == EXPLORER else _MAX_SIGMA
    search.sigma = clamp(search.sigma, MIN_SIGMA, min(most, _MAX_SIGMA))
    estimate_gap(state, k, spread)
