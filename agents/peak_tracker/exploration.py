import math

from agents._random import fill_unit_cube, normal, uniform
from agents._vectors import clamp, copy, distance_squared
from agents.peak_tracker.local_search import restart, step_length
from agents.peak_tracker.memory import (
    captor,
    cost_scale,
    forget,
    free_slot,
    known_cost,
    leading_cost,
    remember,
    shift_sigma,
)
from agents.peak_tracker.state import EXPLORER, NONE, PEAK, PROBE, SCOUT_SLOT, State
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import inlined


@inlined
def _clearance(state: State, point: Floats) -> float:
    nearest = len(point) / 6
    for k in range(state.status[0].slots):
        if state.searches[k].kind == PEAK:
            nearest = min(nearest, distance_squared(point, state.best[k]))
    return math.sqrt(nearest)


@inlined
def _explained(state: State, point: Floats, cost: float) -> float:
    most, explainer = -math.inf, NONE
    for k in range(state.status[0].slots):
        peak = state.searches[k]
        if peak.kind == PEAK:
            slope = (cost - known_cost(state, k)) / math.sqrt(distance_squared(point, state.best[k]))
            if peak.slope <= 0.0:
                peak.slope = slope
            if slope > most * peak.slope and peak.slope > 0.0:
                most, explainer = slope / peak.slope, k
    if explainer != NONE and most > 0:
        state.searches[explainer].slope *= 1 + (min(most, 3.0) - 1) * (state.tuning.sup if most > 1 else state.tuning.sdown)
    return most if explainer != NONE else cost


@inlined
def review_scouts(state: State, first: int) -> None:
    scout, status = state.searches[SCOUT_SLOT], state.status[0]
    for row in range(first, first + scout.rows):
        explained = _explained(state, state.asked[row], state.costs[row])
        clearance = _clearance(state, state.asked[row])
        status.clearance += 0.02 * (clearance - status.clearance)
        if status.keep_out > 0:
            explained = state.costs[row] if clearance > status.keep_out else 1e300
        if explained < scout.cost:
            scout.cost = explained
            copy(state.asked[row], state.best[SCOUT_SLOT])
    scout.generations += scout.rows


@inlined
def start_explorer(state: State) -> int:
    scout = state.searches[SCOUT_SLOT]
    status, t = state.status[0], state.tuning
    if scout.generations < status.scouting:
        if scout.rows == 0:
            scout.population = int(clamp(min(status.scouting - scout.generations, status.elapsed / 100), 8.0, 64.0))
        return SCOUT_SLOT if scout.rows == 0 else NONE
    scout.generations, scout.cost = 0, math.inf
    status.keep_out = status.clearance * t.keepout * (0.5 + uniform(state.stream)) * (uniform(state.stream) < t.mlsl)
    k = free_slot(state)
    copy(state.best[SCOUT_SLOT], state.mean[k])
    sigma = state.tuning.esigma * _clearance(state, state.mean[k]) / math.sqrt(len(state.low))
    sigma *= status.boldness * math.exp(t.espread * normal(state.stream))
    restart(state, k, sigma, t.esize * max(status.boldness, 1.0) ** t.bsize * state.status[0].effort ** (0.5 * state.tuning.c), 0.0)
    state.searches[k].kind, state.searches[k].parent = EXPLORER, NONE
    return k


