"""Finding new peaks. Scouts are single random points; the most promising starts an explorer."""

import math

from agents._parts.vectors import clamp, copy, distance_squared
from agents.peak_tracker.learning import leading_cost
from agents.peak_tracker.local_search import overstays, restart
from agents.peak_tracker.memory import forget, free_slot, is_captured, known_cost, remember
from agents.peak_tracker.state import (
    BATCH_ROWS,
    EXPLORER,
    FEWEST_SCOUTS,
    NONE,
    PEAK,
    SCOUT_SLOT,
    TrackerState,
)
from dynopt_env._compiled.jit import inlined, outlined
from dynopt_env._support.checks import Floats

FIRST_SIGMA = 0.14  # More finds a broad peak sooner, and a near one later.
_GUIDED_SIGMA = 0.02
MOST_SCOUTS = 34.0  # More finds smaller basins, and starts fewer explorers.
# Scouts grow by the first share when an explorer meets a known peak, and fall by the second when
# it finds a new one. More adapts sooner, and less steadily.
MORE_SCOUTS, FEWER_SCOUTS = 0.18, 0.066
# A slope follows the upper edge of what scouts see. Nearer that edge, fewer scouts mislead and
# fewer stand out.
SLOPE_RISE, SLOPE_FALL = 0.81, 0.055
STEP_IN_CLEARANCES = 0.48  # More steps over ripples, and out of a small basin.
# A scout this many times as surprising as usual gets this share of the step. Less of either
# keeps to a small basin, and stalls on more ripples.
STARTLING, STARTLED_STEP = 7.2, 0.26
EXPLORER_EFFORT = 1.05  # More makes each explorer surer, and fewer of them.
SETTLED = 0.29  # Of its first sigma. More moves on sooner, and remembers more false peaks.


@inlined
def _clearance(state: TrackerState, point: Floats) -> float:
    nearest = len(point) / 6  # Between two random points.
    for k in range(state.status[0].slots):
        if state.searches[k].kind == PEAK:
            nearest = min(nearest, distance_squared(point, state.best[k]))
    return math.sqrt(nearest)


@inlined
def _explained(state: TrackerState, point: Floats, cost: float) -> float:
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
    if most > 0:
        rate = SLOPE_RISE if most > 1 else SLOPE_FALL
        state.searches[explainer].slope *= 1 + rate * (min(most, 3.0) - 1)
    return most


@outlined
def review_scouts(state: TrackerState, first: int) -> None:
    """Keep the scout whose cost the known peaks explain least."""
    scouts, status, learned = state.searches[SCOUT_SLOT], state.status[0], state.learned[0]
    for row in range(first, first + scouts.rows):
        point, cost = state.asked[row], state.costs[row]
        clearance = _clearance(state, point)
        learned.clearance += 0.02 * (clearance - learned.clearance)
        score = _explained(state, point, cost) if state.parts.scouts else -clearance
        if score <= scouts.cost:
            scouts.cost, scouts.first_cost = score, cost
            copy(point, state.best[SCOUT_SLOT])
    status.scouted += scouts.rows


@inlined
def _is_startling(state: TrackerState) -> bool:
    """Where known peaks explain nearly all, the exception is in a basin that may be small."""
    learned, surprise = state.learned[0], 1 - state.searches[SCOUT_SLOT].cost
    if not state.parts.scouts or not abs(surprise) < math.inf:
        return False
    usual, surprise = learned.usual_surprise, clamp(surprise, 1e-3, 1.0)
    if state.status[0].leader != NONE:
        learned.usual_surprise = usual**0.8 * surprise**0.2
    return surprise > STARTLING * usual


@outlined
def _start_explorer(state: TrackerState, point: Floats, sigma: float) -> int:
    k = free_slot(state)
    copy(point, state.mean[k])
    restart(state, k, sigma, EXPLORER_EFFORT)
    state.searches[k].kind, state.searches[k].parent = EXPLORER, NONE
    return k


@inlined
def start_first_explorer(state: TrackerState) -> None:
    """It needs no scouts: it begins at the user's point, or else in the middle."""
    _start_explorer(state, state.lookout, _GUIDED_SIGMA if state.status[0].guided else FIRST_SIGMA)


@outlined
def next_exploration(state: TrackerState) -> int:
    """More scouts, or a new explorer once there have been enough; NONE if scouts are out."""
    scouts, status, learned = state.searches[SCOUT_SLOT], state.status[0], state.learned[0]
    wanted = learned.scouting if state.parts.scouts else FEWEST_SCOUTS
    if status.scouted < wanted:
        if scouts.rows > 0:
            return NONE
        count = min(wanted - status.scouted, status.elapsed / 100)
        scouts.pairs = int(clamp(count, FEWEST_SCOUTS, BATCH_ROWS)) // 2
        return SCOUT_SLOT
    startling = _is_startling(state)
    status.scouted, scouts.cost = 0, math.inf
    step = STEP_IN_CLEARANCES * _clearance(state, state.best[SCOUT_SLOT])
    step *= STARTLED_STEP if startling else 1.0
    k = _start_explorer(state, state.best[SCOUT_SLOT], step / math.sqrt(len(state.low)))
    state.searches[k].mean_cost = scouts.first_cost
    return k


@outlined
def review_explorer(state: TrackerState, k: int) -> None:
    """Drop an explorer that has entered a known basin; remember one that leads or has settled."""
    explorer, learned = state.searches[k], state.learned[0]
    leads, scouted = explorer.cost < leading_cost(state), explorer.parent == NONE
    if explorer.generations > 1 and is_captured(state, k):
        forget(state, k)
        if scouted:
            learned.scouting = min((1 + MORE_SCOUTS) * learned.scouting, MOST_SCOUTS)
    elif not leads and (explorer.spread == 0.0 or overstays(state, k)):
        forget(state, k)
    elif leads or explorer.sigma < SETTLED * explorer.first_sigma:
        remember(state, k)
        if scouted:
            learned.scouting = max((1 - FEWER_SCOUTS) * learned.scouting, FEWEST_SCOUTS)
