"""Local restarts from known peaks, with longer steps and larger populations.

A narrow probe works at the scale of a shift, and takes its peak over if it does better. A wide one
works at the scale of the box, and becomes a peak of its own.
"""

import math

from agents._parts.random import normal, uniform
from agents._parts.vectors import copy, distance_squared
from agents.peak_tracker.learning import cost_scale, leading_cost, shift_sigma
from agents.peak_tracker.local_search import overstays, population, restart, step_length
from agents.peak_tracker.memory import forget, free_slot, is_captured, remember
from agents.peak_tracker.state import EXPLORER, PEAK, PROBE, WIDE_PROBE, State
from dynopt_env._compiled.jit import inlined, outlined

HEAD_START = 0.45  # In cost scales. The larger, the less the leader is favoured.
SIGMA_SCATTER, EFFORT, REACH_IN_STEPS, MOST_REACH, RETURNED = 0.75, 1.25, 1.8, 0.14, 0.11
WIDE_CHANCE, WIDE_SIGMA, WIDE_EFFORT, WIDE_SETTLED = 0.43, 0.09, 16.0, 0.06
PAID_OFF, TRIED, MOST_RUGGEDNESS = 2.1, 0.987, 40.0


@inlined
def _choose_peak(state: State) -> int:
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
def start_probe(state: State) -> int:
    parent, k, learned = _choose_peak(state), free_slot(state), state.learned[0]
    peak, probe = state.searches[parent], state.searches[k]
    peak.probes += 1
    probe.parent = parent
    copy(state.best[parent], state.mean[k])
    # Wide probes are dear, so they wait until a period has shown itself to be long.
    leisure = min(1.0, state.status[0].elapsed / (1000 * len(state.low)))
    if uniform(state.stream) < min(0.8, WIDE_CHANCE * learned.ruggedness * leisure):
        probe.kind = WIDE_PROBE
        learned.ruggedness = max(1.0, learned.ruggedness * TRIED)
        sigma = WIDE_SIGMA * math.exp(-uniform(state.stream))
        effort = WIDE_EFFORT ** (uniform(state.stream) ** (1 / math.sqrt(learned.ruggedness)))
    else:
        probe.kind = PROBE
        sigma = shift_sigma(state) * math.exp(SIGMA_SCATTER * normal(state.stream))
        effort = EFFORT * peak.probes ** (0.75 * uniform(state.stream))
    restart(state, k, sigma, effort, 0.0)
    return k


@inlined
def _take_over(state: State, k: int, parent: int) -> None:
    probe, peak = state.searches[k], state.searches[parent]
    peak.cost, peak.gap, peak.spread, peak.hope = probe.cost, probe.gap, probe.spread, math.inf
    peak.sigma, peak.population, peak.generations = probe.sigma, probe.population, probe.generations
    peak.superseded = peak.rows > 0
    copy(state.mean[k], state.mean[parent])
    copy(state.best[k], state.best[parent])
    copy(state.path[k], state.path[parent])
    for row in range(len(state.low)):
        copy(state.matrix[k, row], state.matrix[parent, row])
    forget(state, k)


@outlined
def review_probe(state: State, k: int) -> None:
    probe = state.searches[k]
    peak = state.searches[probe.parent]
    away = math.sqrt(distance_squared(state.mean[k], state.best[probe.parent]))
    reach = min(REACH_IN_STEPS * probe.first_sigma, MOST_REACH) * math.sqrt(len(state.low))
    hopeless = probe.cost - probe.gap >= peak.cost and probe.sigma < 0.5 * probe.first_sigma
    returned = probe.sigma < RETURNED * probe.first_sigma and away < step_length(state, k)
    if peak.kind != PEAK or peak.cost == math.inf or away > reach:
        probe.kind = EXPLORER
    elif probe.cost < peak.cost:
        _take_over(state, k, probe.parent)
    elif hopeless or returned or overstays(state, k):
        forget(state, k)


@outlined
def review_wide_probe(state: State, k: int) -> None:
    probe, learned = state.searches[k], state.learned[0]
    if probe.sigma > WIDE_SETTLED * probe.first_sigma and not overstays(state, k):
        return
    if is_captured(state, k):
        forget(state, k)
        return
    if probe.cost - 0.5 * probe.gap < leading_cost(state):
        learned.ruggedness = min(learned.ruggedness * PAID_OFF, MOST_RUGGEDNESS)
    probe.population = population(state, 1.0)
    remember(state, k)
