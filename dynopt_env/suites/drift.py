"""One valley that moves a little at every evaluation, as a real machine's optimum does."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dynopt_env._compiled.jit import MATRIX, OUTPUT, Handle, kernel
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.reflection import reflect
from dynopt_env.problems.base import ChangesAhead, KernelScorer, ScoredProblem, take_point
from dynopt_env.problems.costs import REFUSED
from dynopt_env.problems.peaks import Peaks
from dynopt_env.problems.protocol import Optimum
from dynopt_env.suites.catalogue import Preset, register

_BUMP, _BOWL, _CONE = range(3)
_BLOCK = 256  # Periods are drawn this many at a time. It is part of what a seed means.

# Takes a generator, the dimension and the speed. Its result gives the moves into some periods.
Motion = Callable[[np.random.Generator, int, float], Callable[[Floats], Floats]]


class _RandomDrift:
    def __init__(self, rng: np.random.Generator, dimension: int, speed: float) -> None:
        self._rng, self._dimension, self._step = rng, dimension, 0.006 * speed / dimension

    def __call__(self, periods: Floats) -> Floats:
        return self._rng.normal(0, self._step, (len(periods), self._dimension))


class _Wave:
    def __init__(self, rng: np.random.Generator, dimension: int, speed: float) -> None:
        self._phase = rng.uniform(0, math.tau, dimension)
        self._pace = speed * math.tau / (dimension * rng.uniform(250, 750, dimension))

    def __call__(self, periods: Floats) -> Floats:
        angles = np.outer(periods, self._pace) + self._phase
        return 0.15 * (np.sin(angles) - np.sin(angles - self._pace))


class _Jumps:
    def __init__(self, rng: np.random.Generator, dimension: int, speed: float) -> None:
        self._rng, self._walk = rng, _RandomDrift(rng, dimension, speed / 10)
        self._chance, self._size = speed / 600, 0.12 / math.sqrt(dimension)

    def __call__(self, periods: Floats) -> Floats:
        steps = self._walk(periods)
        jumps = self._rng.random((len(periods), 1)) < self._chance
        return steps + jumps * self._rng.normal(0, self._size, steps.shape)


class _Valley(NamedTuple):
    shape: int
    matrix: Floats  # The rotation, with each row divided by its width.
    place: Floats  # The centre, and then the level.
    x: Floats  # Scratch.


@kernel(MATRIX, OUTPUT)
def _score(handle: Handle, points: Floats, costs: Floats) -> int:
    valley = handle.state
    shape, matrix, place, x = valley.shape, valley.matrix, valley.place, valley.x
    dimension, clipped = len(x), 0
    for row in range(len(points)):
        outside = take_point(points, row, 0.0, 1.0, x)
        if outside == REFUSED:
            return REFUSED
        clipped += outside
        q = 0.0
        for direction in range(dimension):
            along = 0.0
            for axis in range(dimension):
                along += matrix[direction, axis] * (x[axis] - place[axis])
            q += along * along
        height = -math.expm1(-q / 2) if shape == _BUMP else q / 2 if shape == _BOWL else q**0.5 / 2
        costs[row] = place[dimension] + height
    return clipped


class _ValleyScorer(KernelScorer[_Valley]):
    def peaks(self) -> Peaks:
        place = self.table.place.copy()
        return Peaks(place[None, :-1], place[-1:], lambda _, costs: np.zeros(len(costs), np.intp))


class DriftingValley(ScoredProblem):
    """docs/benchmarks.md gives the formulae."""

    scorer: _ValleyScorer

    def __init__(
        self,
        shape: int,
        motion: Motion,
        dimension: int,
        *,
        speed: float = 1.0,
        level_jumps: float = 0.0,
    ) -> None:
        self._motion = motion
        self._speed = checks.number("speed", speed, 0, 1e6)
        self._level_jumps = checks.number("level_jumps", level_jumps, 0)
        valley = _Valley(shape, np.eye(dimension), np.zeros(dimension + 1), np.zeros(dimension))
        super().__init__(_ValleyScorer(_score, valley, dimension, (0, 1), maximize=False))
        self.reset(0)

    @property
    def optimum(self) -> Optimum:
        place = self.scorer.table.place
        return Optimum(place[:-1].copy(), place.item(-1))

    def reset(self, seed: int | None = None) -> None:
        dimension = len(self.low)
        # Separate streams, so that a seed has one valley and one path whatever the level does.
        rng, of_motion, self._of_levels = np.random.default_rng(seed).spawn(3)
        widths = np.exp(rng.uniform(math.log(0.08), math.log(0.3), (dimension, 1)))
        basis, triangle = np.linalg.qr(rng.standard_normal((dimension, dimension)))
        self.scorer.table.matrix[:] = basis * np.sign(np.diag(triangle)) / widths
        self._unfolded = rng.normal(0.5, 0.1 / math.sqrt(dimension), dimension)
        self._level = self._of_levels.normal(0, self._level_jumps)
        self._moves = self._motion(of_motion, dimension, self._speed)
        self._period = -1
        self.change()

    def change(self) -> None:
        self._period += 1
        if self._period % _BLOCK == 0:
            self._places = self._next_places()
        self.scorer.table.place[:] = self._places[self._period % _BLOCK]
        self.scorer.changes += 1

    def changes_ahead(self) -> ChangesAhead:
        """Internal. The rest of the periods that have been drawn."""
        return ChangesAhead(self.scorer.table.place, self._places[self._period % _BLOCK + 1 :])

    def note_period(self, period: int) -> None:
        """Internal. The compiled loop has made those changes up to this period."""
        self.scorer.changes += period - self._period
        self._period = period

    def _next_places(self) -> Floats:
        periods = np.arange(self._period, self._period + _BLOCK, dtype=np.float64)
        path = self._unfolded + np.cumsum(self._moves(periods) * (periods > 0)[:, None], axis=0)
        drawn = np.append(self._level, self._of_levels.normal(0, self._level_jumps, _BLOCK))
        levels = drawn[np.cumsum(self._of_levels.random(_BLOCK) < 1 / 60)]
        self._unfolded, self._level = path[-1], levels[-1]
        return np.column_stack([reflect(path, 0.0, 1.0)[0], levels])


_MOTIONS: dict[str, Motion] = {"Walk": _RandomDrift, "Wave": _Wave, "Jumps": _Jumps}
for _name, _shape in {"Bump": _BUMP, "Bowl": _BOWL, "Cone": _CONE}.items():
    for _motion_name, _motion in _MOTIONS.items():
        register(
            f"Drift-{_name}-{_motion_name}",
            Preset(
                partial(DriftingValley, _shape, _motion),
                dimension=5,
                components=None,
                periods=3000,
                period_length=1,
                noise=0.01,
                notify_changes=False,
            ),
        )
