"""Everything that decides a run's result, except for the seed."""

import contextlib
import copy
import functools
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import is_ours
from dynopt_env._support.release import is_our_module
from dynopt_env.experiments.code.revisions import FIRST
from dynopt_env.suites.catalogue import is_own_benchmark

# The value of each keyword in the runs that were stored before that keyword existed.
_BEFORE_THE_KEYWORD = {"noise": 0, "cut_batches": False}
FILE = "the file "  # In `Configuration.code`, the prefix of a file from a program's command.
_TOKENS = re.compile(r'"(?:\\.|[^"\\])*"|Infinity|NaN')


def to_json(value: Any) -> str:
    """Raises TypeError or ValueError for what JSON cannot hold."""
    text = json.dumps(value, sort_keys=True, default=_as_plain)
    return _TOKENS.sub(_in_strict_json, text) if "NaN" in text or "Infinity" in text else text


def _in_strict_json(token: re.Match[str]) -> str:
    if token[0] == "NaN":
        raise ValueError("NaN is not equal to itself")
    return "1e999" if token[0] == "Infinity" else token[0]  # JSON reads that as infinity.


def _as_plain(value: Any) -> Any:
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{value!r} is not a number, text, list or table")


def require_storable(where: str, values: dict[str, Any]) -> dict[str, Any]:
    if others := values.keys() - storable_only(values).keys():
        key = min(others, key=str)
        raise InputError(
            f"In {where}, {key} must be a finite number, infinity, text, a path, a list or a "
            f"table; got {values[key]!r:.200}"
        )
    return values


def storable_only(values: Mapping[str, Any]) -> dict[str, Any]:
    kept = {}
    for key, value in values.items():
        with contextlib.suppress(TypeError, ValueError):
            to_json(value)
            kept[key] = copy.deepcopy(value)  # A build may change a default in place.
    return kept


