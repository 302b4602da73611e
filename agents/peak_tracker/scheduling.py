"""Which search gets the next evaluations.

First, any peak that could beat the best cost of this period. What is left is shared between
tracking the other peaks, probing and exploring.
"""

import math

from agents.peak_tracker.exploration import next_exploration
from agents.peak_tracker.learning import cost_scale, leading_cost, shift_sigma
from agents.peak_tracker.local_search import MIN_SIGMA
from agents.peak_tracker.probes import start_probe
from agents.peak_tracker.state import EXPLORER, MAX_TRIALS, NONE, PEAK, State
from dynopt_env._compiled.jit import inlined, outlined

TOLERANCE = 0.03  # In cost scales: a gain below this is not urgent, early in a period.
SEVERITIES_OF_DOUBT = 3.0
OPTIMISM = 0.55
MARGIN, GAPS_BEHIND, LOOSE = 0.28, 4.5, 0.39
TRACKING_SHARE, PROBING_SHARE = 0.42, 0.2


@inlined
def _tolerance(state: State) -> float:
    """It falls as the period lasts, so that a long one ends with the optimum found exactly."""
    early = 100.0 * len(state.low)
    return TOLERANCE * cost_scale(state) * (early / max(state.status[0].elapsed, early)) ** 2


@inlined
def _peaks_in_need(state: State) -> tuple[int, int]:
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
            reach, bound = peak.cost - peak.gap, peak.cost - OPTIMISM * peak.gap
            lag = (peak.cost - lead + MARGIN * scale) / peak.gap
        if reach < to_beat and bound < best_bound:
            urgent, best_bound = k, bound
        if lag < least_lag and (lag < GAPS_BEHIND or peak.sigma > loose):
            lagging, least_lag = k, lag
    return urgent, lagging


@inlined
def _idle_trials(state: State) -> tuple[int, int, bool]:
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
def rows_needed(state: State, k: int) -> int:
    """A peak's first turn in a period is one evaluation of its old place."""
    search = state.searches[k]
    return 1 if search.kind == PEAK and search.cost == math.inf else search.population


@outlined
def choose(state: State) -> int:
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
    share = PROBING_SHARE * state.learned[0].ruggedness * state.parts.probes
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
