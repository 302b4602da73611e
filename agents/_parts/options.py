"""Checks the options of an `Algorithm`, and shows them in its signature."""

import dataclasses
import inspect
import math
from collections.abc import Collection
from typing import Any, NamedTuple, Self

from gymnasium.spaces import Box

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError

_KINDS = {"bool": bool, "int": int, "float": float}


class Allowed(NamedTuple):
    """Plain data, so that the fingerprint of a notebook's class holds none of our code."""

    low: Any = -math.inf
    high: Any = math.inf
    excludes_low: bool = False
    choices: tuple[Any, ...] | None = None

    @classmethod
    def from_arguments(cls, low: Any, high: Any, above: Any, choices: Any) -> Self:
        if choices is not None:
            if isinstance(choices, str) or not isinstance(choices, Collection):
                raise InputError(f"An option's choices must be a list or a tuple, got {choices!r}")
            if (low, high, above) != (None, None, None):
                raise InputError("An option has either choices or limits, but not both")
            return cls(choices=tuple(choices))
        if low is not None and above is not None:
            raise InputError("An option has either `low` or `above`, but not both")
        least = next(limit for limit in (low, above, -math.inf) if limit is not None)
        return cls(least, math.inf if high is None else high, above is not None)

    def checked(self, field: dataclasses.Field, value: Any) -> Any:
        if value is None and field.default is None:
            return None
        if self.choices is not None:
            if value not in self.choices:
                raise checks.unknown(field.name, value, map(str, self.choices))
            return self.choices[self.choices.index(value)]
        kind = _kind(field)
        if kind is bool:
            return checks.flag(field.name, value)
        if kind is int:
            return checks.integer(field.name, value, self.low + self.excludes_low, self.high)
        if kind is float or self != Allowed():
            return checks.number(field.name, value, self.low, self.high, above=self.excludes_low)
        return value


def _kind(field: dataclasses.Field) -> type:
    """The annotation decides, so `rate: float = option(1)` accepts 0.5. It may be a string."""
    annotation = str(getattr(field.type, "__name__", field.type)).removesuffix(" | None")
    if isinstance(field.default, float) and annotation == "int":
        return float
    return _KINDS.get(annotation, type(field.default))


def check_options(algorithm: Any) -> None:
    """Raise for a value that is not allowed, and give each of the others its declared type."""
    for field in dataclasses.fields(algorithm):
        # A subclass that only gives a new default keeps the limits.
        versions = (_own_fields(base).get(field.name) for base in type(algorithm).__mro__)
        limits = (each.metadata.get("allowed") for each in versions if each)
        if allowed := next(filter(None, limits), None):
            setattr(algorithm, field.name, allowed.checked(field, getattr(algorithm, field.name)))


def _own_fields(kind: type) -> dict[str, dataclasses.Field]:
    return vars(kind).get("__dataclass_fields__", {})


def require_sound_options(kind: type) -> None:
    """Raise for the ways of writing an option that Python would silently ignore."""
    for base in kind.__mro__:
        if any(isinstance(value, dataclasses.Field) for value in vars(base).values()):
            raise InputError(f"{base.__name__} has options, so it needs @dataclass above it")
    for field in dataclasses.fields(kind):
        name = field.name
        values = [(base, vars(base)[name]) for base in kind.__mro__ if name in vars(base)]
        for base, value in values:
            if inspect.isfunction(value) and name not in inspect.get_annotations(base):
                raise InputError(
                    f"{kind.__name__} has an option {name!r}, and {base.__name__} has a method of "
                    "that name. Give yours another name."
                )
        for base, value in values[:1]:
            # A class that was sent to a worker has equal values, but not the same objects.
            if repr(value) != repr(field.default) and not inspect.ismemberdescriptor(value):
                raise InputError(
                    f"`{name} = {value!r}` in {base.__name__} has no effect. To give the option a "
                    f"new default, write `{name}: {_kind(field).__name__} = {value!r}` in "
                    f"{kind.__name__}, and put @dataclass above that class."
                )


class AgentSignature:
    """Shows a class as (action_space, seed, *, options), from which `run` learns its options."""

    def __get__(self, instance: Any, kind: Any) -> inspect.Signature:
        require_sound_options(kind)
        either = inspect.Parameter.POSITIONAL_OR_KEYWORD
        first = [
            inspect.Parameter("action_space", either, annotation=Box),
            inspect.Parameter("seed", either, default=None, annotation=int | None),
        ]
        own = list(inspect.signature(kind.__init__).parameters.values())[3:]
        named = [p.replace(kind=p.KEYWORD_ONLY) if p.kind is either else p for p in own]
        return inspect.Signature(first + [p for p in named if p.kind is not p.VAR_POSITIONAL])
