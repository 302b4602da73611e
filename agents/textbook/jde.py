"""jDE for dynamic problems. `agents.JDE` is its compiled version.

Brest, Zamuda, Bošković, Maučec and Žumer, "Dynamic Optimization using Self-Adaptive Differential
Evolution", CEC 2009. Line numbers refer to Algorithm 1 in Raciborski et al., ECTA 2011."""

import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from agents.algorithm import Algorithm, Steps, option
from dynopt_env import InputError


@dataclass
class JDE(Algorithm):
    """jDE in plain NumPy, to read and to change. Its distances are in the box's own units.

    docs/algorithms.md explains the options. Population: `subpopulations` (k), `subpopulation_size`
    (m), `reevaluate`. Trials: `strategy`, `first_f`, `first_cr`, `f_chance`, `cr_chance`,
    `lowest_f`, `highest_f`. Aging: `small_move`, `small_gain`, `age_after_win`, `aging_chance`,
    `age_after_small_win`, `leader_age`, `member_age`. Restarts: `crowding_distance`,
    `overlap_distance`, `archive_size`, `recall_chance`, `recall_spread`."""

    subpopulations: int = option(5, low=1, high=1000)
    subpopulation_size: int = option(10, low=4, high=1000)
    strategy: str = option("rand/1", choices=("rand/1", "best/1", "current-to-best/1"))
    first_f: float = option(0.5, low=0, high=2)
    first_cr: float = option(0.9, low=0, high=1)
    f_chance: float = option(0.1, low=0, high=1)
    cr_chance: float = option(0.1, low=0, high=1)
    lowest_f: float = option(0.36, low=0, high=2)
    highest_f: float = option(1.0, low=0, high=2)
    small_move: float = option(0.01, low=0)
    small_gain: float = option(0.1, low=0)
    age_after_win: int = option(5, low=0, high=10**9)
    age_after_small_win: int = option(20, low=0, high=10**9)
    leader_age: int = option(30, low=0, high=10**9)
    member_age: int = option(25, low=0, high=10**9)
    aging_chance: float = option(0.1, low=0, high=1)
    crowding_distance: float = option(1e-4, low=0)
    overlap_distance: float = option(0.05, low=0)
    archive_size: int = option(1000, low=0, high=10**6)
    recall_chance: float = option(0.5, low=0, high=1)
    recall_spread: float = option(0.1, low=0, high=1e100)
    reevaluate: str = option("on_change", choices=("on_change", "always"))

    def start(self) -> Steps:
        """Line 1. Row i of each array is individual i, one subpopulation after another."""
        count = self.subpopulations * self.subpopulation_size
        if count * max(self.dimension, self.subpopulation_size) > 10**7:
            raise InputError("subpopulations × size × max(size, dimension) exceeds the limit, 10⁷")
        self.group, self.place = np.divmod(np.arange(count), self.subpopulation_size)
        self.x = np.zeros((count, self.dimension))
        self.cost, self.F, self.CR, self.age = (np.zeros(count) for _ in range(4))
        self.archive: deque[ndarray] = deque(maxlen=self.archive_size)
        yield from self.restart(np.arange(count))

    def iterate(self) -> Steps:
        """Lines 3 to 22: one generation."""
        f, cr = self.draw_parameters()
        trials = self.make_trials(f, cr).clip(0, 1)
        costs = yield trials
        self.select(trials, costs, f, cr)
        yield from self.restart(np.flatnonzero(self.search_overlaps(self.apply_aging())))
        if self.reevaluate == "always" and ((yield self.x) != self.cost).any():
            yield from self.react()

    def react(self) -> Steps:
        """Put the best individual in the archive, and evaluate all of them again."""
        best = self.x[self.cost.argmin()].copy()
        self.cost = yield self.x
        self.archive.append(best)

    def draw_parameters(self) -> tuple[ndarray, ndarray]:
        """Line 19. Each trial has its parent's F and CR, or sometimes new ones."""
        u = self.rng.random((4, len(self.x)))
        new_f = self.lowest_f + u[0] * (self.highest_f - self.lowest_f)
        f = np.where(u[1] < self.f_chance, new_f, self.F)
        return f, np.where(u[2] < self.cr_chance, u[3], self.CR)

    def make_trials(self, f: ndarray, cr: ndarray) -> ndarray:
        """Lines 3 to 14: a trial for each individual, with its own value in `f` and in `cr`."""
        return self.cross(self.mutate(f[:, None], *self.choose_donors()), cr)

    def choose_donors(self) -> ndarray:
        """Line 5. Each individual gets the positions of three others of its subpopulation."""
        m = self.subpopulation_size
        offsets = 1 + self.rng.random((m - 1, len(self.x))).argsort(axis=0)[:3]
        return self.x[self.group * m + (self.place + offsets) % m]

    def mutate(self, f: ndarray, base: ndarray, plus: ndarray, minus: ndarray) -> ndarray:
        """Line 8: rand/1 adds `f` times the difference of `plus` and `minus` to `base`."""
        if self.strategy != "rand/1":
            best = self.x[self.leaders()[self.group]]
            base = best if self.strategy == "best/1" else self.x + f * (best - self.x)
        return base + f * (plus - minus)

    def cross(self, mutants: ndarray, cr: ndarray) -> ndarray:
        """Lines 6 to 12. A coordinate comes from `mutants` with chance `cr`. One always does."""
        taken = self.rng.random(self.x.shape) < cr[:, None]
        taken[np.arange(len(taken)), self.rng.integers(self.dimension, size=len(taken))] = True
        return np.where(taken, mutants, self.x)

    def select(self, trials: ndarray, costs: ndarray, f: ndarray, cr: ndarray) -> None:
        """Lines 16 to 19. `trials` with lower `costs` replace parents, and keep `f` and `cr`."""
        wins, gain = costs < self.cost, self.cost - costs
        small = (self.distance(trials, self.x) < self.small_move) | (gain < self.small_gain)
        oldest = np.where(small, self.age_after_small_win, self.age_after_win)
        self.age = np.minimum(self.age + 1, np.where(wins, oldest, math.inf))
        self.x[wins], self.cost[wins] = trials[wins], costs[wins]
        self.F[wins], self.CR[wins] = f[wins], cr[wins]

    def apply_aging(self) -> ndarray:
        """Line 20. Returns whether each must restart. An old leader restarts its subpopulation."""
        leader = self.leaders()[self.group]
        is_leader = leader == np.arange(len(leader))
        is_old = self.age > np.where(is_leader, self.leader_age, self.member_age)
        expires = is_old & (self.rng.random(len(leader)) < self.aging_chance)
        expires[self.cost.argmin()] = False
        crowds = ~is_leader & (self.distance(self.x, self.x[leader]) < self.crowding_distance)
        return expires | expires[leader] | crowds

    def search_overlaps(self, restarts: ndarray) -> ndarray:
        """Line 22. If two leaders are close, add the worse one's subpopulation to `restarts`."""
        places = {i: (self.x[i] * self.widths).tolist() for i in self.leaders().tolist()}
        for a, b in itertools.combinations(places, 2):
            are_close = math.dist(places[a], places[b]) < self.overlap_distance
            if are_close and not (restarts[a] or restarts[b]):
                restarts |= self.group == self.group[a if self.cost[b] < self.cost[a] else b]
        return restarts

    def restart(self, rows: ndarray) -> Steps:
        """Give the individuals in `rows` random positions. Some may start near an old best."""
        self.x[rows] = self.rng.random((len(rows), self.dimension))
        for i in rows[rows < min(self.subpopulation_size, len(self.archive))]:
            if self.rng.random() < self.recall_chance:
                n, entry = self.dimension, self.archive[self.rng.integers(len(self.archive))]
                noise = self.rng.normal(size=n) if i % 2 else self.rng.uniform(-0.5, 0.5, n)
                self.x[i] = (entry + self.recall_spread / (1 + i) * noise / self.widths).clip(0, 1)
        self.F[rows], self.CR[rows] = self.first_f, self.first_cr
        self.age[rows], self.cost[rows] = 0, math.inf
        if len(rows):
            self.cost[rows] = yield self.x[rows]

    def leaders(self) -> ndarray:
        """The row of the best individual of each subpopulation."""
        m = self.subpopulation_size
        return np.arange(0, len(self.x), m) + self.cost.reshape(-1, m).argmin(axis=1)

    def distance(self, a: ndarray, b: ndarray) -> ndarray:
        """The distance between each row of `a` and the same row of `b`, in the box's own units."""
        return np.linalg.norm((a - b) * self.widths, axis=1)

    def metrics(self) -> dict[str, float]:
        """The means of F, CR and the age."""
        return {"mean_f": self.F.mean(), "mean_cr": self.CR.mean(), "mean_age": self.age.mean()}
