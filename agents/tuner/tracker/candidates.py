"""Where to look for a better peak: the best point seen in each of a few cells of the box.

A place here is a share of each range.
"""

import numpy as np

from dynopt_env._support.checks import Floats

_CELLS = 20
_AT_RANDOM = 0.2  # The share of probes that ignore what is known.
_REREAD = 0.5  # The chance that a candidate from before the last jump is read again as it is.
_OWN_PEAK = 0.06  # A candidate nearer to the centre than this is left to the local tracker.
_GREED = 1.5


class Candidates:
    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._rng = rng
        slots = rng.permuted(np.tile(np.arange(_CELLS), (dimension, 1)), axis=1).T
        self.anchors = (slots + 0.5) / _CELLS  # A Latin hypercube. Each point has its nearest.
        self.forget()

    def forget(self) -> None:
        self.points = self.anchors.copy()
        self.gaps = np.full(_CELLS, np.inf)  # How much worse than the centre each was.
        self.ages = np.zeros(_CELLS)  # In probes, since each was chosen. At first, all are 0.
        self.stale = np.zeros(_CELLS, bool)

    def choose(self, centre: Floats) -> Floats:
        """Try every cell once. After that, mostly vary the candidates that came closest."""
        rng, n = self._rng, len(centre)
        untried = not self.ages.all()
        if not untried and rng.random() < _AT_RANDOM:
            # Where axes act apart, a better peak shares most of its coordinates with this one.
            redrawn = rng.permutation(n) < n ** rng.random()
            return np.where(redrawn, rng.random(n), centre)
        far = np.linalg.norm(self.points - centre, axis=1) > _OWN_PEAK
        ranks = np.where(far, self.gaps, np.inf).argsort(kind="stable").argsort()
        cell = self.ages.argmin() if untried else (far * self.ages / (1 + ranks) ** _GREED).argmax()
        self.ages += self.ages > 0
        self.ages[cell] = 1
        if untried or (self.stale[cell] and rng.random() < _REREAD):
            self.gaps[cell] = np.inf
            return self.points[cell].copy()
        length = _CELLS ** (-1 / n) / 2 * 10 ** rng.uniform(-0.7, 0)
        return np.clip(self.points[cell] + rng.normal(0, length / n**0.5, n), 0, 1)

    def record(self, point: Floats, gap: float) -> None:
        cell = np.linalg.norm(self.anchors - point, axis=1).argmin()
        if gap < self.gaps[cell]:
            self.points[cell], self.gaps[cell], self.stale[cell] = point, gap, False
