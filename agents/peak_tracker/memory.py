"""The known peaks: how one is added, merged, forgotten and carried through a change."""

import math

from agents._parts.vectors import copy, distance_squared
from agents.peak_tracker.expected_gain import unlucky
from agents.peak_tracker.learning import leading_cost, learn_from_peak, shift_sigma
from agents.peak_tracker.local_search import restart, step_length
from agents.peak_tracker.shape import note_shape, recall_shape
from agents.peak_tracker.state import EXPLORER, FREE, NONE, PEAK, SCOUT_SLOT, TrackerState
from dynopt_env._compiled.jit import inlined, outlined

# Wider merging wastes less on a known peak, and loses more of its neighbours.
CAPTURE_IN_STEPS, CAPTURE_IN_CLEARANCES, CAPTURE_IN_SHIFTS = 1.6, 0.71, 0.027
GAP_EXPECTED = 0.25  # The share of a gap that is real. More revisits a rough peak sooner.
REFINED = 0.99  # Of the sigma after a change. More learns from more peaks, each less exact.
VANISHED = 2.2  # Times the usual rise in cost. Less drops false peaks sooner, and some true ones.
LEAST_GENERATIONS = 6.7  # To learn a shape from. More keeps surer shapes, for fewer peaks.
TRAVEL = 0.15  # Of a move beyond two shifts. More speeds along a valley, and blurs the bottom.


@inlined
def known_cost(state: TrackerState, k: int) -> float:
    peak = state.searches[k]
    return peak.cost if peak.cost < math.inf else peak.height


@inlined
def free_slot(state: TrackerState) -> int:
    status = state.status[0]
    for k in range(status.slots):
        if state.searches[k].kind == FREE:
            return k
    status.slots += 1
    return status.slots - 1


@inlined
def forget(state: TrackerState, k: int) -> None:
    state.searches[k].kind = FREE
    if state.status[0].leader == k:
        state.status[0].leader = NONE


@outlined
def remember(state: TrackerState, k: int) -> None:
    """Make a trial a peak. If the memory is then over full, its worst goes."""
    peak = state.searches[k]
    peak.kind, peak.sharp, peak.doubtful, peak.probes = PEAK, False, True, 0
    peak.drop, peak.slope, peak.has_shape = state.learned[0].drop, 0.0, False
    peaks, worst = 0, k
    for other in range(state.status[0].slots):
        if state.searches[other].kind == PEAK:
            peaks += 1
            worst = other if known_cost(state, other) > known_cost(state, worst) else worst
    if peaks > state.capacity:
        forget(state, worst)


@outlined
def is_captured(state: TrackerState, k: int) -> bool:
    """Whether a search is within a step of a peak that is both better and known more exactly."""
    search, learned = state.searches[k], state.learned[0]
    reach = min(CAPTURE_IN_STEPS * step_length(state, k), CAPTURE_IN_CLEARANCES * learned.clearance)
    same_place = CAPTURE_IN_SHIFTS * min(learned.shift, 0.03)
    for other in range(state.status[0].slots):
        peak = state.searches[other]
        if peak.kind == PEAK and other != k and known_cost(state, other) <= search.cost:
            radius = max(reach, same_place) if peak.sigma <= search.sigma else same_place
            if distance_squared(state.mean[k], state.best[other]) < radius**2:
                return True
    return False


@outlined
def take_reevaluation(state: TrackerState, k: int, cost: float) -> None:
    """A peak's first cost after a change says what to hope for, and whether it is still there."""
    peak, learned = state.searches[k], state.learned[0]
    peak.first_cost = peak.mean_cost = cost
    peak.cost = unlucky(state, cost)
    shifts_away = peak.sigma / shift_sigma(state)
    if learned.drops_seen == 0:
        peak.gap = abs(cost - peak.height) * shifts_away
    else:
        own = peak.drop if peak.drop > 0 else learned.drop
        peak.gap = math.sqrt(own) * math.sqrt(learned.drop) * shifts_away
    peak.hope = cost - peak.gap
    usual = learned.drop * shifts_away + learned.severity * math.sqrt(peak.unseen)
    vanished = learned.drops_seen > 0 and cost - peak.height > VANISHED * usual
    if vanished and peak.doubtful and cost > leading_cost(state):
        forget(state, k)
    peak.doubtful = vanished


@inlined
def _take_stock(state: TrackerState, k: int) -> None:
    peak = state.searches[k]
    height = peak.cost - GAP_EXPECTED * peak.gap
    refined = peak.generations > 0 and (peak.blurred or peak.sigma < REFINED * shift_sigma(state))
    if refined and peak.sharp:
        learn_from_peak(state, k, height)
    peak.height, peak.unseen, peak.sharp = height, 0, refined
    # The mean averages out ripples, unless it has strayed from the best point altogether.
    if distance_squared(state.best[k], state.mean[k]) > (2 * step_length(state, k)) ** 2:
        copy(state.best[k], state.mean[k])


@inlined
def _seek_again(state: TrackerState, k: int) -> None:
    """Moves add up like a random walk, so a neglected peak is sought more widely."""
    peak, travel = state.searches[k], 0.0
    peak.unseen, peak.probes = peak.unseen + 1, 0
    if peak.unseen == 1 and not peak.doubtful:
        moved = math.sqrt(distance_squared(state.mean[k], state.anchor[k]))
        travel = TRAVEL * max(0.0, moved - 2 * state.learned[0].shift) / math.sqrt(len(state.low))
    if peak.generations > LEAST_GENERATIONS and state.parts.covariance:
        note_shape(state, k)
    copy(state.mean[k], state.anchor[k])
    copy(state.mean[k], state.best[k])
    restart(state, k, math.sqrt(peak.sigma**2 + travel**2 + shift_sigma(state) ** 2), 1.0)
    if peak.has_shape:
        recall_shape(state, k)


@outlined
def begin_period(state: TrackerState) -> None:
    status = state.status[0]
    for k in range(status.slots):
        if state.searches[k].kind == PEAK:
            if state.searches[k].cost < math.inf:
                _take_stock(state, k)
            else:
                state.searches[k].sharp = False
    for k in range(status.slots):
        search = state.searches[k]
        if search.kind == PEAK:
            _seek_again(state, k)
        elif search.kind == EXPLORER:
            search.cost, search.mean_cost, search.readings = math.inf, math.inf, 0
        elif search.kind > EXPLORER:
            search.kind = FREE
    state.learned[0].changes += 1
    status.leader, state.searches[SCOUT_SLOT].first_cost = NONE, math.inf
    status.elapsed = status.lookout_moved = 0
    status.spent_tracking = status.spent_exploring = status.spent_probing = 0
