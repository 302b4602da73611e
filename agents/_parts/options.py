"""Checks the options of an `Algorithm`, and shows them in its signature."""

import dataclasses
import inspect
import math
import typing
from collections.abc import Collection
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, NamedTuple, Self

from gymnasium.spaces import Box

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError

_KINDS = (float, int, bool)  # Of two in a union, the first decides.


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

    def as_field(self, default: Any) -> Any:
        return dataclasses.field(default=default, kw_only=True, metadata={"allowed": self})

    def checked(self, field: dataclasses.Field, value: Any) -> Any:
        if value is None and (field.default is None or NoneType in _types(field)):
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


def _types(field: dataclasses.Field) -> list[Any]:
    """The types that the field's annotation accepts. It may be a string."""
    holder = SimpleNamespace(__annotations__={"option": field.type})
    try:
        hint = typing.get_type_hints(holder, vars(typing) | {"typing": typing})["option"]
    except (NameError, SyntaxError, TypeError):  # It is none of those that we check.
        return [object, NoneType]
    is_union = typing.get_origin(hint) in (typing.Union, UnionType)
    return list(typing.get_args(hint)) if is_union else [hint]


def _kind(field: dataclasses.Field) -> type:
    """The annotation decides, so `rate: float = option(1)` accepts 0.5."""
    types = [each for each in _types(field) if each is not NoneType]
    if not all(each in _KINDS for each in types):
        return object
    return next((kind for kind in _KINDS if kind in types), object)


def number_kind(algorithm: type, field: dataclasses.Field) -> type | None:
    """`int` or `float`, if the option accepts a range of such numbers."""
    allowed = field.metadata.get("allowed") or _inherited(algorithm, field) or Allowed()
    kind = _kind(field)
    kind = type(field.default) if kind is object else kind
    return kind if allowed.choices is None and kind in (int, float) else None


def option_fields(algorithm: Any) -> dict[str, dataclasses.Field]:
    """The options, by name. The first two fields are the dimension and the seed."""
    return {field.name: field for field in dataclasses.fields(algorithm)[2:] if field.init}


def declaring_class(algorithm: type, name: str) -> type:
    """The first of its bases to have this option."""
    return next(base for base in reversed(algorithm.__mro__) if name in _own_fields(base))


def check_options(algorithm: Any) -> None:
    """Raise for a value that is not allowed, and give each of the others its declared type."""
    for field in dataclasses.fields(algorithm):
        if allowed := field.metadata.get("allowed") or _inherited(type(algorithm), field):
            setattr(algorithm, field.name, allowed.checked(field, getattr(algorithm, field.name)))


def _inherited(kind: type, field: dataclasses.Field) -> Allowed | None:
    """A subclass that only gives a new default keeps the limits, unless that is outside them."""
    for base in kind.__mro__:
        original = _own_fields(base).get(field.name)
        if original and (allowed := original.metadata.get("allowed")):
            try:
                allowed.checked(field, field.default)
            except InputError:
                return None
            return allowed
    return None


def _own_fields(kind: type) -> dict[str, dataclasses.Field]:
    return vars(kind).get("__dataclass_fields__", {})


def require_sound_options(kind: Any) -> None:
    """Raise for the ways of writing an option that Python would silently ignore."""
    for base in kind.__mro__:
        if any(isinstance(value, dataclasses.Field) for value in vars(base).values()):
            raise InputError(f"{base.__name__} has options, so it needs @dataclass above it")
    first = list(inspect.signature(kind.__init__).parameters.values())[1:2]
    if not first or first[0].default is not first[0].empty:
        raise InputError(
            f"{kind.__name__} should have no __init__. Declare its options as the fields of a "
            "dataclass, and make its state in `start`."
        )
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
                annotation = inspect.formatannotation(field.type).strip("'")
                raise InputError(
                    f"`{name} = {value!r}` in {base.__name__} has no effect. To give the option a "
                    f"new default, write `{name}: {annotation} = {value!r}` in "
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
