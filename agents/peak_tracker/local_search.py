import math

from agents._random import normal
from agents._vectors import clamp, copy, dot
from agents.peak_tracker.state import EXPLORER, MAX_POPULATION, PROBE, State
from dynopt_env._compiled.jit import inlined


@inlined
def step_length(state: State, k: int) -> float:
    return state.searches[k].sigma * math.sqrt(len(state.low))


@inlined
def restart(state: State, k: int, sigma: float, effort: float, kept: float) -> None:
    search, n = state.searches[k], len(state.low)
    search.sigma = search.first_sigma = min(sigma, 0.3)
    pairs = 0.5 * effort * state.tuning.base * (n / 5) ** (0.3 * state.tuning.e)
    search.population = 2 * int(clamp(pairs + 0.5, 2.0, MAX_POPULATION / 2))
    search.stalled, search.held = 0, False
    search.generations, search.cost, search.hope = 0, math.inf, math.inf
    for row in range(n):
        state.path[k, row] = 0.0
        for axis in range(n):
            state.matrix[k, row, axis] = kept * state.matrix[k, row, axis] + (1 - kept) * (row == axis)


@inlined
def _draw_direction(state: State, row: int, earlier: int) -> None:
    """Of length √n, and at right angles to the `earlier` directions before it."""
    z, n = state.draws[row], len(state.low)
    for axis in range(n):
        z[axis] = normal(state.stream)
    for other in range(row - 2 * earlier, row, 2):
        along = dot(z, state.draws[other]) / n
        for axis in range(n):
            z[axis] -= along * state.draws[other, axis]
    factor = math.sqrt(n / dot(z, z))
    if n < 3:
        factor *= math.exp(0.5 * normal(state.stream))
    for axis in range(n):
        z[axis] *= factor


@inlined
def sample(state: State, k: int, first: int) -> None:
    search, n = state.searches[k], len(state.low)
    for pair in range(search.population // 2):
        row = first + 2 * pair
        _draw_direction(state, row, pair % n if n > 2 else 0)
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
def _adapt_matrix(state: State, k: int, first: int, mass: float) -> None:
    n, matrix, path = len(state.low), state.matrix[k], state.path[k]
    parents = state.searches[k].population // 2
    one = state.tuning.cov * 2 / ((n + 1.3) ** 2 + mass)
    many = state.tuning.cov * min(0.5, 2 * (mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
    total = 0.0
    for axis in range(n):
        line = matrix[axis]
        along = 0.5 * one * dot(line, path)
        for column in range(n):
            line[column] = (1 - 0.5 * (one + many)) * line[column] + along * path[column]
        for place in range(parents):
            row = first + state.ranking[place] // 2 * 2
            along = 0.5 * many * state.weights[parents, place] * state.steps[row, axis]
            for column in range(n):
                line[column] += along * state.draws[row, column]
        total += dot(line, line)
    size = math.sqrt(total / n)
    state.searches[k].sigma *= size
    for axis in range(n):
        for column in range(n):
            matrix[axis, column] *= 1 / size


@inlined
def update(state: State, k: int, first: int) -> None:
    search, n, t = state.searches[k], len(state.low), state.tuning
    parents = search.population // 2
    _rank(state, first, search.population)
    weights = state.weights[parents, :parents]
    mass = 1 / dot(weights, weights)
    rate = min(1.0, t.cpath * (mass + 2) / (n + mass + 5))
    for axis in range(n):
        draw = step = 0.0
        for place in range(parents):
            i = state.ranking[place]
            weight = weights[place] * (1 - 2 * (i % 2))
            draw += weight * state.draws[first + i // 2 * 2, axis]
            step += weight * state.steps[first + i // 2 * 2, axis]
        moved = state.mean[k, axis] + search.sigma * step
        state.mean[k, axis] = clamp(moved, 0.0, 1.0)
        if state.mean[k, axis] != moved:
            draw = 0.0
        state.path[k, axis] *= 1 - rate
        state.path[k, axis] += math.sqrt(rate * (2 - rate) * mass) * draw
    search.generations += 1
    bias = t.bias * (1 + t.bbias * math.log(max(state.status[0].boldness, 1.0)) * (search.kind == EXPLORER))
    filled = 1 - (1 - rate) ** (2 * min(search.generations, 30))
    length = math.sqrt(dot(state.path[k], state.path[k]) / (n * filled))
    search.sigma *= math.exp(min(1.0, rate / (t.damping * (t.wdamp if search.kind == PROBE and search.wide else 1.0)) * (length * bias - 1)))
    if t.cov > 0:
        _adapt_matrix(state, k, first, mass)
    search.sigma = clamp(search.sigma, 1e-16, 0.3)
    if search.kind == EXPLORER:
        search.sigma = min(search.sigma, t.egrow * search.first_sigma)

    lowest = state.costs[first + state.ranking[0]]
    search.stalled += 1
    if lowest < search.cost:
        if lowest < search.cost - 0.1 * search.spread:
            search.stalled = 0
        search.cost = lowest
        copy(state.asked[first + state.ranking[0]], state.best[k])
    spread = state.costs[first + state.ranking[parents]] - lowest
    search.spread = spread if search.generations == 1 else 0.5 * (search.spread + spread)
    search.gap = t.kappa * 5 * (n / 5) ** 0.75 * search.spread
    if search.hope < search.cost:
        left = min(1.0, search.sigma / search.first_sigma) * (0.9 * t.a) ** search.generations
        search.gap = max(search.gap, (search.cost - search.hope) * left)
