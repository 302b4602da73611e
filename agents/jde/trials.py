"""The two ways to make a trial: differential evolution and the α-stable move."""

import math
from typing import Any

from numba import uint32

from agents._parts.random import fill_ball, stable
from agents._parts.vectors import clamp
from agents.jde.state import AXIS_DRAWS, CERTAIN_DRAW, CR_DRAW, DONOR_DRAWS, F_DRAW, JDEState
from dynopt_env._compiled.jit import inlined
from dynopt_env._support.checks import Floats

REDRAW_CHANCE = 0.1
LOWEST_F = 0.36


@inlined
def _adapt(member: Any, draws: Floats) -> None:
    """Given u < 0.1, u/0.1 is uniform again: one draw both decides and redraws."""
    u = draws[F_DRAW] * (1 / REDRAW_CHANCE)
    member.trial_f = LOWEST_F + u * (1.0 - LOWEST_F) if u < 1.0 else member.f
    u = draws[CR_DRAW] * (1 / REDRAW_CHANCE)
    member.trial_cr = u if u < 1.0 else member.cr


@inlined
def _donors(draws: Floats, size: int, target: int) -> tuple[int, int, int]:
    """Three distinct places in a subpopulation, other than `target`."""
    a = int(draws[DONOR_DRAWS] * (size - 1))
    b = int(draws[DONOR_DRAWS + 1] * (size - 2))
    c = int(draws[DONOR_DRAWS + 2] * (size - 3))
    # Each draw steps over those before it, which is uniform and needs no retries.
    c += c >= b
    b += b >= a
    c += c >= a
    return a + (a >= target), b + (b >= target), c + (c >= target)


@inlined
def differential_trial(state: JDEState, first: int, place: int, trial: Floats) -> None:
    """DE/rand/1/bin, within the subpopulation that begins at `first`."""
    i, x = uint32(first + place), state.position  # An unsigned index needs no check for wrapping.
    member, draws = state.members[i], state.draws[i]
    _adapt(member, draws)
    f, cr = member.trial_f, member.trial_cr
    a, b, c = _donors(draws, state.size, place)
    target, base = x[i], x[uint32(first + a)]
    plus, minus = x[uint32(first + b)], x[uint32(first + c)]
    draws[AXIS_DRAWS + uint32(draws[CERTAIN_DRAW] * len(trial))] = -1.0
    for axis in range(len(trial)):
        mutant = base[axis] + f * (plus[axis] - minus[axis])
        mutant = clamp(mutant, state.low[axis], state.high[axis])
        # Exact, and unlike a branch it cannot be mispredicted.
        crosses = 1.0 * (draws[AXIS_DRAWS + axis] < cr)
        trial[axis] = crosses * mutant + (1.0 - crosses) * target[axis]


@inlined
def cost_range(state: JDEState) -> tuple[float, float]:
    """The best and the worst cost among the individuals that have one."""
    best, worst = math.inf, -math.inf
    for i in range(len(state.cost)):
        cost = state.cost[i]
        best = cost if cost < best else best
        if worst < cost < math.inf:
            worst = cost
    return best, worst


@inlined
def levy_trial(state: JDEState, i: int, best: float, worst: float, trial: Floats) -> None:
    member = state.members[i]
    member.trial_f, member.trial_cr = member.f, member.cr
    quality = (worst - state.cost[i]) / (worst - best) if state.cost[i] < worst else 0.0  # eq. 3
    factor = stable(state.stream, state.levy.alpha) * math.exp(-quality)  # eq. 1
    fill_ball(state.stream, factor, trial)
    for axis in range(len(trial)):
        moved = state.position[i, axis] + state.levy.sigma[axis] * trial[axis]
        trial[axis] = clamp(moved, state.low[axis], state.high[axis])
