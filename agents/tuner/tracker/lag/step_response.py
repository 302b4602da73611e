"""Which delay and time constant best explain the readings of steps along one line.

The cost is taken to be a parabola in the size of the step, plus a trend, plus a noise that may
wander. All times are counted in the rows that are given.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from agents.tuner.tracker.lag.dynamics import memory, smoothed
from agents.tuner.tracker.lag.history import meter_step
from dynopt_env._support.checks import Floats

READING, KNOBS, PASSING = range(3)  # What a time constant is that of.
FEWEST = 8  # Readings of the response.
_TIME_CONSTANTS = np.array([1, 2, 4, 8, 11, 16, 23, 32, 45, 64, 128])
_WANDERING = (0.0, 0.6, 1.0)  # What the noise keeps of itself from one reading to the next.
_FENCE = 2.5  # A reading is an outlier this far beyond the quartiles, in their distance.
_MOST_JITTER, _MANY, _LONG, _SLOW = 8, 24, 64, 32
# Logarithms of odds:
_EFFECT = 3.0  # Against a delay, and against a time constant.
SHOWN, _EXCLUDED = 8.0, 4.0


class StepResponse(NamedTuple):
    delay: int = 0
    time_constant: float = 0.0
    kind: int = READING
    longest_delay: int = 0  # Only if the delay varies.
    score: float = 0.0  # The logarithm of the odds against a reading that ignores the steps.
    is_clear: bool = False  # No slower response fits.
    size: float = 0.0  # Its standard deviation.
    noise: float = 0.0
    has_outliers: bool = False

    @property
    def has_shown(self) -> bool:
        return self.score > SHOWN


def step_response(sizes: Floats, costs: Floats, expected_delay: int) -> StepResponse:
    """A failed cost is infinite. Before the first row, the size was zero."""
    good = np.flatnonzero(np.isfinite(costs))
    if len(good) < FEWEST:
        return StepResponse()
    candidates = _candidates(sizes)
    found = _fit(candidates, sizes, costs, good, expected_delay)
    # A response that has only just arrived looks like outliers, so both ways are tried.
    if FEWEST <= len(usual := _without_outliers(costs, good)) < len(good):
        other = _fit(candidates, sizes, costs, usual, expected_delay)
        found = max(found, other._replace(has_outliers=True), key=lambda each: each.score)
    return found


def _candidates(sizes: Floats) -> tuple[Floats, Floats]:
    """Rows of (delay, time constant, kind), and the terms of each."""
    count, powers = len(sizes), np.column_stack([sizes, sizes**2])
    powers = np.vstack([np.zeros((count, 2)), powers / (np.abs(powers).max(axis=0) + 1e-300)])
    shapes = [(0.0, KNOBS, powers)]
    for constant in _TIME_CONSTANTS[4 * count > _TIME_CONSTANTS].tolist():
        slow = smoothed(powers, memory(constant))
        shapes += [(constant, READING, slow), (constant, KNOBS, slow[:, :1] ** [1, 2])]
        if constant <= 2:
            shapes.append((constant, PASSING, np.column_stack([powers[:, 0], slow[:, 0]])))
    kinds, terms = [], []
    for constant, kind, shape in shapes:
        delays = np.arange(0, count - FEWEST + 1, max(int(constant) // 6, 1))
        kinds += [(delay, constant, kind) for delay in delays.tolist()]
        terms.append(sliding_window_view(shape, count, axis=0)[count - delays])
    stacked = np.concatenate(terms)
    if count > _LONG:  # The optimum drifts meanwhile, and the slope with it.
        stacked = np.concatenate([stacked, stacked[:, :1] * np.linspace(-1, 1, count)], axis=1)
    return np.array(kinds), stacked


def _without_outliers(costs: Floats, good: Any) -> Any:
    half = len(good) // 2
    rise = np.median((costs[good[-half:]] - costs[good[:half]]) / (good[-half:] - good[:half]))
    level = costs[good] - rise * good
    low, high = np.quantile(level, [0.25, 0.75])
    return good[np.abs(level - (low + high) / 2) <= (_FENCE + 0.5) * (high - low)]


def _fit(
    candidates: tuple[Floats, Floats], sizes: Floats, costs: Floats, good: Any, expected: int
) -> StepResponse:
    kinds, terms = candidates
    if not (scale := np.ptp(costs[good]).item()):
        return StepResponse()
    costs = (costs.clip(costs[good].min(), costs[good].max()) - costs[good[0]]) / scale
    rows, before = good[1:], good[:-1]
    if len(rows) > 2 * FEWEST:  # One jump of the level must not pass for a late response.
        kept = np.sort(np.abs(costs[rows] - costs[before]).argsort(kind="stable")[:-2])
        rows, before = rows[kept], before[kept]
    degree = 1 + (len(rows) > _MANY) + (len(rows) > 3 * _MANY)
    trend = np.linalg.qr(np.polynomial.legendre.legvander(2 * rows / len(costs) - 1, degree))[0]
    now, earlier = (_without(trend, terms[..., each]) for each in (rows, before))
    values = [_without(trend, costs[rows] - kept * costs[before]) for kept in _WANDERING]
    misses = [_misses(now - kept * earlier, y) for kept, y in zip(_WANDERING, values, strict=True)]
    # A coarse meter that flickers between two values could fit the steps exactly, by chance.
    least = len(rows) * meter_step(costs[good]) ** 2 / 12 + 1e-24
    squares, deaf = np.square(misses).sum(axis=2) + least, min(y @ y for y in values) + least
    free = len(rows) - degree - 1 - terms.shape[1]
    freedom = np.minimum(free, 2 * (len(costs) - kinds[:, 0]))
    fits = freedom / 2 * np.log(deaf / (squares.min(axis=0) + 1e-9 * deaf))
    best, score, is_clear = _choose(kinds, fits, expected)

    delay, constant, kind = kinds[best].tolist()
    wandering = squares[:, best].argmin()
    left, noise = misses[wandering][best], math.sqrt(squares[wandering, best] / free)
    if len(rows) > _MANY:  # Without the few readings that fit badly.
        noise = min(noise, math.hypot(1.6 * np.median(np.abs(left)), math.sqrt(least / free)))
    scale /= math.hypot(1, _WANDERING[wandering])
    return StepResponse(
        int(delay),
        constant,
        int(kind),
        _longest_delay(sizes, costs, good, terms[best], int(delay))
        if constant <= 4 and kind != PASSING
        else 0,
        score,
        is_clear and len(costs) - delay >= FEWEST + constant * (2 if score > len(costs) else 4),
        scale * (values[wandering] - left).std().item(),
        scale * noise,
    )


def _choose(kinds: Floats, fits: Floats, expected: int) -> tuple[int, float, bool]:
    """The best candidate, its score, and whether it is clearly better than each slower one."""
    delays, constants, kind = kinds.T
    effects = 1.0 * (delays != expected) + (constants > 0) + (kind == PASSING)
    # Unless a slow reading shows the curvature of the whole step, the knobs did not get there.
    effects += (kind == READING) * np.where(constants < 8, 0.5, 1)
    scores = fits - _EFFECT * effects - np.log1p(abs(delays - expected))
    odds = scores + _EFFECT * (effects == 0)
    best = int(odds.argmax())
    delay, constant = delays[best], constants[best]
    alternatives = (constants >= max(2.8 * constant, constant + 2)) | (
        abs(delays - delay) > constant
    )
    is_clear = not (scores[alternatives] > odds[best] - _EXCLUDED).any()
    if constant < _SLOW / 2:  # The odds against a slow response must not hide it.
        is_clear &= not (fits[constants >= _SLOW] > fits[best] - _EXCLUDED).any()
    return best, scores[best].item(), is_clear


def _without(orthonormal: Floats, rows: Floats) -> Floats:
    flat = rows.reshape(-1, len(orthonormal))
    return (flat - flat @ orthonormal @ orthonormal.T).reshape(rows.shape)


def _misses(terms: Floats, values: Floats) -> Floats:
    """What least squares leaves of the values, for each pair of terms."""
    products = terms @ terms.transpose(0, 2, 1)
    least = 1e-9 * np.trace(products, axis1=1, axis2=2) + 1e-20
    products += np.eye(terms.shape[1]) * least[:, None, None]
    factors = np.linalg.solve(products, terms @ values[:, None])
    return values - (factors.transpose(0, 2, 1) @ terms)[:, 0]


def _longest_delay(sizes: Floats, costs: Floats, rows: Any, best: Floats, delay: int) -> int:
    """If the delay varies, no constant one fits the readings near a step, but all others fit."""
    is_step = np.abs(np.diff(sizes, prepend=0)) > np.abs(sizes).max() / 16
    steps, fits = is_step.cumsum(), []
    terms = np.vstack([best[:, rows], rows**0, rows / len(costs)])
    misses = np.abs(_misses(terms[None], costs[rows])[0])
    between_steps = np.abs(np.diff(costs[rows]))[~is_step[np.maximum(rows[1:] - delay, 0)]]
    for longest in range(max(delay, 1), delay + _MOST_JITTER + 1):
        shortest = max(2 * delay - longest - _MOST_JITTER // 2, 0)
        newest, oldest = (np.maximum(rows - each, 0) for each in (shortest, longest))
        if (is_far := steps[newest] == steps[oldest]).sum() < FEWEST + 2:
            break
        ends = [_terms(sizes[each], rows) for each in (newest, oldest)]
        factors = np.linalg.lstsq(ends[0][is_far], costs[rows][is_far], rcond=None)[0]
        new, old = (costs[rows] - each @ factors for each in ends)
        noise = math.sqrt(np.square(new[is_far]).sum() / (is_far.sum() - len(factors)))
        least = max(6 * noise, (gap := abs(new - old)).max() / 4)
        is_misplaced = (gap > least) & (misses > gap / 2) & (np.fmin(abs(new), abs(old)) < gap / 4)
        varies = is_misplaced.sum() >= 3 and (between_steps > least).sum() >= 2
        fits.append((noise, longest if varies else 0))
    return next((longest for noise, longest in fits if noise <= 1.7 * min(fits)[0]), 0)


def _terms(sizes: Floats, rows: Any) -> Floats:
    return np.column_stack([np.ones(len(rows)), sizes, sizes**2, rows, rows * sizes])
