"""What a reading teaches the bank: the noise, the level's unrest, the drift, and any jump."""

import math

from agents._parts.algebra import assign_scaled, clear, quadratic_form, total
from agents._parts.vectors import clamp
from agents.tuner.tracker.model import quadratic
from agents.tuner.tracker.model.filter_bank import (
    ENTRY,
    FIRST_VELOCITY,
    HASTE,
    LARGEST_JUMP,
    LEAST_UNREST,
    MOST_UNREST,
    RETIRED,
    FilterBank,
    leader,
)
from agents.tuner.tracker.model.quadratic import SLOPE, Models
from dynopt_env._compiled.jit import inlined, outlined

_DROPPED = -3.0  # A filter whose score falls this far below its entry copies the leader.
_CHALLENGE, _VICTORY = -8.0, 3.0  # The challenger's first score, and the one that wins.
_SMALL_JUMP = 2.5  # The rise of the level that it looks for, in units of the noise.
_SIZE_AT_JUMP = 0.7  # How much the slope and the curvature may scale when the level jumps.

_NOISE_MEMORY, _MISFIT_MEMORY = 100.0, 8.0  # In readings.
_LOW, _HIGH, _CUT = 0.35, 2.5, 4.0  # Past the first two the noise has changed: cut its evidence.
_UNEXPLAINED = 0.6
_UNREST_RATE = 0.05
_BIAS_FADE, _BIASED = 0.98, 4.5


@outlined
def _learn_noise(models: Models, k: int, squared_miss: float) -> None:
    """A step of Fisher scoring. A miss that the noise had little part in counts for little."""
    own = models.filters[k]
    share = own.noise / own.variance
    own.misfit += (squared_miss - own.misfit) * share / _MISFIT_MEMORY
    if not _LOW < own.misfit < _HIGH:
        own.evidence = min(own.evidence, _CUT)
    own.evidence = own.evidence * (1 - 1 / _NOISE_MEMORY) + share**2
    own.noise *= 1 + min(share / own.evidence, 0.5) * (squared_miss - 1)


@inlined
def _watch_leader(bank: FilterBank) -> None:
    models, status = bank.models, bank.status[0]
    first = models.filters[leader(models, len(models.filters))]
    # Misses that keep their sign show a level that moves by itself.
    miss = first.miss / math.sqrt(first.variance)
    growth = math.exp(_UNREST_RATE * clamp(miss * status.past_misses, -4.0, 4.0))
    status.unrest = clamp(status.unrest * growth, LEAST_UNREST, MOST_UNREST)
    status.usual_variance *= clamp(first.variance / status.usual_variance, 1e-4, 1e4) ** 0.2
    status.past_misses = 0.7 * (status.past_misses + miss)
    rise = quadratic_form(bank.curvature.matrix, models.terms[SLOPE:]) + 1e-300
    status.usual_rise += (rise - status.usual_rise) * (0.2 if status.usual_rise > 0 else 1.0)
    unusual = min(rise / status.usual_rise - 1, 1.0)
    status.bias = _BIAS_FADE * status.bias + clamp(miss, -3.0, 3.0) * unusual
    status.bias_variance = _BIAS_FADE**2 * status.bias_variance + unusual**2


@outlined
def absorb(bank: FilterBank) -> None:
    """Learn from the reading that `foretell` has just compared with the filters."""
    models = bank.models
    _watch_leader(bank)
    for k in range(len(models.filters)):
        own = models.filters[k]
        squared_miss = own.miss**2 / own.variance
        own.score -= (math.log(own.variance) + squared_miss) / 2
        quadratic.correct(models, k)
        _learn_noise(models, k, min(squared_miss, 12.0))
    _renew(bank)


