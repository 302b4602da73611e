"""An evolution strategy with mirrored, orthogonal samples and cumulative step-size adaptation.

It adapts a square root of the covariance directly, so it needs no decomposition: Beyer and
Sendhoff, "Simplify Your Covariance Matrix Adaptation Evolution Strategy", IEEE TEVC 21(5), 2017.
"""

import math

from agents._parts.random import normal
from agents._parts.vectors import clamp, copy, dot
from agents.peak_tracker.state import EXPLORER, MAX_POPULATION, WIDE_PROBE, State
from dynopt_env._compiled.jit import inlined, outlined

MIN_SIGMA, MAX_SIGMA = 1e-15, 0.3
POPULATION_IN_5D = 8.7
PATH_RATE, MATRIX_RATE = 0.85, 0.6  # As shares of CMA-ES's usual rates.
DAMPING, WIDE_DAMPING = 0.6, 0.95
PATH_BIAS = 0.89  # Below 1, the step shrinks sooner.
EXPLORER_GROWTH = 2.8
SPREADS_TO_GO_IN_5D = 1.75
HOPE_DECAY = 0.93


@inlined
def step_length(state: State, k: int) -> float:
    return state.searches[k].sigma * math.sqrt(len(state.low))


@inlined
def overstays(state: State, k: int) -> bool:
    return state.searches[k].generations > 100 + 20 * len(state.low)


@inlined
def population(state: State, effort: float) -> int:
    pairs = 0.5 * effort * POPULATION_IN_5D * (len(state.low) / 5) ** 0.22
    return 2 * int(clamp(pairs + 0.5, 2.0, MAX_POPULATION / 2))


@outlined
def restart(state: State, k: int, sigma: float, effort: float, shape_kept: float) -> None:
    """Begin again from the mean, with `effort` times the usual population."""
    search, matrix = state.searches[k], state.matrix[k]
    search.sigma = search.first_sigma = clamp(sigma, MIN_SIGMA, MAX_SIGMA)
    search.population = population(state, effort)
    search.generations, search.cost, search.hope = 0, math.inf, math.inf
    for row in range(len(matrix)):
        state.path[k, row] = 0.0
        for column in range(len(matrix)):
            matrix[row, column] *= shape_kept
        matrix[row, row] += 1 - shape_kept


@inlined
def _draw_direction(state: State, row: int, earlier: int) -> None:
    """Of length √n, and at right angles to the `earlier` directions before it."""
    z, n = state.draws[row], len(state.low)
    for axis in range(n):
        z[axis] = normal(state.stream)
    if n < 3:  # So few directions need lengths that vary.
        return
    for other in range(row - 2 * earlier, row, 2):
        along = dot(z, state.draws[other]) / n
        for axis in range(n):
            z[axis] -= along * state.draws[other, axis]
    factor = math.sqrt(n / dot(z, z))
    for axis in range(n):
        z[axis] *= factor


