"""Checks of what users pass in. Each failure names the cause and, where it can, the remedy."""

import difflib
import importlib
import inspect
import math
import sys
import warnings
from collections.abc import Callable, Collection, Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

MAX_DIMENSION = 1_000
MAX_COMPONENTS = 10_000
MAX_MATRIX_ENTRIES = 20_000_000
MAX_PERIODS = 1_000_000
MAX_PERIOD_LENGTH = 10**12
MAX_BATCH_ENTRIES = 100_000_000
MAX_FITNESS = 1e150  # Sums and squares of such values stay finite.
MAX_SEED = 2**192


class InputError(ValueError):
    """A `ValueError` for bad input. The command line prints its message without a traceback."""


class RunFailed(RuntimeError):
    """A run in a worker raised an exception. The message has its traceback."""


def warn_every_time(message: str) -> None:
    """Warn at every call. `warnings.warn` warns only once, but a notebook may sweep many times."""
    warnings.warn_explicit(message, UserWarning, "dynopt_env", 0)


def integer(name: str, value: object, low: int, high: int) -> int:
    """Accept a whole number in [low, high]; 1e4 counts as one."""
    whole = isinstance(value, Integral) or (
        isinstance(value, float | np.floating) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool) or not low <= int(value) <= high:  # type: ignore[call-overload]
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, got {value!r}")
    return int(value)  # type: ignore[call-overload]


def number(
    name: str, value: object, low: float = -1e100, high: float = 1e100, *, above: bool = False
) -> float:
    """Accept a number in [low, high], or in (low, high] with `above`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        # NumPy would compare a float32 in float32, where 1e100 is infinity.
        real: Any = float(value) if isinstance(value, np.floating) else value
        if (low < real if above else low <= real) and real <= high:
            return float(real)
    interval = f"{'(' if above else '['}{low:g}, {high:g}]"
    raise InputError(f"{name} must be a number in {interval}, got {value!r}")


def amount(count: int) -> str:
    """A count for a message. Python refuses to print one of thousands of digits."""
    return f"{count:,}" if count <= 10**18 else "over 10¹⁸"


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, got {value!r}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, value, choices)
    return value


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`. It suggests the most similar known name."""
    by_lower_case = {entry.lower(): entry for entry in known}
    message = f"Unknown {kind} {name!r}."
    for nearest in difflib.get_close_matches(str(name).lower()[:200], by_lower_case, 1, 0.5):
        message += f" Did you mean {by_lower_case[nearest]!r}?"
    if len(by_lower_case) <= 20:
        message += f" Choices: {', '.join(by_lower_case.values()) or 'none'}."
    return InputError(message)


def optional_module(name: str, *, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the package {error.name}. Run: "
            f'{sys.executable} -m pip install "dynopt-env[{extra}]"'
        ) from error


def accepts(function: Callable[..., Any], count: int) -> bool:
    """Whether a call with `count` arguments fits, as far as the signature tells."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:
        pass
    return True


def keyword_defaults(function: Callable[..., Any]) -> dict[str, Any]:
    """The keyword-only parameters of `function`, with their defaults."""
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def model_size(dimension: object, components: object) -> tuple[int, int]:
    n = integer("dimension", dimension, 1, MAX_DIMENSION)
    count = integer("components", components, 1, MAX_COMPONENTS)
    if count * n * n > MAX_MATRIX_ENTRIES:
        raise InputError(
            f"components × dimension² is {count * n * n:,}; the limit is {MAX_MATRIX_ENTRIES:,}"
        )
    return n, count


def real_array(name: str, values: object) -> NDArray[Any]:
    """View `values` as an array of real numbers, without copying an array."""
    if type(values) is np.ndarray and values.dtype.kind == "f":
        return values
    if np.ma.is_masked(values):
        raise InputError(f"{name} must not have masked entries")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must have a regular shape: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, got {array.dtype}: {values!r:.80}")
    return array


def finite(name: str, values: NDArray[Any]) -> None:
    if not np.isfinite(values).all():
        index = [int(i) for i in np.argwhere(~np.isfinite(values))[0]]
        cause = "NaN" if math.isnan(values[tuple(index)]) else "infinity"
        raise InputError(f"{name} must be finite, got {cause} at index {index}")


def finite_floats(name: str, values: NDArray[Any]) -> Floats:
    floats = values.astype(np.float64, copy=False)  # First, since a long double may overflow.
    finite(name, floats)
    return floats


def within(batch: Floats, low: Floats, high: Floats, remedy: str) -> None:
    if len(outside := batch[((batch < low) | (batch > high)).any(axis=1)]):
        raise InputError(
            f"The point {outside[0].tolist()} is outside the box, whose bounds are {low.tolist()} "
            f"and {high.tolist()}. {remedy}"
        )


def box(name: str, bounds: Any, dimension: int) -> tuple[Floats, Floats]:
    try:
        low, high = (np.full(dimension, side, np.float64) for side in bounds)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be (low, high), each one number or {dimension}; got {bounds!r}"
        ) from None
    if not (low < high).all():
        raise InputError(
            f"{name} must be (low, high) with low < high on every axis, got {bounds!r}"
        )
    return low, high


def bounded_box(bounds: Any, dimension: int) -> tuple[Floats, Floats]:
    low, high = box("bounds", bounds, dimension)
    number("The largest bound", np.abs([low, high]).max().item(), 0, 1e100)
    return low, high


def point(values: object, dimension: int, name: str = "A point") -> Floats:
    array = real_array(name, values)
    if array.shape != (dimension,):
        raise InputError(f"{name} must have shape ({dimension},), got shape {array.shape}")
    return finite_floats(name, array)


def points(values: object, dimension: int) -> Floats:
    """Accept a (k, n) batch, or one point as a batch of one."""
    array = real_array("Points", values)
    if array.size == 0:
        raise InputError("The batch is empty: it needs at least one point")
    if array.shape == (dimension,):
        array = array[None]
    if array.ndim != 2 or array.shape[1] != dimension:
        raise InputError(f"Points must have shape (k, {dimension}), got shape {array.shape}")
    if array.size > MAX_BATCH_ENTRIES:
        raise InputError(
            f"The batch has {array.size:,} coordinates; the limit is {MAX_BATCH_ENTRIES:,}"
        )
    return finite_floats("Points", array)


def batch_shaped(values: Any, dimension: int) -> Floats:
    """The points from an agent's `ask`, as a batch. The env checks a 2-D array itself."""
    return values if type(values) is np.ndarray and values.ndim == 2 else points(values, dimension)
