"""Learns each limited output as a linear function of the knobs, with its noise and its drift."""

import math

import numpy as np

from agents.tuner.tracker.lag.dynamics import memory
from agents.tuner.tracker.safe_region.edge import LEVEL, SLOPE, TREND, Edge, carry, variances_of
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats

# An output need not be as late as the reading. So the filters pair it with where the knobs were
# when the reading was made, with where they were after the outputs' own delay, and with the first
# through two lags.
_MEMORIES = np.array([0.0, 0.0, memory(2.0), memory(8.0)])[:, None]
_OWN, _FIRST_SCORES = 1, (0.0, -2.0, -8.0, -12.0)
# In units of the output's noise, as standard deviations:
_WALKS = np.array([0.01, 0.06, 0.25, 1.0, 10.0])  # The level's step in one reading.
_SWERVE, _FIRST_TREND, _FIRST_SLOPE = 0.05, 0.5, 300.0  # The first two are against the walk.

_SLOPE_IN_TIME, _SLOPE_IN_SPACE = 2e-6, 0.25  # The variance that it gains, against its square.
_BEND = 1.0  # How far an output may be from flat across the box, against its slope.
_CAUTION, _SURPRISE, _STEP_IN = 2.3, 4.0, 3.0  # Standard deviations.
_MEMORY, _CUT = 200.0, 8.0  # In readings. The second holds when a misfit is outside these two:
_LOW, _HIGH = 0.25, 3.0
_SPOILT = 1e-3  # With a misfit below this, it starts again.
_INFLATED = 3.0  # It also does if the noise is this many times a step test's whole range.
_WORST_SCORE = -20.0
_LONGEST_WAIT = 20  # In readings. If doubt grew any longer, an outage would drive the knobs away.
_FIRST_PATIENCE = 30  # Readings outside in a row, before it doubts the slopes. It then doubles.
_LARGEST = 1e100  # The largest size of an output.
_MOST_NUMBERS = 10_000_000  # In all the covariances.


