"""The official instances of the CEC 2027 competition: GMPB and DynPORTAL, seed for seed.

Only the seeds and the order of the draws are here. Every call of the generator matters, also one
whose numbers are not used, because it moves all later draws.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats
from dynopt_env.landscapes.landscape import Landscape
from dynopt_env.landscapes.rotations import Planes
from dynopt_env.problems.base import PublishedRuns
from dynopt_env.suites.catalogue import PRESETS, register
from dynopt_env.suites.dynportal import DynPortal
from dynopt_env.suites.dynportal.components import MOST_EXTRAS, SCALARS, SIDED, Components
from dynopt_env.suites.gmpb import INSTANCES, RippleController, rippled_cones

# The platform's seeds for an algorithm's generator, in its runs 1 to 31.
ALGORITHM_SEEDS = (
    *(1357624909, 17191595, 318890904, 828676468, 611780520, 177211673, 1025641960, 1069235513),
    *(1971706720, 963673909, 1467255948, 1514895831, 1398957188, 639495906, 266734229, 1334155763),
    *(1085373862, 1204528609, 236767674, 192946574, 1576348059, 19199973, 1168315735, 820941065),
    *(1553286842, 1926205479, 1516141941, 62122987, 1826857441, 2064804621, 1878904341),
)
RUNS = len(ALGORITHM_SEEDS)
_AGENT_STREAM = 0x4147454E
_MAPS = [
    *(f"additive_periodic.{name}" for name in ("amplitude", "onset", "frequency")),
    *(f"log_sinusoidal.{name}" for name in ("amplitude", "frequency_1", "frequency_2")),
    *(f"wavelet.{name}" for name in ("amplitude", "frequency", "extent")),
    *(f"tensor_interference.{name}" for name in ("amplitude", "frequency")),
    *(f"radial.{name}" for name in ("amplitude", "growth", "chirp", "frequency")),
]
_COLUMNS = {name: column for kind in (SCALARS, SIDED) for column, name in enumerate(kind)}


class OfficialRuns(PublishedRuns):
    """Seed s is the platform's run s + 1, whose landscapes come from `default_rng(s + 1)`."""

    def reset(self, seed: Any = None) -> None:
        run = None if seed is None else checks.integer("seed", seed, 0, checks.MAX_SEED) + 1
        super().reset(run)  # type: ignore[misc]

    def agent_seed(self, seed: int) -> int:
        """In an official run, this is what an entry's bridge draws."""
        if seed < RUNS:
            return int(np.random.default_rng(ALGORITHM_SEEDS[seed]).integers(2**31))
        # It is even if `seed` is, so it cannot be `seed + 1`.
        return 2 * int(np.random.default_rng([_AGENT_STREAM, seed]).integers(2**30)) + seed % 2


class OfficialRipples(RippleController):
    FIRST_DRAWS = ("height", "width", "rotation", "angle", "tau", "eta")
    LATER_DRAWS = ("moves", "height", "width", "angle", "tau", "eta", "order")

    @staticmethod
    def planes_of(dimension: int) -> Planes:
        """The axes of each plane are swapped, because the platform turns by minus the angle."""
        return np.column_stack(np.triu_indices(dimension, 1)[::-1])


class OfficialGMPB(OfficialRuns, Landscape):
    pass


class OfficialComponents(Components):
    def draw_first(self) -> None:
        rng, count = self.rng, len(self.centres)
        self._draw_uniformly(["height", "weight", "exponent_b", "exponent_a"])
        self.has_form_b = rng.integers(2, size=count) == 1
        rng.random(2 * count)
        self.draw_rotations()
        self.extras = [self.draw_extras(int(rng.integers(MOST_EXTRAS + 1))) for _ in range(count)]
        self._draw_uniformly(_MAPS)

    def draw_change(self) -> tuple[Floats, Floats]:
        (count, dimension), rng = self.centres.shape, self.rng
        steps = np.empty_like(self.scalars), np.empty_like(self.sided)
        self._draw_steps(["height", "weight", "exponent_a", "exponent_b"], steps)
        bits: Any = rng.bit_generator.ctypes
        word = partial(bits.next_uint32, bits.state)
        turns = [(*two_axes(dimension, word), rng.standard_normal()) for _ in range(count)]
        self.turn(*zip(*turns, strict=True))
        self.edit_extras(rng.random)
        self._draw_steps(_MAPS, steps)
        return steps

    def _draw_uniformly(self, names: list[str]) -> None:
        for name in names:
            values, walk = _part(name, self.scalars, self.sided), (SCALARS | SIDED)[name]
            values[...] = self.rng.uniform(walk.low, walk.high, values.shape)

    def _draw_steps(self, names: list[str], steps: tuple[Floats, Floats]) -> None:
        for name in names:
            part = _part(name, *steps)
            part[...] = self.rng.standard_normal(part.shape)


def _part(name: str, scalars: Floats, sided: Floats) -> Floats:
    """A view of one parameter in the platform's order, where all of plus comes before minus."""
    column = _COLUMNS[name]
    return scalars[:, column] if name in SCALARS else sided[:, column, ::-1].swapaxes(0, 1)


def two_axes(dimension: int, word: Callable[[], int]) -> tuple[int, int]:
    """As `rng.choice(dimension, 2, replace=False)`, which would take half of a change's time."""
    i, j = _below(dimension - 1, word), _below(dimension, word)
    if i == j:
        j = dimension - 1
    return (i, j) if word() >> 31 else (j, i)


def _below(count: int, word: Callable[[], int]) -> int:
    """As `rng.integers(count)`, which is Lemire's method on words of 32 bits."""
    while (product := word() * count) % 2**32 < 2**32 % count:
        pass
    return product >> 32


class OfficialDynPortal(OfficialRuns, DynPortal):
    new_components = OfficialComponents

    def reset(self, seed: Any = None) -> None:
        super().reset(seed)
        self.components.rng.random(len(self.components.centres))


def _gmpb(shift: float, dimension: int, components: int) -> Landscape:
    return rippled_cones(dimension, components, (OfficialRipples, OfficialGMPB), shift=shift)


def _dynportal(shift: float, dimension: int, components: int) -> DynPortal:
    return OfficialDynPortal(dimension, components, shift=shift)


FOR_TUNING = {}  # For each official instance, the benchmark with its settings and other draws.
for _family, _letter, _build in ("GMPB", "F", _gmpb), ("DynPORTAL", "P", _dynportal):
    for _number, (*_, _shift) in enumerate(INSTANCES, start=1):
        _name, _other = (f"{prefix}-{_letter}{_number}" for prefix in ("CEC2027", _family))
        FOR_TUNING[_name] = _other
        register(
            _name, replace(PRESETS[_other], build=partial(_build, _shift), fixed_form_of=_other)
        )
