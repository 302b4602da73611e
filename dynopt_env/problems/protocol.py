"""What a problem must offer, and the checks that an object does."""

import inspect
import math
from abc import abstractmethod
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from dynopt_env._support import checks
from dynopt_env._support.checks import MAX_FITNESS, Floats, InputError

_METHODS = {"reset": ["seed"], "change": [], "evaluate": ["points"]}


class Optimum(NamedTuple):
    position: Floats | None  # None if the value alone is known.
    value: float


@runtime_checkable
class Problem(Protocol):
    """A fitness over the box from `low` to `high`, which changes on demand. No base is needed.

    `optimum` describes the present period: the optimal value, a pair (position, value), an object
    with a `value`, or None if it is not known.
    """

    low: Any
    high: Any
    maximize: bool
    optimum: Any

    @abstractmethod
    def reset(self, seed: int, /) -> object:
        """Go to the first period. The seed alone should decide this and all later ones."""

    @abstractmethod
    def change(self) -> object:
        """Go to the next period."""

    @abstractmethod
    def evaluate(self, points: Floats, /) -> ArrayLike:
        """The fitness of each row."""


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


def checked_box(bounds: Any) -> tuple[Floats, Floats]:
    """(low, high) as two new arrays. A single number on one side serves every axis."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(f"bounds must be (low, high), got {bounds!r:.200}") from None
    sides = [np.atleast_1d(checks.real_array("The bounds", side)) for side in (low, high)]
    dimension = checks.integer("dimension", max(map(len, sides)), 1, checks.MAX_DIMENSION)
    return checks.bounded_box((low, high), dimension)


def as_number(name: str, value: Any) -> float:
    """One finite number, however it is wrapped: a float, an int, or an array of one."""
    if type(value) in (float, int) and -MAX_FITNESS <= value <= MAX_FITNESS:
        return float(value)
    if not isinstance(value, float) and hasattr(value, "__array__"):
        array = checks.real_array(name, value)
        if array.size != 1:
            raise InputError(f"{name} must be one number, got shape {array.shape}")
        value = array.item()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} must be finite, got {'infinity' if value == value else 'NaN'}")
    return checks.number(name, value, -MAX_FITNESS, MAX_FITNESS)


def checked_optimum(stated: Any, dimension: int) -> Optimum | None:
    """Any of the forms that `Problem.optimum` may take, as a new `Optimum`."""
    if stated is None:
        return None
    if type(stated) in (float, int) and -MAX_FITNESS <= stated <= MAX_FITNESS:
        return tuple.__new__(Optimum, (None, float(stated)))  # Quick, for a period of one point.
    if hasattr(stated, "value"):
        position, value = getattr(stated, "position", None), stated.value
    elif isinstance(stated, tuple) and len(stated) == 2:
        position, value = stated
    else:
        position, value = None, stated
    if position is not None:
        position = checks.point(position, dimension, "The optimum's position").copy()
    return Optimum(position, as_number("The optimum's value", value))