class Limits:
    """A bank of Kalman filters for each output. Their covariances are in units of the noise."""

    def __init__(self, ranges: Floats, dimension: int) -> None:
        self._ranges, shape = ranges, (len(ranges), len(_MEMORIES), len(_WALKS))
        most = _MOST_NUMBERS // (shape[1] * shape[2] * (SLOPE + dimension) ** 2)
        checks.integer(f"The number of limits, with {dimension} knobs,", len(ranges), 0, most)
        self.means = np.zeros((*shape, SLOPE + dimension))
        self.covariances = np.zeros((*shape, SLOPE + dimension, SLOPE + dimension))
        self.noises, self.scores = np.zeros(shape), np.zeros(shape)  # The noise is a variance.
        self.evidence = np.zeros(len(ranges))  # How many readings it rests on.
        self.misfits = np.ones(len(ranges))  # The recent squared misses, over those expected.
        self.origins = np.full(len(ranges), math.nan)  # Each output's first value.
        self.places, self.usual_place = np.zeros((len(_MEMORIES), dimension)), np.zeros(dimension)
        self.refuges = np.full((len(ranges), dimension), math.nan)  # Where each was last inside.
        self.outside, self.patience = np.zeros(len(ranges)), np.full(len(ranges), _FIRST_PATIENCE)
        self.has_begun, self.missed = False, np.zeros(len(ranges))  # Missing values in a row.
        self.margins, self.least_margins = np.full((2, len(ranges)), math.nan)
        self.have_room, self.delay = True, 0  # The delay is that of the outputs.

    def observe(self, late: Floats, own: Floats, outputs: Floats, elapsed: float) -> None:
        """Take the outputs, and two places: when the reading was made, and when they were."""
        if not self.has_begun:
            self.places[:], self.usual_place[:], self.has_begun = late, late, True
        moves = (1 - _MEMORIES) * (late - self.places)
        moves[_OWN] = own - self.places[_OWN]
        self.places += moves
        travel = 0.2 * (late - self.usual_place)  # Without most of the dither.
        self.usual_place += travel
        self.missed = np.where(np.isfinite(outputs), 0.0, self.missed + 1)
        times = min(elapsed, _LONGEST_WAIT) * (self.missed < _LONGEST_WAIT)
        spans = (
            [slice(None)] if np.ptp(times) == 0 else [slice(k, k + 1) for k in range(len(times))]
        )
        for rows in spans:
            self._let_pass(rows, moves, math.hypot(*travel), times[rows][0].item())
        for output, value in enumerate(outputs.tolist()):
            if not math.isfinite(value):
                continue
            value = max(-_LARGEST, min(value, _LARGEST))
            self.outside[output] += 1
            margin = min(value - self._ranges[output, 0], self._ranges[output, 1] - value)
            if math.isnan(self.least_margins[output]):
                self.least_margins[output] = margin / 2
            self.margins[output] = margin
            self.have_room &= bool(margin >= self.least_margins[output])
            if margin >= 0:
                self.refuges[output], self.outside[output] = late, 0
                self.patience[output] = _FIRST_PATIENCE
            if math.isnan(self.origins[output]) or self._is_spoilt(output):
                self._begin(output, value)
            else:
                self._correct(output, value - self.origins[output])

    def mark_the_room(self) -> None:
        """From now on, `have_room` says whether each output has kept half its present margin."""
        self.least_margins[:], self.have_room = self.margins / 2, True

    def forget(self) -> None:
        """Start again, since the outputs were paired with the wrong places."""
        self.origins[:], self.noises[:], self.refuges[:] = math.nan, 0.0, math.nan

    def overrate_the_noise(self, margins: Floats) -> bool:
        """Whether it is far more than these margins ever varied. A wild first value causes that."""
        margins, noise = margins[np.isfinite(margins)], math.sqrt(self.noises.min((1, 2)).max())
        return bool(len(margins) and 0 < _INFLATED * np.ptp(margins) < noise)

    def edges(self, delay: int) -> list[Edge]:
        """One for each end of each range."""
        found = []
        for output, ends in enumerate((self._ranges - self.origins[:, None]).tolist()):
            pairing, speed = divmod(int(self.scores[output].argmax()), len(_WALKS))
            first = output, pairing, speed
            if not (noise := self.noises[first].item()):
                continue
            covariance, wander = noise * self.covariances[first], noise * _WALKS[speed] ** 2
            ahead = 1 + (self.delay if pairing == _OWN else delay)
            width = (ends[1] - ends[0]) / math.sqrt(covariance[LEVEL, LEVEL] + ahead * wander)
            caution = min(_CAUTION * (1 + 2 / self.evidence[output]), width / 2)
            step_in = min(_STEP_IN, width / 4) * math.sqrt(noise + wander)
            bend = _BEND * math.hypot(*self.means[first][SLOPE:])
            refuge = None if math.isnan(self.refuges[output, 0]) else self.refuges[output]
            rest = covariance, ahead, wander, caution, bend, refuge, step_in
            for sign, end in zip((-1, 1), ends, strict=True):
                if math.isfinite(end):
                    mean = sign * self.means[first]
                    mean[LEVEL] -= sign * end
                    found.append(Edge(self.places[pairing], mean, *rest))
        return found

    def _is_spoilt(self, output: int) -> bool:
        """An outlier among the first values leaves a wrong slope, or far too large a noise."""
        if self.outside[output] >= self.patience[output]:
            self.patience[output] *= 2
            return True
        return self.misfits[output] < _SPOILT or self.noises[output].max() > _LARGEST**2

    def _begin(self, output: int, value: float) -> None:
        self.origins[output], self.misfits[output], self.evidence[output] = value, 1.0, 0.0
        self.means[output] = self.covariances[output] = self.noises[output] = 0.0
        variances = variances_of(self.covariances[output])
        variances[..., LEVEL], variances[..., TREND] = 1.0, (_FIRST_TREND * _WALKS) ** 2
        variances[..., SLOPE:] = (_FIRST_SLOPE**2 * (1 + _WALKS**2))[:, None]
        self.scores[output] = np.array(_FIRST_SCORES)[:, None]

    def _let_pass(self, rows: slice, moves: Floats, travel: float, elapsed: float) -> None:
        carry(self.means[rows], self.covariances[rows], moves[:, None], elapsed)
        variances = variances_of(self.covariances[rows])
        variances[..., LEVEL] += _WALKS**2 * elapsed
        variances[..., TREND] += (_SWERVE * _WALKS) ** 2 * elapsed
        slopes = self.means[rows, ..., SLOPE:]
        noises = self.noises[rows] + 1e-250
        steepness = np.clip((slopes**2).mean(axis=-1), noises, 1e10 * noises) / noises
        change = _SLOPE_IN_TIME * elapsed + _SLOPE_IN_SPACE * travel
        variances[..., SLOPE:] += (change * steepness)[..., None]
        hops = np.square(moves).sum(axis=1)[:, None]
        variances[..., LEVEL] += (_BEND * hops) ** 2 * steepness * len(moves.T)

    def _weigh_evidence(self, output: int, square: float) -> None:
        """Misses that stay far from the noise show that it has changed, so the past counts less."""
        noise = self.noises[output].flat[self.scores[output].argmax()]
        self.misfits[output] += ((square / noise if noise else 1.0) - self.misfits[output]) / 8
        has_changed = not _LOW < self.misfits[output] < _HIGH
        self.evidence[output] = min(self.evidence[output] + 1, _CUT if has_changed else _MEMORY)

    def _correct(self, output: int, value: float) -> None:
        means, covariances = self.means[output], self.covariances[output]
        noises, scores = self.noises[output], self.scores[output]
        misses = value - means[..., LEVEL]
        size = abs(self.origins[output]) + min(abs(value), abs(means[0, 0, LEVEL]))
        variances = covariances[..., LEVEL, LEVEL] + 1
        squares, evidence = misses**2 / variances, self.evidence[output]
        if evidence:
            ratios = np.minimum(squares, 1e12 * noises) / noises
            scores -= (np.log(variances * noises) + 7 * np.log1p(ratios / 6)) / 2  # Student's t.
            np.maximum((scores - scores.max()) * (1 - 1 / _MEMORY), _WORST_SCORE, out=scores)
            # A miss past this is a jump of the level, or an outlier: it tells nothing of the slope.
            most = (_SURPRISE * (1 + 4 / evidence)) ** 2
            if (jumped := ratios > most).any():
                covariances[..., LEVEL, LEVEL] += jumped * ratios * variances
                means[jumped, LEVEL], misses[jumped] = value, 0.0
            squares = np.minimum(squares, most * noises)
        if evidence or squares.all():
            self._weigh_evidence(output, squares.flat[scores.argmax()])
            noises += (squares - noises) / self.evidence[output]
            np.maximum(noises, (1e-13 * size) ** 2 + 1e-200, out=noises)  # For rounding.
        shared = covariances[..., LEVEL].copy()
        variances = shared[..., LEVEL, None] + 1
        means += shared * (misses[..., None] / variances)
        shared /= np.sqrt(variances)
        covariances -= shared[..., None] * shared[..., None, :]
        variances_of(covariances)[...] = np.abs(variances_of(covariances)) * (1 + 1e-10)
