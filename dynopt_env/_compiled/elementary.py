"""sin, exp and log over lanes, as Taylor series on a reduced argument. libm's do not vectorise."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from dynopt_env._compiled import lanes
from dynopt_env._compiled.jit import inlined
from dynopt_env._compiled.lanes import Lanes


def _economised(taylor: list[float], high: float, terms: int) -> list[float]:
    """Fewer terms for [0, high], by dropping the highest Chebyshev components."""
    excess = Polynomial(taylor).convert(domain=[0, high], kind=Chebyshev)
    excess.coef[:terms] = 0
    return np.subtract(taylor, excess.convert(kind=Polynomial).coef)[:terms].tolist()


_SQUARED_SINE = [-((-4 * math.pi**2) ** k) / (2 * math.factorial(2 * k)) for k in range(1, 18)]
_squared_sine_series = lanes.fused_polynomial(_economised(_SQUARED_SINE, 0.25, 11))
_sine_series = lanes.polynomial(
    [(-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11)]
)
_exp_series = lanes.polynomial([1 / math.factorial(k) for k in range(1, 14)])
_atanh_series = lanes.polynomial([2 / (2 * k + 1) for k in range(10)])

# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32
_LN2_LOW = -4.2009150726810846e-11
_SQRT2 = math.sqrt(2)


@inlined
def sin_pi_squared(x: Lanes) -> Lanes:
    """sin²(πx), which is (1 − cos 2πx)/2 without the cancellation near zero."""
    r = x - lanes.nearest_integer(x)
    return (r * r) * _squared_sine_series(r * r)


@inlined
def sin_pi(x: Lanes) -> Lanes:
    whole = lanes.nearest_integer(x)
    r = x - whole
    half = 0.5 * whole
    sign = 1.0 - 4.0 * lanes.absolute(half - lanes.nearest_integer(half))
    return sign * r * _sine_series(r * r)


@inlined
def exp(x: Lanes) -> Lanes:
    """e to the power of x, with x held within ±700."""
    x = lanes.minimum(lanes.maximum(x, -700.0), 700.0)
    k = lanes.nearest_integer(x * (1 / math.log(2)))
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    return (1.0 + r * _exp_series(r)) * lanes.power_of_two(k)


@inlined
def log(x: Lanes) -> Lanes:
    """ln x, with x held within [1e-300, 1e300]."""
    x = lanes.minimum(lanes.maximum(x, 1e-300), 1e300)
    k = lanes.exponent(x * _SQRT2)
    leading = lanes.power_of_two(k)
    s = (x - leading) / (x + leading)
    return k * _LN2_HIGH + (s * _atanh_series(s * s) + k * _LN2_LOW)