@inlined
def start_probe(state: State) -> int:
    status, t = state.status[0], state.tuning
    parent, lowest = status.leader, math.inf
    for k in range(status.slots):
        peak = state.searches[k]
        if peak.kind == PEAK:
            lag = peak.cost - leading_cost(state) + t.pnear * cost_scale(state)
            if lag * (1 + peak.probes) < lowest:
                parent, lowest = k, lag * (1 + peak.probes)
    peak, k = state.searches[parent], free_slot(state)
    peak.probes += 1
    copy(state.best[parent], state.mean[k])
    scale = t.pscale * status.probe_scale * math.exp(t.pspread * normal(state.stream))
    effort = t.psize * peak.effort * peak.probes ** (t.d * uniform(state.stream))
    sigma = scale * shift_sigma(state)
    wide = uniform(state.stream) < min(0.8, t.pwide * status.ruggedness * min(1.0, status.elapsed / (1000 * len(state.low))))
    state.searches[k].wide = wide
    if wide:
        status.ruggedness = max(1.0, status.ruggedness * math.exp(-t.rdown))
        sigma = t.pmax * math.exp(-1.0 * uniform(state.stream))
        effort = 16.0 ** (uniform(state.stream) ** (status.ruggedness ** (-0.5 * t.rsize)))
    restart(state, k, sigma, effort, 0.0)
    state.searches[k].kind, state.searches[k].parent = PROBE, parent
    return k


@inlined
def review_explorer(state: State, k: int) -> None:
    search, status = state.searches[k], state.status[0]
    if search.spread == 0.0 or search.generations > 100 + 20 * len(state.low):
        if search.cost < leading_cost(state):
            remember(state, k)
        else:
            forget(state, k)
    elif search.generations > 1 and captor(state, k) != NONE:
        if search.parent == NONE:
            status.boldness = max(state.tuning.bmin, status.boldness * 0.99)
            status.scouting = min(1.3 * status.scouting, state.tuning.scouts)
        forget(state, k)
    elif search.cost < leading_cost(state) or search.sigma < state.tuning.settle * search.first_sigma or (search.held and search.stalled > state.tuning.patience):
        if search.parent == NONE:
            status.scouting = max(0.7 * status.scouting, 8.0)
        remember(state, k)


@inlined
def _take_over(state: State, k: int, parent: int) -> None:
    probe, peak, status = state.searches[k], state.searches[parent], state.status[0]
    if peak.cost - peak.gap - probe.cost > 0.01 * cost_scale(state):
        peak.effort = min(peak.effort * state.tuning.up, 8.0)
        scale = probe.first_sigma / shift_sigma(state) / state.tuning.pscale
        status.probe_scale = clamp(status.probe_scale**0.9 * scale**0.1, 0.05, 20.0)
    peak.cost, peak.gap, peak.spread, peak.hope = probe.cost, probe.gap, probe.spread, math.inf
    peak.sigma, peak.population = probe.sigma, probe.population
    peak.generations = probe.generations
    copy(state.mean[k], state.mean[parent])
    copy(state.best[k], state.best[parent])
    copy(state.path[k], state.path[parent])
    for row in range(len(state.low)):
        copy(state.matrix[k, row], state.matrix[parent, row])
    peak.rows = -abs(peak.rows)
    forget(state, k)


@inlined
def review_probe(state: State, k: int) -> None:
    probe, t = state.searches[k], state.tuning
    parent = probe.parent
    peak = state.searches[parent]
    reach = t.preplace * probe.first_sigma * math.sqrt(len(state.low))
    reach = min(reach, 0.1 * t.f * math.sqrt(len(state.low)))
    if probe.wide:
        if probe.sigma < t.wend * probe.first_sigma or probe.generations > 100 + 20 * len(state.low):
            if captor(state, k) != NONE:
                forget(state, k)
                return
            if probe.cost - 0.5 * probe.gap < leading_cost(state):
                state.status[0].ruggedness = min(t.rmax, state.status[0].ruggedness * math.exp(t.rup))
            probe.population = 8
            remember(state, k)
    elif peak.kind != PEAK or distance_squared(state.mean[k], state.best[parent]) > reach**2:
        probe.kind = EXPLORER
    elif probe.cost < peak.cost:
        _take_over(state, k, parent)
    elif (
        probe.cost - probe.gap >= peak.cost and probe.sigma < 0.5 * probe.first_sigma
        or probe.generations > 100 + 20 * len(state.low)
        or probe.sigma < t.pend * probe.first_sigma
        and distance_squared(state.mean[k], state.best[parent]) < step_length(state, k) ** 2
    ):
        forget(state, k)
