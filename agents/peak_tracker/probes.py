"""Local restarts from known peaks, with longer steps and larger populations.

A narrow probe works at the scale of a shift, and takes its peak over if it does better. A wide one
works at the scale of the box, and becomes a peak of its own.
"""

import math

from agents._parts.random import normal, uniform
from agents._parts.vectors import copy, distance_squared
from agents.peak_tracker.learning import cost_scale, leading_cost, shift_sigma
from agents.peak_tracker.local_search import (
    continue_from,
    overstays,
    pairs_for,
    restart,
    step_length,
)
from agents.peak_tracker.memory import forget, free_slot, is_captured, remember
from agents.peak_tracker.state import EXPLORER, PEAK, PROBE, WIDE_PROBE, TrackerState, noise
from dynopt_env._compiled.jit import inlined, outlined

HEAD_START = 0.62  # In cost scales. More spreads the probes; less keeps them on the leader.
PROBE_SIGMA = 2.0  # Of the sigma after a change. More steps over longer ripples, and returns later.
SIGMA_SCATTER = 0.37  # More tries more scales, and the likeliest less often.
EFFORT, EFFORT_GROWTH = 1.5, 1.12  # More sees through ripples, in fewer probes.
REACH_IN_STEPS, MOST_REACH = 2.4, 0.11  # Beyond them it is on another peak. More may lose the old.
HOPELESS, RETURNED = 0.44, 0.087  # Of its first sigma. More gives up sooner, rightly or not.
WIDE_CHANCE = 0.15  # More crosses between basins, and frees fewer peaks from ripples.
WIDE_SIGMA, WIDE_EFFORT = 0.3, 16.0  # More sees a wider trend, at more cost.
WIDE_SETTLED = 0.057  # Of its first sigma. Less judges a wide probe more fairly, and later.
# Evaluations for each dimension. Less starts wide probes that a change may cut short.
LEISURE = 800.0
# A wide probe has paid if, with this share of its gap, it leads by this many cost scales. A laxer
# test adapts sooner to a rugged landscape, and takes more smooth ones for rugged.
PROMISE, CLEAR_GAIN = 0.38, 0.19
# More of the first and the last escapes local optima sooner, and starves exploration.
PAID_OFF, FADING, MOST_RUGGEDNESS = 2.5, 0.012, 28.0


@inlined
def _choose_peak(state: TrackerState) -> int:
    """The best peaks most often, and each less the more it has been probed."""
    chosen, lowest = state.status[0].leader, math.inf
    for k in range(state.status[0].slots):
        peak = state.searches[k]
        if peak.kind == PEAK:
            lag = peak.cost - leading_cost(state) + HEAD_START * cost_scale(state)
            if lag * (1 + peak.probes) < lowest:
                chosen, lowest = k, lag * (1 + peak.probes)
    return chosen


@outlined
def start_probe(state: TrackerState) -> int:
    parent, k, learned = _choose_peak(state), free_slot(state), state.learned[0]
    peak, probe = state.searches[parent], state.searches[k]
    peak.probes += 1
    probe.parent = parent
    copy(state.best[parent], state.mean[k])
    # Wide probes are expensive, so they wait until a period has shown itself to be long.
    leisure = min(1.0, state.status[0].elapsed / (LEISURE * len(state.low)))
    if uniform(state.stream) < min(0.8, WIDE_CHANCE * learned.ruggedness * leisure):
        probe.kind = WIDE_PROBE
        learned.ruggedness = max(1.0, learned.ruggedness * (1 - FADING))
        sigma = WIDE_SIGMA * math.exp(-uniform(state.stream))
        effort = WIDE_EFFORT ** (uniform(state.stream) ** (1 / math.sqrt(learned.ruggedness)))
    else:
        probe.kind = PROBE
        sigma = PROBE_SIGMA * shift_sigma(state) * math.exp(SIGMA_SCATTER * normal(state.stream))
        effort = EFFORT * peak.probes ** (EFFORT_GROWTH * uniform(state.stream))
    restart(state, k, sigma, effort)
    if noise(state) == 0.0:
        probe.mean_cost = peak.cost
    return k


@outlined
def review_probe(state: TrackerState, k: int) -> None:
    probe = state.searches[k]
    peak = state.searches[probe.parent]
    away = math.sqrt(distance_squared(state.mean[k], state.best[probe.parent]))
    reach = min(REACH_IN_STEPS * probe.first_sigma, MOST_REACH) * math.sqrt(len(state.low))
    hopeless = probe.cost - probe.gap >= peak.cost and probe.sigma < HOPELESS * probe.first_sigma
    returned = probe.sigma < RETURNED * probe.first_sigma and away < step_length(state, k)
    if peak.kind != PEAK or peak.cost == math.inf or away > reach:
        probe.kind = EXPLORER
    elif probe.cost < peak.cost:
        continue_from(state, k, probe.parent)
        peak.superseded = peak.rows > 0
        forget(state, k)
    elif hopeless or returned or overstays(state, k):
        forget(state, k)


@outlined
def review_wide_probe(state: TrackerState, k: int) -> None:
    probe, learned = state.searches[k], state.learned[0]
    if probe.sigma > WIDE_SETTLED * probe.first_sigma and not overstays(state, k):
        return
    if is_captured(state, k):
        forget(state, k)
        return
    if probe.cost - PROMISE * probe.gap < leading_cost(state) - CLEAR_GAIN * cost_scale(state):
        learned.ruggedness = min(learned.ruggedness * PAID_OFF, MOST_RUGGEDNESS)
    probe.pairs = pairs_for(state, 1.0)
    remember(state, k)