@outlined
def take_jump(bank: FilterBank, rise: float, is_return: bool) -> None:
    """Take the present reading as a new level, or as a return from an outlier."""
    models, status = bank.models, bank.status[0]
    last = len(models.filters) - 1
    if leader(models, last + 1) == last:
        _crown(bank)
    for k in range(last):
        quadratic.doubt_scale(models, k, SLOPE, 0.0 if is_return else _SIZE_AT_JUMP**2)
    if is_return:
        _challenge(bank, 0.0, RETIRED)
    else:
        status.jumps, status.moves = 0.98 * status.jumps + 1, 0.98 * status.moves + 0.002
        chance = min(status.moves / status.jumps, 1.0) * (1.0 if rise > 0 else 0.2)
        _challenge(bank, abs(rise), math.log(chance / (1.05 - chance)))
    status.on_trial = not is_return
    for k in range(last + 1):
        quadratic.relevel(models, k)


@outlined
def _copy(bank: FilterBank, source: int, target: int) -> None:
    """The target keeps its own drift."""
    models = bank.models
    theirs, own = models.filters[source], models.filters[target]
    mean, covariance = models.means[target], models.covariances[target]
    assign_scaled(mean, 1.0, models.means[source])
    assign_scaled(covariance, 1.0, models.covariances[source])
    own.noise, own.evidence, own.misfit = theirs.noise, theirs.evidence, theirs.misfit
    if own.swerve == 0.0 < theirs.swerve:
        for row in range(models.velocity, models.curvature):
            mean[row] = 0.0
            clear(covariance[row])
            for column in range(len(mean)):
                covariance[column, row] = 0.0
    elif theirs.swerve == 0.0 < own.swerve:
        variance = (FIRST_VELOCITY * own.swerve) ** 2
        quadratic.add_square(models, target, bank.curvature, models.velocity, variance)


@outlined
def _challenge(bank: FilterBank, rise: float, odds: float) -> None:
    """Start the challenger, with a jump of the size that would raise the level by `rise`."""
    models, filters = bank.models, bank.models.filters
    last = len(filters) - 1
    first = leader(models, last)
    filters[last].walk, filters[last].swerve = filters[first].walk, filters[first].swerve
    filters[last].score = filters[first].score + odds
    _copy(bank, first, last)
    variance = min(2 * rise / total(bank.curvature.values), LARGEST_JUMP**2 / models.dimension)
    quadratic.shake(models, last, bank.curvature, variance)
    for k in range(last):
        filters[k].earlier_score = filters[k].score


@outlined
def _crown(bank: FilterBank) -> None:
    """The optimum did jump, so the misses since then say nothing of the drift."""
    filters, status = bank.models.filters, bank.status[0]
    last = len(filters) - 1
    for k in range(last):
        _copy(bank, last, k)
        filters[k].score = filters[k].earlier_score
    filters[last].score = RETIRED
    status.moves += status.on_trial


@inlined
def _renew(bank: FilterBank) -> None:
    models, filters = bank.models, bank.models.filters
    last = len(filters) - 1
    if filters[last].score > filters[leader(models, last)].score + _VICTORY:
        _crown(bank)
    first = leader(models, last)
    best = filters[first].score
    for k in range(last + 1):
        filters[k].score -= best
        haste = max(filters[k].speed / (3 * filters[first].speed), 1.0)
        entry = ENTRY - HASTE * math.log(haste)
        if k < last and filters[k].score < entry + _DROPPED:
            _copy(bank, first, k)
            filters[k].score = entry
            # What a faster leader takes for drift may be noise.
            noise = _UNEXPLAINED * bank.status[0].usual_variance
            if filters[k].speed < filters[first].speed and filters[k].noise < noise:
                filters[k].noise, filters[k].evidence = noise, _CUT
    if filters[last].score < _CHALLENGE:
        bank.status[0].on_trial = False
        _challenge(bank, _SMALL_JUMP * math.sqrt(filters[first].noise), _CHALLENGE)


@inlined
def is_biased(bank: FilterBank) -> bool:
    """Misses that grow with the dither show a wrong curvature, of which the model is too sure."""
    return bank.status[0].bias ** 2 > _BIASED**2 * bank.status[0].bias_variance
