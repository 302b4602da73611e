"""Shapes: functions of z, a point in a component's own coordinates."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env.landscapes import formulae

Extreme = Literal["max", "min"]


@dataclass(frozen=True)
class Shape:
    """A shape of your own.

    Args:
        function: Takes one point z, an array of n floats, and returns a number.
        origin_is: "max" or "min" if z = 0 is the function's global maximum or minimum. Without
            this promise the landscape's optimum is unknown.
    """

    function: Callable[[Floats], float]
    origin_is: Extreme | None = None

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"A Shape needs a function of one point, got {self.function!r}")
        if self.origin_is is not None:
            checks.choice("origin_is", self.origin_is, ("max", "min"))

    def value(self, z: Floats) -> float:
        value = self.function(z)
        name = getattr(self.function, "__name__", "function")
        return checks.number(f"The value of the shape {name}", value, -1e300, 1e300)


@dataclass(frozen=True)
class CompiledShape:
    """A built-in shape. With `clipped`, z is first held within ±`domain`."""

    code: int
    origin_is: Extreme
    origin_value: float
    domain: float
    clipped: bool = False


PEAK = CompiledShape(formulae.PEAK, "max", 1.0, 100.0)
CONE = CompiledShape(formulae.CONE, "max", 1.0, 100.0)
SPHERE = CompiledShape(formulae.SPHERE, "min", 0.0, 100.0)
RASTRIGIN = CompiledShape(formulae.RASTRIGIN, "min", 0.0, 5.0)
GRIEWANK = CompiledShape(formulae.GRIEWANK, "min", 0.0, 100.0)
ACKLEY = CompiledShape(formulae.ACKLEY, "min", 0.0, 32.0)
SHARP_PEAK = CompiledShape(formulae.SHARP_PEAK, "max", 1.0, 100.0)
WEIERSTRASS = CompiledShape(formulae.WEIERSTRASS, "min", 0.0, 0.5)
RIPPLED_CONE = CompiledShape(formulae.RIPPLED, "max", 0.0, 100.0)
