"""Filters that each assume another drift, weighed by how well they have foretold the readings.

The last is the challenger: a copy of the leader which assumes that the optimum has just jumped.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from agents._parts.vectors import clamp, dot
from agents.drift_tracker import model
from agents.drift_tracker.algebra import assign_scaled, clear
from agents.drift_tracker.model import LEVEL, SLOPE, TREND, Curvature, Models
from dynopt_env._checks import Floats
from dynopt_env._compiled.jit import inlined, outlined, records

# In widths of the box, for each reading.
_WALKS = (0.0, 3e-5, 1e-4, 3e-4, 9e-4, 2.7e-3, 8e-3, 2.4e-2)
_SWERVES = (7e-7, 2.8e-6, 1.1e-5, 4.5e-5, 1.8e-4, 7e-4)
_WALK_OF_SWERVE = 5.0
_FIRST_VELOCITY = 10.0  # In swerves.
_LARGEST_JUMP = 0.25

# Logarithms of odds against the leader.
_ENTRY, _DROPPED = -6.0, -3.0  # A filter that falls this far below its entry copies the leader.
_HASTE = 2.2  # Far faster filters enter lower, or their doubts alone would keep the dither wide.
_RETIRED = -100.0
_CHALLENGE, _VICTORY = -8.0, 3.0
_SMALL_JUMP = 2.5  # The rise of the level that the challenger looks for, in units of the noise.

_NOISE_MEMORY = 100.0
_LEAST_NOISE = 1e-40
_MISFIT_MEMORY = 8.0
_LOW, _HIGH = 0.35, 2.5  # Past these the noise has changed, and its evidence is cut.
_CUT = 4.0
_UNREST_RATE, _LEAST_UNREST, _MOST_UNREST = 0.05, 1e-3, 3.0
_TREND_OF_UNREST = 0.03

# How fast the curvature's size and shape may change: with each reading, and with a box's width.
_SIZE_IN_TIME, _SIZE_IN_SPACE = 0.01, 3.0
_SHAPE_IN_TIME, _SHAPE_IN_SPACE = 0.006, 2.5
_SIZE_AT_JUMP = 0.7
_FIRST_TREND = 0.1
_UNEXPLAINED, _SLOW, _NOISY, _USUAL_SPEED = 0.6, 1e-4, 0.6, 3e-3
_FIRST_SIZE, _FIRST_SHAPE, _FIRST_NOISE = 1.5, 0.8, 0.2


class Bank(NamedTuple):
    models: Models
    curvature: Curvature
    status: Any


def new_bank(dimension: int) -> Bank:
    models = model.new_models(dimension, len(_WALKS) + len(_SWERVES) + 1)
    models.filters["walk"][:-1] = (*_WALKS, *(_WALK_OF_SWERVE * np.array(_SWERVES)))
    models.filters["swerve"][len(_WALKS) : -1] = _SWERVES
    models.filters["speed"] = 1e-5 + models.filters["walk"] + 25 * models.filters["swerve"]
    status = records(
        1,
        unrest=float,  # The level's own step in one reading, in units of the noise.
        past_misses=float,
        usual_variance=float,  # Of the leader's misses.
        jumps=float,  # Of the level, lately.
        moves=float,  # How many of those were jumps of the optimum.
        on_trial=bool,  # The challenger stems from one of them.
    )
    status["unrest"], status["jumps"], status["moves"] = _LEAST_UNREST, 2.0, 1.0
    return Bank(models, model.new_curvature(dimension), status)


def open_bank(bank: Bank, slope: float, curvature: float, earlier_noise: float) -> None:
    """Forget all but a little of the drift. The arguments are rough sizes, from the first readings."""
    models, n = bank.models, bank.models.dimension
    variances = np.zeros(len(models.terms))
    variances[LEVEL], variances[SLOPE : models.velocity] = 100.0, slope**2
    variances[TREND] = _FIRST_TREND**2
    entries = variances[models.curvature :][: len(models.entries)]
    entries[:] = (_FIRST_SHAPE * curvature) ** 2 / n
    entries[:n] *= 2
    diagonal = slice(models.curvature, models.curvature + n)
    models.means[:] = 0.0
    models.means[:, diagonal] = curvature
    for covariance, swerve in zip(models.covariances, models.filters["swerve"], strict=True):
        variances[models.velocity : models.curvature] = (_FIRST_VELOCITY * swerve * curvature) ** 2
        covariance[:] = np.diag(variances)
        covariance[diagonal, diagonal] += (_FIRST_SIZE * curvature) ** 2
    noise = min(max(earlier_noise, _FIRST_NOISE), _NOISY) ** 2
    models.filters[["noise", "evidence", "misfit"]] = noise, 1.0, 1.0
    models.filters["noise"][models.filters["speed"] < _SLOW] = _NOISY**2
    bank.status["usual_variance"] = noise
    prior = -_HASTE * np.log(np.maximum(models.filters["speed"] / _USUAL_SPEED, 1))
    models.filters["score"] = np.maximum(prior + models.filters["score"] / 2, prior + _ENTRY / 2)
    models.filters["score"][-1], bank.status["on_trial"] = _RETIRED, False
    bank.curvature.values[:] = curvature
    for matrix, power in zip(bank.curvature[2:], (1, -1, 2), strict=True):
        matrix[:] = np.eye(n) * curvature**power


@outlined
def leader(models: Models, count: int) -> int:
    """The best of the first `count` filters."""
    best = 0
    for k in range(count):
        best = k if models.filters[k].score > models.filters[best].score else best
    return best


@outlined
def let_pass(bank: Bank, move: Floats, elapsed: float, curvature_known: bool) -> None:
    """Move the centre, and let time pass."""
    models, curvature = bank.models, bank.curvature
    travel, matrix = dot(move, move), curvature.matrix
    size = _SIZE_IN_TIME**2 * elapsed + _SIZE_IN_SPACE**2 * travel
    shape = (_SHAPE_IN_TIME**2 * elapsed + _SHAPE_IN_SPACE**2 * travel) / models.dimension
    for k in range(len(models.filters)):
        own, covariance = models.filters[k], models.covariances[k]
        model.advance(models, k, curvature, move, elapsed)
        model.shake(models, k, curvature, min(own.walk**2 * elapsed, _LARGEST_JUMP**2))
        if own.swerve > 0.0:
            model.add_square(models, k, curvature, models.velocity, own.swerve**2 * elapsed)
        unrest = bank.status[0].unrest ** 2 * own.noise * elapsed
        covariance[LEVEL, LEVEL] += unrest
        covariance[TREND, TREND] += _TREND_OF_UNREST**2 * unrest
        if curvature_known:  # Or else doubt would feed on itself.
            model.doubt_scale(models, k, models.curvature, min(size, 1.0))
            for entry in range(len(models.entries)):
                i, j, row = models.entries[entry, 0], models.entries[entry, 1], models.curvature
                scale = matrix[i, i] * matrix[j, j] + matrix[i, j] ** 2
                covariance[row + entry, row + entry] += min(shape, 1.0) * scale


@outlined
def foretell(bank: Bank, offset: Floats, cost: float, extra: float) -> None:
    """Set each filter's miss and its variance, in which this reading has `extra` noise."""
    models = bank.models
    model.set_terms(models, offset)
    for k in range(len(models.filters)):
        own = models.filters[k]
        own.miss = cost - dot(models.means[k], models.terms)
        own.noise = max(own.noise, _LEAST_NOISE)
        own.variance = model.variance_of_terms(models, k) * (1 + 1e-8) + own.noise + extra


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