def _whole_floats_as_integers(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _whole_floats_as_integers(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_whole_floats_as_integers(entry) for entry in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def canonical(settings: Mapping[str, Any]) -> str:
    """Equal for equal settings, whatever their order, and whether 1 is written 1 or 1.0."""
    return to_json(_whole_floats_as_integers(settings))


def options_key(agent: str, options: Mapping[str, Any]) -> str:
    """A key for options. To our agents 1 and 1.0 are equal, but other agents may separate them."""
    inner = names_within(options.get("agent"))  # As `Detecting` passes its options on.
    return canonical(options) if all(map(_is_our_agent, (agent, *inner))) else to_json(options)


@functools.cache
def _is_our_agent(name: str) -> bool:
    entry = installed_agents().get(name.lower())
    return is_ours(entry) if entry else is_our_module(name.partition(":")[0])


def show(value: Any) -> str:
    if isinstance(value, str | PurePath):
        return value if isinstance(value, str) else value.as_posix()
    return json.dumps(value, sort_keys=True, default=_as_plain)


def describe(name: str, settings: Mapping[str, Any], *, quoted: bool = False) -> str:
    write = to_json if quoted else show
    listed = ", ".join(f"{key}={write(value)}" for key, value in sorted(settings.items()))
    return f"{name} ({listed})" if listed else name


def default_label(name: str, settings: Mapping[str, Any]) -> str:
    return describe(name.removeprefix("__main__:"), settings)


def names_within(value: Any) -> Iterator[str]:
    """Every string in some settings, since any of them may name code."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from names_within(entry)


@dataclass(frozen=True)
class Configuration:
    """Everything that decides the result of a run, except for the seed.

    Attributes:
        benchmark: The name of the benchmark.
        environment: The benchmark's keywords, as the user gave them.
        all_environment: Those keywords, with the defaults added.
        agent: The name of the agent.
        options: The agent's options, as the user gave them.
        all_options: Those options, with the defaults added.
        label: The agent's name in tables and charts, if the sweep gave one.
        code: The revision or fingerprint of each agent, benchmark, function or file that it names.
        inputs: The fingerprint of each further thing that its runs depend on: the data files that
            they read, those of `depends`, and the files of dynopt-env itself.
        noise: The benchmark's noise, or None if an older release did not record it.
    """

    benchmark: str
    environment: dict[str, Any]
    all_environment: dict[str, Any]
    agent: str
    options: dict[str, Any]
    all_options: dict[str, Any]
    label: str | None = None
    code: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    noise: float | None = None

    @property
    def key(self) -> tuple[str, str, str, str]:
        """Internal. Runs belong together only if they have the same key and `versions`."""
        setting = (to_json if is_own_benchmark(self.benchmark) else canonical)(self.keywords)
        return self.benchmark, setting, self.agent, options_key(self.agent, self.all_options)

    @property
    def keywords(self) -> dict[str, Any]:
        """Internal. `all_environment`, plus the keywords that later releases have added."""
        added = {} if is_own_benchmark(self.benchmark) else _BEFORE_THE_KEYWORD
        return added | self.all_environment

    @property
    def names(self) -> list[str]:
        """Internal. Every string in this configuration that may be the name of some code."""
        places = self.agent, self.all_options, self.files, self.benchmark, self.all_environment
        return list(dict.fromkeys(names_within(places)))

    @property
    def files(self) -> list[str]:
        """Internal. The names in `code` that come from the files of a program's command."""
        return [name for name in self.code if name.startswith(FILE)]

    @property
    def versions(self) -> dict[str, str]:
        """Internal. `code` and `inputs` together."""
        return self.code | self.inputs

    @property
    def is_noisy(self) -> bool:
        """Internal. Whether the benchmark has noise."""
        return bool(self.all_environment.get("noise") if self.noise is None else self.noise)

    def superseded(self, latest: Mapping[str, str]) -> dict[str, str]:
        """Internal. Those of its `versions` that a later sweep found changed."""
        # Format 2 gave one of our benchmarks a version only if it had been edited.
        ours = {} if is_own_benchmark(self.benchmark) else {self.benchmark: FIRST}
        return {n: v for n, v in (ours | self.versions).items() if latest.get(n, v) != v}

    @property
    def agent_code(self) -> tuple[str | None, ...]:
        """Internal. The versions of the code that the agent and its options name."""
        names = set(names_within((self.agent, self.all_options, self.files)))
        return tuple(map(self.code.get, sorted(names)))

    @property
    def shown_code(self) -> str:
        """Internal. `code` as one line of text."""
        return "; ".join(f"{name} {version}" for name, version in sorted(self.code.items()))

    def with_defaults_of(
        self, benchmark: "Configuration", agent: "Configuration"
    ) -> "Configuration":
        """Internal. A copy in which keywords and options that were added later have defaults."""

        def defaults(given: dict[str, Any], full: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in full.items() if name not in given}

        keywords = defaults(benchmark.environment, benchmark.all_environment)
        return replace(
            self,
            all_environment=keywords | self.all_environment,
            all_options=defaults(agent.options, agent.all_options) | self.all_options,
        )

    def __str__(self) -> str:
        agent = self.label or default_label(self.agent, self.options)
        return f"{agent} on {default_label(self.benchmark, self.environment)}"


def stored_numbers(
    stored: Mapping[int, Configuration], wanted: list[Configuration], latest: Mapping[str, str]
) -> list[int | None]:
    """The number under which each wanted configuration is stored, if it is.

    Of those that have one key and are not superseded, the newest counts, here and in reports.
    """
    unmatched = defaultdict(list)
    for number, old in stored.items():
        if not old.superseded(latest):
            unmatched[old.benchmark, old.agent].append((number, old))
    newest: dict[tuple[str, ...], int] = {}
    for new in wanted:
        for number, old in unmatched.pop((new.benchmark, new.agent), ()):
            newest[old.with_defaults_of(new, new).key] = number
    found = ((newest.get(new.key), new.versions.items()) for new in wanted)
    return [n if n and its <= stored[n].versions.items() else None for n, its in found]
