"""Everything that decides a run's result, but for the seed."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

# What a run had of each keyword that did not exist when it was stored.
_BEFORE_THE_KEYWORD = {"noise": 0}


def to_json(value: Any) -> str:
    """Raises TypeError or ValueError for what JSON cannot hold."""
    return json.dumps(value, sort_keys=True, allow_nan=False, default=_from_numpy)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{value!r} is not a number, text, list or table")


def _whole_floats_as_integers(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _whole_floats_as_integers(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_floats_as_integers(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def canonical(settings: Mapping[str, Any]) -> str:
    """Equal for equal settings, whatever their order, and whether 1 is written 1 or 1.0."""
    return to_json(_whole_floats_as_integers(settings))


def show(value: Any) -> str:
    return value if isinstance(value, str) else to_json(value)


def describe(name: str, settings: Mapping[str, Any], *, quoted: bool = False) -> str:
    write = to_json if quoted else show
    listed = ", ".join(f"{key}={write(value)}" for key, value in sorted(settings.items()))
    return f"{name} ({listed})" if listed else name


@dataclass(frozen=True)
class Configuration:
    """`environment` and `options` are as the user gave them; the `all_` ones add the defaults."""

    benchmark: str
    environment: dict[str, Any]
    all_environment: dict[str, Any]
    agent: str
    options: dict[str, Any]
    all_options: dict[str, Any]

    @property
    def key(self) -> tuple[str, str, str, str]:
        """Runs are pooled only where this is equal."""
        return (
            self.benchmark,
            canonical(_BEFORE_THE_KEYWORD | self.all_environment),
            self.agent,
            canonical(self.all_options),
        )

    def with_defaults_of(
        self, benchmark: "Configuration", agent: "Configuration"
    ) -> "Configuration":
        """A keyword or option added since this was stored counts as having had its default."""

        def defaults(given: dict[str, Any], full: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in full.items() if name not in given}

        keywords = defaults(benchmark.environment, benchmark.all_environment)
        return replace(
            self,
            all_environment=keywords | self.all_environment,
            all_options=defaults(agent.options, agent.all_options) | self.all_options,
        )

    def __str__(self) -> str:
        agent = describe(self.agent, self.options)
        return f"{agent} on {describe(self.benchmark, self.environment)}"


def stored_numbers(
    stored: Mapping[int, Configuration], wanted: list[Configuration]
) -> list[int | None]:
    """The number under which each wanted configuration is stored, if it is."""
    unmatched = defaultdict(list)
    for number, old in stored.items():
        unmatched[old.benchmark, old.agent].append((number, old))
    numbers: dict[tuple[str, ...], int] = {}
    for new in wanted:
        for number, old in unmatched.pop((new.benchmark, new.agent), ()):
            numbers.setdefault(old.with_defaults_of(new, new).key, number)
    return [numbers.get(new.key) for new in wanted]
