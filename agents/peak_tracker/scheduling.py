import math

from agents.peak_tracker.exploration import start_explorer, start_probe
from agents.peak_tracker.memory import cost_scale, leading_cost, shift_sigma
from agents.peak_tracker.state import EXPLORER, MAX_TRIALS, NONE, PEAK, PROBE, State
from dynopt_env._compiled.jit import inlined


@inlined
def choose(state: State) -> int:
    status, t = state.status[0], state.tuning
    lead, scale = leading_cost(state), cost_scale(state)
    hurry = 100.0 * len(state.low) / max(status.elapsed, 100.0 * len(state.low))
    tolerance = t.tol * scale * hurry**2
    severity = status.severity if status.severities_seen else 1e3 * scale
    loose = t.loose * shift_sigma(state)
    urgent = lagging = explorer = probe = NONE
    best_bound = best_ratio = math.inf
    trials = 0
    for k in range(status.slots):
        search = state.searches[k]
        trials += search.kind > PEAK
        if search.rows != 0:
            continue
        if search.kind == EXPLORER:
            explorer = k
        elif search.kind == PROBE:
            probe = k
        elif search.kind == PEAK:
            stale = search.cost == math.inf
            cost = search.height if stale else search.cost
            gap = t.zsev * severity * math.sqrt(search.unseen) if stale else search.gap
            if lead == math.inf:
                gap = 0.0
            if not stale and search.sigma < 1e-15:
                continue
            if not stale and search.held and search.stalled > 0.3 * t.patience:
                continue
            if cost - gap < lead - tolerance:
                bound = cost - gap * (1.0 if stale else t.theta)
                if bound < best_bound:
                    urgent, best_bound = k, bound
            ratio = 0.0 if stale else (cost - lead + t.margin * scale) / gap
            if ratio < best_ratio and (ratio < t.ratio or search.sigma > loose):
                lagging, best_ratio = k, ratio
    if urgent != NONE:
        return urgent
    others = status.spent_exploring + status.spent_probing
    if lagging != NONE and status.spent_tracking <= t.track * others:
        status.spent_tracking += state.searches[lagging].population if best_ratio > 0 else 1
        return lagging
    if status.leader != NONE and status.spent_probing < t.probe * status.ruggedness * status.spent_exploring:
        if probe == NONE and trials < MAX_TRIALS:
            probe = start_probe(state)
        if probe != NONE:
            status.spent_probing += state.searches[probe].population
            return probe
    if explorer == NONE and trials < MAX_TRIALS:
        explorer = start_explorer(state)
    if explorer != NONE:
        status.spent_exploring += state.searches[explorer].population
        return explorer
    return probe if trials == MAX_TRIALS and status.queued == 0 else NONE
