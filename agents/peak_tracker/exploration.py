"""Finding new peaks. Scouts are single random points; the most promising starts an explorer."""

import math

from agents._parts.random import normal, uniform
from agents._parts.vectors import clamp, copy, distance_squared
from agents.peak_tracker.learning import leading_cost
from agents.peak_tracker.local_search import overstays, restart
from agents.peak_tracker.memory import (
    embolden,
    forget,
    free_slot,
    is_captured,
    known_cost,
    remember,
)
from agents.peak_tracker.state import (
    BATCH_ROWS,
    EXPLORER,
    FEWEST_SCOUTS,
    NONE,
    PEAK,
    SCOUT_SLOT,
    State,
)
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import inlined, outlined

MOST_SCOUTS = 65
KEEP_OUT_CHANCE, KEEP_OUT_IN_CLEARANCES = 0.3, 0.6
STEP_IN_CLEARANCES, STEP_SCATTER = 0.56, 0.4
STARTLING, STARTLED_STEP = 5.0, 0.1
EFFORT = 0.8
SETTLED = 0.12  # As a share of the first sigma.


@inlined
def _clearance(state: State, point: Floats) -> float:
    nearest = len(point) / 6  # Between two random points.
    for k in range(state.status[0].slots):
        if state.searches[k].kind == PEAK:
            nearest = min(nearest, distance_squared(point, state.best[k]))
    return math.sqrt(nearest)


@inlined
def _explained(state: State, point: Floats, cost: float) -> float:
    """Near 1 if a known peak's usual slope accounts for this cost; lower if it is too good."""
    most, explainer = -math.inf, NONE
    for k in range(state.status[0].slots):
        peak = state.searches[k]
        if peak.kind == PEAK:
            slope = (cost - known_cost(state, k)) / math.sqrt(
                distance_squared(point, state.best[k])
            )
            if not 0.0 < peak.slope < math.inf:
                peak.slope = slope
            if peak.slope > 0.0 and slope > most * peak.slope:
                most, explainer = slope / peak.slope, k
    if explainer == NONE:
        return -math.inf
    if most > 0:  # Quick to rise and slow to fall, the slope follows the upper edge.
        state.searches[explainer].slope *= 1 + (min(most, 3.0) - 1) * (0.83 if most > 1 else 0.09)
    return most


@outlined
def review_scouts(state: State, first: int) -> None:
    """Keep the least explained scout or, in some rounds, the best one clear of known peaks."""
    scouts, status, learned = state.searches[SCOUT_SLOT], state.status[0], state.learned[0]
    for row in range(first, first + scouts.rows):
        point, cost = state.asked[row], state.costs[row]
        clearance = _clearance(state, point)
        learned.clearance += 0.02 * (clearance - learned.clearance)
        if not state.parts.scouts:
            score = -clearance
        elif status.keep_out > 0 or status.evaluations == 0:
            score = cost if clearance > status.keep_out else math.inf
        else:
            score = _explained(state, point, cost)
        if score <= scouts.cost:
            scouts.cost = score
            copy(point, state.best[SCOUT_SLOT])
    status.scouted += scouts.rows


@inlined
def _is_startling(state: State) -> bool:
    """Where known peaks explain nearly all, the exception is in a basin that may be small."""
    learned, surprise = state.learned[0], 1 - state.searches[SCOUT_SLOT].cost
    if state.status[0].keep_out > 0 or not state.parts.scouts or not abs(surprise) < math.inf:
        return False
    usual, surprise = learned.usual_surprise, clamp(surprise, 1e-3, 1.0)
    if state.status[0].leader != NONE:
        learned.usual_surprise = usual**0.8 * surprise**0.2
    return surprise > STARTLING * usual


@outlined
def next_exploration(state: State) -> int:
    """More scouts, or a new explorer once there have been enough; NONE if scouts are out."""
    scouts, status, learned = state.searches[SCOUT_SLOT], state.status[0], state.learned[0]
    wanted = learned.scouting if state.parts.scouts else FEWEST_SCOUTS
    if status.scouted < wanted:
        if scouts.rows > 0:
            return NONE
        count = min(wanted - status.scouted, status.elapsed / 100)
        scouts.population = int(clamp(count, FEWEST_SCOUTS, BATCH_ROWS))
        return SCOUT_SLOT
    startling = _is_startling(state)
    status.scouted, scouts.cost, status.keep_out = 0, math.inf, 0.0
    if uniform(state.stream) < KEEP_OUT_CHANCE:
        status.keep_out = KEEP_OUT_IN_CLEARANCES * learned.clearance * (0.5 + uniform(state.stream))
    k = free_slot(state)
    copy(state.best[SCOUT_SLOT], state.mean[k])
    step = STEP_IN_CLEARANCES * _clearance(state, state.mean[k]) * learned.boldness
    if startling:
        step *= STARTLED_STEP
    elif learned.boldness < 1:  # On smooth slopes short steps cost little, and keep to a basin.
        step *= learned.boldness ** (4 * uniform(state.stream))
    sigma = step * math.exp(STEP_SCATTER * normal(state.stream)) / math.sqrt(len(state.low))
    restart(state, k, sigma, EFFORT * max(learned.boldness, 1.0) ** 0.3, 0.0)
    state.searches[k].kind, state.searches[k].parent = EXPLORER, NONE
    return k


@outlined
def review_explorer(state: State, k: int) -> None:
    """Drop an explorer that has entered a known basin; remember one that leads or has settled."""
    explorer, learned = state.searches[k], state.learned[0]
    leads, scouted = explorer.cost < leading_cost(state), explorer.parent == NONE
    if explorer.generations > 1 and is_captured(state, k):
        forget(state, k)
        if scouted:
            embolden(state, 0.99)
            learned.scouting = min(
                1.3 * learned.scouting, MOST_SCOUTS / min(learned.boldness, 1.0) ** 2
            )
    elif not leads and (explorer.spread == 0.0 or overstays(state, k)):
        forget(state, k)
    elif leads or explorer.sigma < SETTLED * explorer.first_sigma:
        remember(state, k)
        if scouted:
            learned.scouting = max(0.7 * learned.scouting, FEWEST_SCOUTS)
