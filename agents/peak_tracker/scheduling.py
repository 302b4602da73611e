"""Which search gets the next evaluations.

First, any peak that could beat the best cost of this period. What is left is shared between
tracking the other peaks, probing and exploring.
"""

import math

from agents.peak_tracker.exploration import next_exploration
from agents.peak_tracker.learning import cost_scale, leading_cost, shift_sigma
from agents.peak_tracker.local_search import MIN_SIGMA
from agents.peak_tracker.probes import start_probe
from agents.peak_tracker.state import EXPLORER, MAX_TRIALS, NONE, PEAK, TrackerState, noise
from dynopt_env._compiled.jit import inlined, outlined

# A gain below this many cost scales and noises is not urgent. Less polishes; more explores.
TOLERANCE, NOISE_TOLERANCE = 0.022, 0.15
EARLY = 130.0  # Evaluations for each dimension before the tolerance falls. Less polishes sooner.
# How far a peak might gain, unseen and in gaps. More misses fewer leaders, and tries more losers.
SEVERITIES_OF_DOUBT, GAPS_OF_DOUBT = 3.6, 2.4
OPTIMISM = 0.81  # In gaps. More turns to a promising peak before a good one.
MARGIN = 0.34  # In cost scales. More tracks the peaks evenly; less favours those near the lead.
GAPS_BEHIND = 1.6  # More keeps the runners-up sharp, at the expense of searching.
# A peak is tracked until its sigma is this share of a shift's, and this much more for each cost
# scale that it lags. More saves evaluations, and finds it later when it comes to lead.
LOOSE, LAXITY = 0.45, 0.023
LEADER_TOLERANCE = 0.003  # Of the tolerance. Less follows a longer valley, or polishes in vain.
TRACKING_SHARE, PROBING_SHARE = 0.67, 0.6  # What each takes, exploration loses.
YOUTH = 4.0  # In periods. More surveys the box sooner, and frees stuck peaks later.


@inlined
def _tolerance(state: TrackerState) -> float:
    """It falls as the period lasts, so that a long one ends with the optimum found exactly."""
    early = EARLY * len(state.low)
    lateness = max(state.status[0].elapsed, early) / early
    return TOLERANCE * cost_scale(state) / lateness**2 + NOISE_TOLERANCE * noise(state)


@inlined
def _leader_may_travel(state: TrackerState) -> bool:
    """In a narrow valley short steps show a small gap, however far off the bottom is."""
    status = state.status[0]
    if status.leader == NONE or status.elapsed < EARLY * len(state.low):
        return False
    leader = state.searches[status.leader]
    can_go_on = leader.rows == 0 and leader.sigma > MIN_SIGMA and not leader.blurred
    return can_go_on and leader.gap > LEADER_TOLERANCE * _tolerance(state)


@inlined
def _peaks_in_need(state: TrackerState) -> tuple[int, int]:
    """The peak with the best optimistic bound if it could lead, and the one most worth tracking."""
    lead, scale, learned = leading_cost(state), cost_scale(state), state.learned[0]
    to_beat, loose = lead - _tolerance(state), LOOSE * shift_sigma(state)
    doubt = SEVERITIES_OF_DOUBT * learned.severity if learned.drops_seen else 1e3 * scale
    if lead == math.inf:  # The first point of a period sets the error, so it must be the likeliest.
        doubt = 0.0
    urgent = lagging = NONE
    best_bound = least_lag = math.inf
    for k in range(state.status[0].slots):
        peak = state.searches[k]
        if peak.kind != PEAK or peak.rows > 0 or peak.sigma <= MIN_SIGMA:
            continue
        if peak.cost == math.inf:
            reach = bound = peak.height - doubt * math.sqrt(peak.unseen)
            lag = 0.0
        else:
            reach, bound = peak.cost - GAPS_OF_DOUBT * peak.gap, peak.cost - OPTIMISM * peak.gap
            lag = (peak.cost - lead + MARGIN * scale) / peak.gap
        if reach < to_beat and bound < best_bound:
            urgent, best_bound = k, bound
        is_loose = peak.sigma > loose * (1 + LAXITY * (peak.cost - lead) / scale)
        if lag < least_lag and (lag < GAPS_BEHIND or is_loose):
            lagging, least_lag = k, lag
    if _leader_may_travel(state):
        lagging = state.status[0].leader
    return urgent, lagging


@inlined
def _idle_trials(state: TrackerState) -> tuple[int, int, bool]:
    """An explorer and a probe that are not in the batch, and whether another may start."""
    explorer = probe = NONE
    trials = 0
    for k in range(state.status[0].slots):
        search = state.searches[k]
        if search.kind > PEAK:
            trials += 1
            if search.rows == 0 and search.kind == EXPLORER:
                explorer = k
            elif search.rows == 0:
                probe = k
    return explorer, probe, trials < MAX_TRIALS


@inlined
def rows_needed(state: TrackerState, k: int) -> int:
    """A peak's first turn in a period is one evaluation of its old place."""
    search = state.searches[k]
    if search.kind == PEAK and search.cost == math.inf:
        return 1
    return 2 * search.pairs + (search.mean_cost == math.inf)


@outlined
def choose(state: TrackerState) -> int:
    """A slot that is not yet in the batch. It can be NONE only if the batch is not empty."""
    status = state.status[0]
    urgent, lagging = _peaks_in_need(state)
    if urgent != NONE:
        return urgent
    searching = status.spent_exploring + status.spent_probing
    may_track = state.parts.tracking and status.spent_tracking <= TRACKING_SHARE * searching
    if lagging != NONE and may_track:
        status.spent_tracking += rows_needed(state, lagging)
        return lagging
    explorer, probe, may_start = _idle_trials(state)
    age = state.learned[0].changes + 1
    share = PROBING_SHARE * state.learned[0].ruggedness * state.parts.probes * age / (age + YOUTH)
    if status.leader != NONE and status.spent_probing < share * status.spent_exploring:
        if probe == NONE and may_start:
            probe = start_probe(state)
        if probe != NONE:
            status.spent_probing += rows_needed(state, probe)
            return probe
    if explorer == NONE and may_start:
        explorer = next_exploration(state)
    if explorer != NONE:
        status.spent_exploring += rows_needed(state, explorer)
        return explorer
    return probe if status.queued == 0 else NONE
