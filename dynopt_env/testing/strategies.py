"""Hypothesis strategies for points, landscapes and benchmarks. They need the extra `testing`."""

import functools
import importlib.util
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from dynopt_env import landscapes as kit
from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.problems.bounds import checked_box, low_and_high
from dynopt_env.suites.catalogue import matching_benchmarks

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

_COMBINATIONS = ("max", "min", "sum")
_MOST_DRAWN = 128  # Coordinates. Hypothesis has about 8 kB for all the arguments of one example.


def _hypothesis() -> Any:
    return checks.optional_module("hypothesis.strategies", extra="testing")


def points(space: Any) -> "SearchStrategy[Floats]":
    """A Hypothesis strategy for points of a box. They are often on its walls.

    When a test fails, Hypothesis simplifies the point towards round numbers near 0. The points of
    an action space have its dtype.

    Args:
        space: The box, given as an action space, a problem, an env, or `(low, high)`.
    """
    return batches(space, max_size=1).map(itemgetter(0))


def batches(space: Any, *, min_size: int = 1, max_size: int = 20) -> "SearchStrategy[Floats]":
    """A Hypothesis strategy for arrays of shape (k, n), whose rows are points of a box.

    Hypothesis chooses up to 256 coordinates one by one. A larger batch is made from a seed.

    Args:
        space: The box, given as an action space, a problem, an env, or `(low, high)`.
        min_size: The smallest number of rows, at least 1.
        max_size: The largest number of rows, at most 1,000.
    """
    least = checks.integer("min_size", min_size, 1, 1000)
    most = checks.integer("max_size", max_size, least, 1000)
    st, (low, high) = _hypothesis(), _box(space)
    most_drawn, choices = min(most, _MOST_DRAWN // len(low)), []
    if least <= most_drawn:
        floats = functools.partial(st.floats, allow_subnormal=False, width=8 * low.itemsize)
        rows = st.tuples(*map(floats, low.tolist(), high.tolist()))
        lists = st.lists(rows, min_size=least, max_size=most_drawn)
        choices.append(lists.map(functools.partial(np.array, dtype=low.dtype)))
    if most > most_drawn:
        sizes, seeds = st.integers(max(least, most_drawn + 1), most), st.integers(0, 2**32)
        shares = st.floats(0, 1)
        drawn = st.tuples(sizes, seeds, shares, shares)
        choices.append(drawn.map(lambda numbers: _random_batch(low, high, *numbers)))
    return st.one_of(choices)


def _box(space: Any) -> tuple[Any, Any]:
    space = space.action_space if isinstance(space, gym.Env) else space
    dtype = space.dtype if isinstance(space, gym.spaces.Box) else np.float64
    if dtype not in (np.float16, np.float32, np.float64):
        raise InputError(f"The space must be of float16, float32 or float64; got {space!r}")
    low, high = checked_box(low_and_high(space))
    return low.astype(dtype), high.astype(dtype)


def _random_batch(
    low: Any, high: Any, size: int, seed: int, on_walls: float, nonzero: float
) -> Floats:
    """Hypothesis simplifies the two shares of the coordinates, and so the batch, towards zeros."""
    rng, shape = np.random.default_rng(seed), (size, len(low))
    walls = np.where(rng.random(shape) < 0.5, low, high)
    batch = np.where(rng.random(shape) < on_walls, walls, rng.uniform(low, high, shape))
    return np.where(rng.random(shape) < nonzero, batch, 0).astype(low.dtype).clip(low, high)


def benchmarks(*patterns: str) -> "SearchStrategy[str]":
    """A Hypothesis strategy for names of benchmarks.

    `run` and the checks take such a name as it is. For `gym.make`, put "dynopt/" before it.

    Args:
        *patterns: Names, or patterns such as "GMPB-*". Without any, it draws from all benchmarks,
            but leaves out `Solar-String` if the extra `solar` is not installed.
    """
    names = matching_benchmarks(patterns or ["*"])
    if not patterns and not importlib.util.find_spec("pvlib"):
        names.remove("Solar-String")
    return _hypothesis().sampled_from(names)


def landscapes(
    *, max_dimension: int = 6, combine: str | tuple[str, ...] = ("max", "min")
) -> "SearchStrategy[kit.Landscape]":
    """A Hypothesis strategy for small `Landscape` objects, with bounds of −5 and 6 on every axis.

    They mix built-in and Python shapes, regions, rotations and change rules. Each has already been
    reset with the seed 0.

    Args:
        max_dimension: The largest dimension, from 1 to 100.
        combine: One or several of "max", "min" and "sum". The optimum of a sum is not known.
    """
    st = _hypothesis()
    most = checks.integer("max_dimension", max_dimension, 1, 100)
    names = (combine,) if isinstance(combine, str) else tuple(combine)
    if not names:
        raise InputError(f"combine needs at least one of {', '.join(_COMBINATIONS)}")
    combinations = [checks.choice("combine", name, _COMBINATIONS) for name in names]
    sizes = st.tuples(st.integers(1, most), st.sampled_from(combinations))
    return sizes.flatmap(lambda drawn: _landscapes(*drawn))


def _landscapes(dimension: int, combine: str) -> Any:
    """Made with `builds`, so that Hypothesis prints a failing one as the calls that made it."""
    st = _hypothesis()
    everywhere = _groups(dimension, combine, None)
    others = st.lists(everywhere | _groups(dimension, combine, (-3, 4)), max_size=3)
    return st.builds(
        _landscape, everywhere, others, dimension=st.just(dimension), combine=st.just(combine)
    )


def _groups(dimension: int, combine: str, region: tuple[int, int] | None) -> Any:
    st = _hypothesis()
    rules = st.sampled_from([kit.SmallStep(), kit.LargeStep(), kit.Gaussian(), kit.Uniform()])

    def parameters(low: float, high: float, columns: Any = None) -> Any:
        more = {} if columns is None else {"columns": columns}
        return st.builds(kit.Parameter, st.just(low), st.just(high), rules, **more)

    turns = (st.builds(kind, st.just(kit.LargeStep())) for kind in _ROTATIONS)
    rotations = st.one_of(st.none(), *turns)
    if region:  # The centre stays within it, so that the optimum is known.
        centres = parameters(*region, st.just(dimension))
    else:
        centres = st.builds(kit.Drift, st.just(30)) | st.builds(kit.FollowRotation, st.just(5))

    def with_shape(shape: Any) -> Any:
        is_upright = (shape.origin_is == "max") == (combine == "max")
        controllers = st.builds(
            kit.Controller,
            rotation=rotations,
            centre=centres,
            stretch=parameters(0.2, 3, st.sampled_from([None, dimension])),
            scale=parameters(0.5, 9) if is_upright else parameters(-9, -0.5),
            offset=parameters(-20, 20),
        )
        components = st.builds(kit.Component, st.just(shape), controllers, st.just(region))
        return st.tuples(components, st.integers(1, 3))

    return st.sampled_from(_SHAPES).flatmap(with_shape)


def _landscape(
    first: tuple[kit.Component, int],
    others: list[tuple[kit.Component, int]],
    dimension: int,
    combine: Any,
) -> kit.Landscape:
    components = [component for component, count in (first, *others) for _ in range(count)]
    landscape = kit.Landscape(
        components, dimension=dimension, bounds=(-5, 6), combine=combine, maximize=combine == "max"
    )
    landscape.reset(0)
    return landscape


def _pyramid(z: Floats) -> float:
    return -np.abs(z).max()


def _trough(z: Floats) -> float:
    return np.abs(z).sum()


_ROTATIONS = kit.PlaneAngles, kit.SharedRotation
_SHAPES = [
    *(kit.PEAK, kit.CONE, kit.SPHERE, kit.RASTRIGIN, kit.GRIEWANK, kit.ACKLEY),
    kit.Shape(_pyramid, origin_is="max"),
    kit.Shape(_trough, origin_is="min"),
]