@outlined
def absorb(bank: Bank) -> None:
    """Learn from the reading that was foretold."""
    models, status = bank.models, bank.status[0]
    first = models.filters[leader(models, len(models.filters))]
    # Misses that keep their sign show a level that moves by itself.
    miss = first.miss / math.sqrt(first.variance)
    growth = math.exp(_UNREST_RATE * clamp(miss * status.past_misses, -4.0, 4.0))
    status.unrest = clamp(status.unrest * growth, _LEAST_UNREST, _MOST_UNREST)
    status.usual_variance *= clamp(first.variance / status.usual_variance, 1e-4, 1e4) ** 0.2
    status.past_misses = 0.7 * (status.past_misses + miss)
    for k in range(len(models.filters)):
        own = models.filters[k]
        squared_miss = own.miss**2 / own.variance
        own.score -= (math.log(own.variance) + squared_miss) / 2
        model.correct(models, k)
        _learn_noise(models, k, min(squared_miss, 12.0))
    _renew(bank)


@outlined
def take_jump(bank: Bank, rise: float, is_return: bool) -> None:
    """Take the reading that was foretold as a new level, or as a return from an outlier."""
    models, status = bank.models, bank.status[0]
    last = len(models.filters) - 1
    if leader(models, last + 1) == last:
        _crown(bank)
    for k in range(last):
        model.doubt_scale(models, k, SLOPE, 0.0 if is_return else _SIZE_AT_JUMP**2)
    if is_return:
        _challenge(bank, 0.0, _RETIRED)
    else:
        status.jumps, status.moves = 0.98 * status.jumps + 1, 0.98 * status.moves + 0.002
        chance = min(status.moves / status.jumps, 1.0) * (1.0 if rise > 0 else 0.2)
        _challenge(bank, abs(rise), math.log(chance / (1.05 - chance)))
    status.on_trial = not is_return
    for k in range(last + 1):
        model.relevel(models, k)


@outlined
def _copy(bank: Bank, source: int, target: int) -> None:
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
        variance = (_FIRST_VELOCITY * own.swerve) ** 2
        model.add_square(models, target, bank.curvature, models.velocity, variance)


@outlined
def _challenge(bank: Bank, rise: float, odds: float) -> None:
    """Start the challenger, with a jump of the size that would raise the level by `rise`."""
    models, filters = bank.models, bank.models.filters
    last = len(filters) - 1
    first = leader(models, last)
    filters[last].walk, filters[last].swerve = filters[first].walk, filters[first].swerve
    filters[last].score = filters[first].score + odds
    _copy(bank, first, last)
    variance = min(2 * rise / total(bank.curvature.values), _LARGEST_JUMP**2 / models.dimension)
    model.shake(models, last, bank.curvature, variance)
    for k in range(last):
        filters[k].earlier_score = filters[k].score


@outlined
def _crown(bank: Bank) -> None:
    """The optimum did jump, so the misses since then say nothing of the drift."""
    filters, status = bank.models.filters, bank.status[0]
    last = len(filters) - 1
    for k in range(last):
        _copy(bank, last, k)
        filters[k].score = filters[k].earlier_score
    filters[last].score = _RETIRED
    status.moves += status.on_trial


@inlined
def _renew(bank: Bank) -> None:
    models, filters = bank.models, bank.models.filters
    last = len(filters) - 1
    if filters[last].score > filters[leader(models, last)].score + _VICTORY:
        _crown(bank)
    first = leader(models, last)
    best = filters[first].score
    for k in range(last + 1):
        filters[k].score -= best
        haste = max(filters[k].speed / (3 * filters[first].speed), 1.0)
        entry = _ENTRY - _HASTE * math.log(haste)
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
def total(values: Floats) -> float:
    result = 0.0
    for value in values:
        result += value
    return result
