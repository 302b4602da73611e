"""What a problem must offer, and checks that an object offers it."""

import inspect
import math
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError

_ROUNDING = 1e-6  # Of the box's width. It allows for float32.
_METHODS = {"reset": ["seed"], "change": [], "evaluate": ["points"]}


class Optimum(NamedTuple):
    """The best point of a period, and its fitness.

    Attributes:
        position: The point, or None if only the value is known.
        value: The fitness at that point.
    """

    position: Floats | None
    value: float


@runtime_checkable
class Problem(Protocol):
    """What an env needs from a problem: a fitness over a box, and a way to change it.

    Any object with these four attributes and three methods is a problem. It does not have to
    inherit from this class.

    Attributes:
        low: The lower bound of each axis.
        high: The upper bound of each axis.
        maximize: Whether a higher fitness is better.
        optimum: The optimum of the present period. It is the optimal value, a pair `(position,
            value)`, an object with a `value`, or None if it is not known.
    """

    low: Any
    high: Any
    maximize: bool
    optimum: Any

    @abstractmethod
    def reset(self, seed: int, /) -> object:
        """Go to the first period.

        Args:
            seed: It alone should decide this period and all later ones. An env gives an integer of
                32 bits.
        """

    @abstractmethod
    def change(self) -> object:
        """Go to the next period."""

    @abstractmethod
    def evaluate(self, points: Floats, /) -> ArrayLike:
        """Return the fitness of each point, as k finite numbers. This should change nothing.

        Args:
            points: An array of shape (k, n). An env gives only points that are inside the box.
        """


def has_member(thing: object, name: str) -> bool:
    """Unlike `hasattr`, this runs no property: one may need a reset first."""
    return inspect.getattr_static(thing, name, thing) is not thing or hasattr(thing, name)


def require_methods(problem: object) -> None:
    if isinstance(problem, type):
        raise InputError(f"Give an instance of the problem, not the class {problem.__name__}")
    if inspect.isroutine(problem):
        raise InputError("A function is not a Problem yet: use FunctionProblem(function, bounds)")
    if not all(has_member(problem, name) for name in ("low", "high", "maximize", *_METHODS)):
        raise lacking(problem)
    for name, parameters in _METHODS.items():
        method = getattr(problem, name)
        if not (callable(method) and checks.accepts(method, len(parameters))):
            raise InputError(
                f"{type(problem).__name__}.{name} must be a method {name}({', '.join(parameters)})"
            )


def lacking(problem: object) -> InputError:
    members = ("low", "high", "maximize", "optimum", *_METHODS)
    missing = ", ".join(name for name in members if not has_member(problem, name))
    hint = " An optimum that is not known is None." if "optimum" in missing else ""
    return InputError(
        f"A {type(problem).__name__} is not a Problem, such as a Landscape or a FunctionProblem: "
        f"it lacks {missing}.{hint}"
    )


def as_number(name: str, value: Any) -> float:
    """One finite number, however it is wrapped: a float, an int, or a sequence of one."""
    if type(value) in (float, int) and -MAX_FITNESS <= value <= MAX_FITNESS:
        return float(value)
    if isinstance(value, list | tuple) and len(value) == 1:  # As DEAP's functions return it.
        (value,) = value
    if not isinstance(value, float) and hasattr(value, "__array__"):
        array = checks.real_array(name, value)
        if array.size != 1:
            raise InputError(f"{name} must be one number, got shape {array.shape}")
        value = array.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} must be finite, got {'infinity' if value == value else 'NaN'}")
    return checks.number(name, value, -MAX_FITNESS, MAX_FITNESS)


def checked_optimum(stated: Any, low: Floats, high: Floats) -> Optimum | None:
    """Any of the forms that `Problem.optimum` may take, as a new `Optimum`."""
    if stated is None:
        return None
    if type(stated) in (float, int) and -MAX_FITNESS <= stated <= MAX_FITNESS:
        return tuple.__new__(Optimum, (None, float(stated)))  # Quick, for a period of one point.
    if inspect.ismethod(stated):
        raise InputError("A problem's optimum must not be a method. Put @property above it.")
    if hasattr(stated, "value"):
        position, value = getattr(stated, "position", None), stated.value
    elif isinstance(stated, tuple) and len(stated) == 2:
        position, value = stated
        if np.ndim(position) == 0 < np.ndim(value) and position is not None:
            raise InputError("The order of an optimum is (position, value), but these are swapped")
    else:
        position, value = None, stated
    if position is not None:
        position = checks.point(position, len(low), "The optimum's position").copy()
        if (np.maximum(low - position, position - high) > _ROUNDING * (high - low)).any():
            raise InputError(
                f"The optimum's position {position.tolist()} is outside the box, whose bounds are "
                f"{low.tolist()} and {high.tolist()}, so no agent can reach its value. State the "
                "best point inside the box, or no optimum."
            )
    return Optimum(position, as_number("The optimum's value", value))
