"""DynPORTAL, as set for the CEC 2027 competition. docs/benchmarks.md gives the formulae."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.problems.base import KernelScorer, ScoredProblem
from dynopt_env.problems.peaks import Indices, Peaks
from dynopt_env.problems.protocol import Optimum
from dynopt_env.suites.catalogue import Preset, register
from dynopt_env.suites.dynportal import kernel, screening, table
from dynopt_env.suites.dynportal.components import BOUND, Components
from dynopt_env.suites.gmpb import INSTANCES

_PLACINGS = 1000
_COVER_TOLERANCE = 1e-6


class _PortalScorer(KernelScorer[table.PortalTable]):
    def __init__(self, count: int, dimension: int) -> None:
        empty = table.new_table(count, dimension, screening.new_screen(count, dimension))
        super().__init__(kernel.score, empty, dimension, (-BOUND, BOUND), maximize=True)
        self._fill_screen = screening.fill.bind(empty)

    def load(self, components: Components, *, scaled: bool) -> None:
        self.changes += 1
        table.fill(self.table, components, scaled)
        self._fill_screen()

    def peaks(self) -> Peaks:
        rows = self.table.order.argsort()
        return Peaks(
            self.table.centres[rows], -self.table.scalars[rows, table.HEIGHT], self._owners
        )

    def _owners(self, points: Floats, costs: Floats) -> Indices:
        rows, spare = np.empty(len(points), np.intp), np.empty(table.GROUP)
        for first in range(0, len(points), table.GROUP):
            group = points[first : first + table.GROUP]
            self.write_costs(group, spare)
            rows[first : first + table.GROUP] = self.table.winners[: len(group)]
        return self.table.order[rows]


class DynPortal(ScoredProblem):
    scorer: _PortalScorer
    new_components = Components

    def __init__(self, dimension: int, components: int, *, shift: float = 1.0) -> None:
        self._shift = checks.number("shift", shift, 0, 1e6)
        self._size = components, dimension
        super().__init__(_PortalScorer(*self._size))
        self.optimum: Optimum | None = None

    def reset(self, seed: int | None = None) -> None:
        self.optimum = None
        self.components = self.new_components(*self._size, np.random.default_rng(seed))
        for _ in range(_PLACINGS):
            if not self._one_is_covered():
                return self._begin_period()
            self.components.place_anew()
        count, dimension = self._size
        raise InputError(
            f"DynPORTAL found no way to place {count:,} components at dimension={dimension} with "
            f"none hidden under another, in {_PLACINGS:,} tries. "
            "Use fewer components, or more dimensions."
        )

    def change(self) -> None:
        self._require_reset()
        self.components.change(self._shift)
        self._begin_period()

    def evaluate(self, points: ArrayLike) -> Floats:
        self._require_reset()
        return super().evaluate(points)

    def _require_reset(self) -> None:
        if self.optimum is None:
            raise InputError("The problem has no components yet: call reset first")

    def _one_is_covered(self) -> bool:
        """As published, this tests the surface before its lengths are scaled."""
        parts = self.components
        self.scorer.load(parts, scaled=False)
        # The lowest are the likeliest, so a crowded box fails early.
        for rows in np.array_split(np.argsort(parts.heights), len(parts.heights) // 16 + 1):
            fitness = self.scorer.fitness(parts.centres[rows])
            if (fitness > parts.heights[rows] + _COVER_TOLERANCE).any():
                return True
        return False

    def _begin_period(self) -> None:
        self.scorer.load(self.components, scaled=True)
        parts = self.components
        highest = parts.heights.argmax()
        self.optimum = Optimum(parts.centres[highest].copy(), parts.heights.item(highest))


for _number, (_count, _length, _dimension, _shift) in enumerate(INSTANCES, start=1):
    _build = partial(DynPortal, shift=_shift)
    register(f"DynPORTAL-P{_number}", Preset(_build, _dimension, _count, 100, _length))
