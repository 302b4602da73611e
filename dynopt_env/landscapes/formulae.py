"""The built-in shapes, compiled. `z` holds a row of lanes for each axis; `q` is Σz².

Each is written as its extreme value plus or minus terms that are never negative, so that
rounding cannot lift a point past the optimum.
"""

import math

import numpy as np

from dynopt_env._compiled import lanes
from dynopt_env._compiled.elementary import exp, log, sin_pi, sin_pi_squared
from dynopt_env._compiled.jit import inlined
from dynopt_env._compiled.lanes import Lanes
from dynopt_env._support.checks import MAX_DIMENSION, Floats

# The radial shapes, which depend on q alone, come first.
CONE, PEAK, SHARP_PEAK, SPHERE, RASTRIGIN, GRIEWANK, ACKLEY, WEIERSTRASS, RIPPLED, PYTHON = range(
    10
)

# Columns of a rippled cone's shape parameters: τ, four η, and then a width for each axis.
TAU, FIRST_ETA, FIRST_WIDTH = 0, 1, 5

_GRIEWANK_TURNS = 0.5 / math.pi / np.sqrt(np.arange(1, MAX_DIMENSION + 1))


@inlined
def radial(shape: int, q: Lanes) -> Lanes:
    if shape == CONE:
        return 1.0 - lanes.sqrt(q)
    if shape == PEAK:
        return 1.0 / (1.0 + q)
    if shape == SHARP_PEAK:
        return 1.0 / (1.0 + lanes.sqrt(q))
    return q


@inlined
def _ripple(z: Floats) -> Lanes:
    """Σ(1 − cos 2πz)."""
    total = lanes.spread(0.0)
    for axis in range(len(z)):
        total += sin_pi_squared(lanes.load(z, axis))
    return 2.0 * total


@inlined
def _griewank(z: Floats, q: Lanes) -> Lanes:
    product = lanes.spread(1.0)
    for axis in range(len(z)):
        turns = lanes.load(z, axis) * _GRIEWANK_TURNS[axis]
        product *= lanes.maximum(1.0 - 2.0 * sin_pi_squared(turns), -1.0)
    return q * (1 / 4000) + (1.0 - product)


@inlined
def _ackley(z: Floats, q: Lanes) -> Lanes:
    per_axis = 1.0 / len(z)
    funnel = 1.0 - exp(-0.2 * lanes.sqrt(q * per_axis))
    return 20.0 * funnel + math.e * (1.0 - exp(_ripple(z) * -per_axis))


@inlined
def _weierstrass(z: Floats) -> Lanes:
    """Σ 0.5ᵏ·(cos 2π3ᵏ(z + 0.5) − cos π3ᵏ) over k = 0..20, which is Σ 2·0.5ᵏ·sin²(π3ᵏz).

    The triple-angle formula gives each term from the last, but multiplies the rounding error by
    up to nine. So the terms run as three chains of seven.
    """
    total = lanes.spread(0.0)
    for axis in range(len(z)):
        low = sin_pi_squared(lanes.load(z, axis))
        middle = sin_pi_squared(lanes.load(z, axis) * 3.0**7)
        high = sin_pi_squared(lanes.load(z, axis) * 3.0**14)
        weight = 2.0
        for _ in range(7):
            total += weight * (low + 0.5**7 * middle + 0.5**14 * high)
            low, middle, high = _triple(low), _triple(middle), _triple(high)
            weight *= 0.5
    return total


@inlined
def _triple(sine_squared: Lanes) -> Lanes:
    factor = 3.0 - 4.0 * sine_squared
    return sine_squared * (factor * factor)


@inlined
def rippled_cone(z: Floats, parameters: Floats) -> Lanes:
    """GMPB's −√(Σ w·T(z)²), where T(z)² = z²·exp(2τ·(sin η_a·L + sin η_b·L)) and L = ln|z|.

    Each lane has its own parameters.
    """
    total = lanes.spread(0.0)
    for axis in range(len(z)):
        y = lanes.load(z, axis)
        half_turns = log(lanes.absolute(y)) * (1 / math.pi)
        waves = sin_pi(_eta(parameters, 0, y) * half_turns)
        waves += sin_pi(_eta(parameters, 1, y) * half_turns)
        factor = exp(2.0 * lanes.load(parameters, TAU) * waves)
        total += lanes.load(parameters, FIRST_WIDTH + axis) * (y * y) * factor
    return 0.0 - lanes.sqrt(total)


@inlined
def _eta(parameters: Floats, wave: int, y: Lanes) -> Lanes:
    row = FIRST_ETA + wave
    return lanes.where_less(0.0, y, lanes.load(parameters, row), lanes.load(parameters, row + 2))


@inlined
def general(shape: int, z: Floats, q: Lanes) -> Lanes:
    """Any shape that has no parameters."""
    if shape == RASTRIGIN:
        return q + 10.0 * _ripple(z)
    if shape == GRIEWANK:
        return _griewank(z, q)
    if shape == ACKLEY:
        return _ackley(z, q)
    if shape == WEIERSTRASS:
        return _weierstrass(z)
    return radial(shape, q)


@inlined
def envelope(shape: int, q: Lanes, dimension: int) -> Lanes:
    """A cheap value between the shape's extreme and its value anywhere that Σz² ≥ q."""
    if shape == RASTRIGIN:
        return q
    if shape == GRIEWANK:
        return q * (1 / 4000)
    if shape == ACKLEY:
        t = lanes.sqrt(q * (0.04 / dimension))
        # 1 − e⁻ᵗ ≥ t/(1 + t); the margin covers the rounding of 1 − e⁻ᵗ for a tiny t.
        return 20.0 * t / (1.0 + t) - 1e-12
    if shape == RIPPLED:
        return 0.0 - lanes.sqrt(q)
    if shape == WEIERSTRASS:
        return lanes.spread(0.0)
    return radial(shape, q)
