import math

from agents._vectors import clamp, copy, distance_squared
from agents.peak_tracker.local_search import restart, step_length
from agents.peak_tracker.state import FREE, MAX_TRIALS, NONE, PEAK, PROBE, SCOUT, State
from dynopt_env._compiled.jit import inlined


@inlined
def shift_sigma(state: State) -> float:
    return state.tuning.restep * state.status[0].shift / math.sqrt(len(state.low))


@inlined
def leading_cost(state: State) -> float:
    leader = state.status[0].leader
    return math.inf if leader == NONE else state.searches[leader].cost


@inlined
def known_cost(state: State, k: int) -> float:
    search = state.searches[k]
    return search.cost if search.cost < math.inf else search.height


@inlined
def free_slot(state: State) -> int:
    status = state.status[0]
    for k in range(status.slots):
        if state.searches[k].kind == FREE:
            return k
    status.slots += 1
    return status.slots - 1


@inlined
def remember(state: State, k: int) -> None:
    search, status = state.searches[k], state.status[0]
    search.kind, search.sharp, search.probes = PEAK, False, 0
    search.drop, search.effort, search.first_cost = status.drop, status.effort, math.inf
    search.slope, search.new = 0.0, True
    peaks, worst = 0, NONE
    for other in range(status.slots):
        if state.searches[other].kind == PEAK:
            peaks += 1
            if other != k and (worst == NONE or known_cost(state, other) > known_cost(state, worst)):
                worst = other
    if peaks > len(state.searches) - MAX_TRIALS - 1:
        forget(state, k if known_cost(state, k) >= known_cost(state, worst) else worst)


@inlined
def forget(state: State, k: int) -> None:
    state.searches[k].kind = FREE
    if state.status[0].leader == k:
        state.status[0].leader = NONE


@inlined
def captor(state: State, k: int) -> int:
    """A better peak, known more exactly, that search k has come within a step of."""
    search = state.searches[k]
    reach = min(state.tuning.capture * step_length(state, k), state.tuning.cmax * state.status[0].clearance)
    floor = 0.2 * state.tuning.b * min(state.status[0].shift, 0.03)
    for other in range(state.status[0].slots):
        peak = state.searches[other]
        if peak.kind == PEAK and other != k and known_cost(state, other) <= search.cost:
            gap_squared = distance_squared(state.mean[k], state.best[other])
            if gap_squared < max(reach, floor) ** 2 and (
                peak.sigma <= search.sigma or gap_squared < floor**2
            ):
                return other
    return NONE


@inlined
def take_reevaluation(state: State, k: int, cost: float) -> None:
    search, status = state.searches[k], state.status[0]
    search.cost = search.first_cost = cost
    drop = math.sqrt(search.drop * status.drop) if search.drop > 0 else status.drop
    if status.drops_seen == 0:
        drop = abs(cost - search.height)
    search.gap = state.tuning.kdrop * drop * search.sigma / shift_sigma(state)
    search.hope = cost - search.gap
    t = state.tuning
    usual = status.drop * search.sigma / shift_sigma(state) + status.severity * math.sqrt(search.unseen)
    vanished = status.drops_seen > 0 and cost - search.height > t.vanish * usual
    if search.new and status.drops_seen > 0:
        status.boldness = clamp(status.boldness * math.exp(t.bup if vanished else -t.bdown), t.bmin, t.bmax)
    if vanished and search.new and cost > leading_cost(state):
        forget(state, k)
    search.new = vanished


@inlined
def _blend(old: float, new: float, seen: int) -> float:
    if seen > 3 and old > 0:
        new = min(new, 4 * old)
    return old + (new - old) * max(0.05, 1 / seen)


@inlined
def _learn_from(state: State, k: int) -> None:
    search, status, t = state.searches[k], state.status[0], state.tuning
    height = search.cost - t.expect * search.gap
    refined = search.generations > 0 and search.sigma < 0.35 * shift_sigma(state)
    near = search.cost - leading_cost(state) <= t.near * status.severity or status.severities_seen < 3
    if refined and near and search.first_cost < math.inf and search.sharp:
        moved = math.sqrt(distance_squared(state.best[k], state.anchor[k]))
        if step_length(state, k) < 0.15 * status.shift or k == status.leader:
            status.shifts_seen += 1
            limit = 1.0 + max(0.05, 3 / status.shifts_seen)
            ratio = (moved / status.shift) ** max(0.1, 1 / status.shifts_seen)
            status.shift = max(status.shift * clamp(ratio, 1 / limit, limit), 1e-6)
        drop = search.first_cost - height
        status.drops_seen += 1
        status.drop = _blend(status.drop, drop, status.drops_seen)
        search.drop = 0.5 * (search.drop + drop) if search.drop > 0 else drop
        status.severities_seen += 1
        change = 1.25 * abs(height - search.height)
        status.severity = _blend(status.severity, change, status.severities_seen)
    search.height, search.unseen, search.sharp = height, 0, refined
    if search.generations > 0:
        if distance_squared(state.best[k], state.mean[k]) > (2 * step_length(state, k)) ** 2:
            copy(state.best[k], state.mean[k])
        search.effort = max(1.0, search.effort * t.down)


@inlined
def begin_period(state: State) -> None:
    status = state.status[0]
    for k in range(status.slots):
        search = state.searches[k]
        if search.kind == PEAK and search.cost < math.inf:
            _learn_from(state, k)
        elif search.kind == PROBE:
            search.kind = FREE
        elif search.kind == SCOUT:
            continue
        else:
            search.sharp = False
        search.cost = math.inf
    if status.leader != NONE:
        status.effort += 0.1 * (state.searches[status.leader].effort - status.effort)
    for k in range(status.slots):
        search = state.searches[k]
        if search.kind == PEAK:
            search.unseen += 1
            search.probes = 0
            copy(state.mean[k], state.anchor[k])
            copy(state.mean[k], state.best[k])
            sigma = math.sqrt(search.sigma**2 + shift_sigma(state) ** 2)
            restart(state, k, sigma, search.effort, state.tuning.keep)
    status.elapsed, status.leader = 0, NONE
    status.spent_tracking = 0.0
    status.spent_exploring = status.spent_probing = 0.0


@inlined
def cost_scale(state: State) -> float:
    status = state.status[0]
    return status.drop + status.severity if status.drops_seen else status.cost_scale


@inlined
def hold_wide(state: State, k: int) -> None:
    search, t = state.searches[k], state.tuning
    lag = search.cost - leading_cost(state) - t.allow * cost_scale(state)
    steepness = state.status[0].drop / state.status[0].shift
    if lag > 0 and steepness > 0:
        n = len(state.low)
        floor = min(t.floor * lag / steepness, state.status[0].clearance) / math.sqrt(n)
        if search.sigma < floor:
            search.sigma, search.held = floor, True