@outlined
def sample(state: State, k: int, first: int) -> None:
    """Write a generation into the batch from row `first`. Each odd point mirrors the one before."""
    search, n = state.searches[k], len(state.low)
    for pair in range(search.population // 2):
        row = first + 2 * pair
        _draw_direction(state, row, pair % n)
        for axis in range(n):
            step = state.steps[row, axis] = dot(state.matrix[k, axis], state.draws[row])
            state.asked[row, axis] = clamp(state.mean[k, axis] + search.sigma * step, 0.0, 1.0)
            state.asked[row + 1, axis] = clamp(state.mean[k, axis] - search.sigma * step, 0.0, 1.0)


@inlined
def _rank(state: State, first: int, count: int) -> None:
    for i in range(count):
        place = i
        while place > 0 and state.costs[first + state.ranking[place - 1]] > state.costs[first + i]:
            state.ranking[place] = state.ranking[place - 1]
            place -= 1
        state.ranking[place] = i


@inlined
def _recombine(state: State, k: int, first: int, mass: float, rate: float) -> None:
    """Move the mean to the weighted better half, and add that move to the path."""
    search = state.searches[k]
    parents = search.population // 2
    for axis in range(len(state.low)):
        draw = step = 0.0
        for place in range(parents):
            i = state.ranking[place]
            weight = state.weights[parents, place] * (1 - 2 * (i & 1))
            draw += weight * state.draws[first + (i & ~1), axis]
            step += weight * state.steps[first + (i & ~1), axis]
        moved = state.mean[k, axis] + search.sigma * step
        state.mean[k, axis] = clamp(moved, 0.0, 1.0)
        state.path[k, axis] *= 1 - rate
        if state.mean[k, axis] == moved:  # Pushing at a wall is no reason for longer steps.
            state.path[k, axis] += math.sqrt(rate * (2 - rate) * mass) * draw


@inlined
def _adapt_sigma(state: State, k: int, rate: float) -> None:
    search, bias = state.searches[k], PATH_BIAS
    if search.kind == EXPLORER and state.learned[0].boldness > 1:
        bias *= 1 + 0.4 * math.log(state.learned[0].boldness)
    # The path starts at zero, so at first it is shorter than chance would make it.
    filled = 1 - (1 - rate) ** (2 * min(search.generations, 30))
    length = math.sqrt(dot(state.path[k], state.path[k]) / (len(state.low) * filled))
    damping = WIDE_DAMPING if search.kind == WIDE_PROBE else DAMPING
    search.sigma *= math.exp(min(1.0, rate / damping * (length * bias - 1)))


@inlined
def _adapt_matrix(state: State, k: int, first: int, mass: float) -> None:
    n, matrix, path = len(state.low), state.matrix[k], state.path[k]
    parents = state.searches[k].population // 2
    rank_one = MATRIX_RATE / ((n + 1.3) ** 2 + mass)
    rank_many = MATRIX_RATE * min(0.25, (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
    total = 0.0
    for axis in range(n):
        line = matrix[axis]
        along = rank_one * dot(line, path)
        for column in range(n):
            line[column] = (1 - rank_one - rank_many) * line[column] + along * path[column]
        for place in range(parents):
            row = first + (state.ranking[place] & ~1)
            along = rank_many * state.weights[parents, place] * state.steps[row, axis]
            for column in range(n):
                line[column] += along * state.draws[row, column]
        total += dot(line, line)
    # The matrix keeps the shape alone, so that sigma can be compared between searches.
    size = math.sqrt(total / n)
    state.searches[k].sigma *= size
    for axis in range(n):
        for column in range(n):
            matrix[axis, column] *= 1 / size


@inlined
def _estimate_gap(state: State, k: int, spread: float) -> None:
    search = state.searches[k]
    search.spread = spread if search.generations == 1 else 0.5 * (search.spread + spread)
    search.gap = SPREADS_TO_GO_IN_5D * (len(state.low) / 5) ** 0.75 * search.spread
    # Beside a needle the costs spread little, though much is to be gained.
    if search.hope < search.cost:
        share = min(1.0, search.sigma / search.first_sigma) * HOPE_DECAY**search.generations
        search.gap = max(search.gap, (search.cost - search.hope) * share)


@outlined
def update(state: State, k: int, first: int) -> None:
    """Learn from the costs of the generation that `sample` wrote."""
    search = state.searches[k]
    parents = search.population // 2
    search.generations += 1
    _rank(state, first, search.population)
    mass = 1 / dot(state.weights[parents, :parents], state.weights[parents])
    rate = PATH_RATE * (mass + 2) / (len(state.low) + mass + 5)
    _recombine(state, k, first, mass, rate)
    _adapt_sigma(state, k, rate)
    if state.parts.covariance:
        _adapt_matrix(state, k, first, mass)
    most = EXPLORER_GROWTH * search.first_sigma if search.kind == EXPLORER else MAX_SIGMA
    search.sigma = clamp(search.sigma, MIN_SIGMA, min(most, MAX_SIGMA))
    winner = first + state.ranking[0]
    if state.costs[winner] < search.cost:
        search.cost = state.costs[winner]
        copy(state.asked[winner], state.best[k])
    _estimate_gap(state, k, state.costs[first + state.ranking[parents]] - state.costs[winner])
