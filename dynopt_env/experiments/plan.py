"""Expands a sweep into configurations, and tries each before anything runs."""

import contextlib
import itertools
import math
import os
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gymnasium.spaces import Space

from dynopt_env._checks import InputError
from dynopt_env.discovery import agent_name, close_agent, find_agent, make_agent, option_defaults
from dynopt_env.experiments.configuration import Configuration, describe, to_json
from dynopt_env.experiments.statistics import runs_needed
from dynopt_env.experiments.sweep_file import AgentEntry, check_form, read_toml
from dynopt_env.suites.catalogue import benchmark_settings, make_benchmark, matching_benchmarks

MAX_GRID = 10_000
MAX_CONFIGURATIONS = 200_000
MAX_RUNS = 10_000_000

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    """Every configuration of a sweep, benchmark by benchmark. Each runs on all the seeds."""

    configurations: list[Configuration]
    seeds: range

    @property
    def runs(self) -> int:
        return len(self.configurations) * len(self.seeds)

    @property
    def evaluations(self) -> int:
        return len(self.seeds) * sum(map(budget, self.configurations))


def budget(configuration: Configuration) -> int:
    settings = configuration.all_environment
    return int(settings["periods"]) * int(settings["period_length"])


def load_sweep(source: Source) -> Plan:
    """Check a sweep file, or a dict of the same form, down to its agents' options."""
    form = check_form(source if isinstance(source, Mapping) else read_toml(Path(source)))
    benchmarks = matching_benchmarks(form.benchmarks)
    scopes = [_scope(entry, benchmarks) for entry in form.agents]
    count = sum(_grid_size(e) * len(scope) for e, scope in zip(form.agents, scopes, strict=True))
    if count > MAX_CONFIGURATIONS or count * form.runs > MAX_RUNS:
        raise InputError(
            f"The sweep has {count:,} configurations and {count * form.runs:,} runs; "
            f"the limits are {MAX_CONFIGURATIONS:,} and {MAX_RUNS:,}"
        )
    environment = _storable("environment", form.environment)
    variants = [list(_variants(entry)) for entry in form.agents]
    found: dict[tuple[str, ...], Configuration] = {}
    tried: set[tuple[str, ...]] = set()
    for benchmark in benchmarks:
        space = make_benchmark(benchmark, environment).action_space
        settings = benchmark_settings(benchmark, environment)
        del settings["render_mode"]
        box = repr(space)
        for scope, entry_variants in zip(scopes, variants, strict=True):
            for agent, options, all_options in entry_variants if benchmark in scope else ():
                made = Configuration(benchmark, environment, settings, agent, options, all_options)
                key = made.key
                found.setdefault(key, made)
                if (trial := (box, *key[2:])) not in tried:
                    tried.add(trial)
                    _try_agent(made, space, form.seed)
    return Plan(list(found.values()), range(form.seed, form.seed + form.runs))


def warn_of_too_few_runs(plan: Plan) -> None:
    """A report tests each agent against the first, on every benchmark that has both."""
    agents = Counter(configuration.benchmark for configuration in plan.configurations)
    first = plan.configurations[0]
    tests = sum(
        agents[c.benchmark] - 1
        for c in plan.configurations
        if (c.agent, c.options) == (first.agent, first.options)
    )
    if tests and len(plan.seeds) < runs_needed(tests):
        warnings.warn(
            f"Too few runs: with {len(plan.seeds)}, no difference can be significant among the "
            f"report's {tests:,} comparisons. That takes runs = {runs_needed(tests)} or more.",
            stacklevel=3,
        )


def _scope(entry: AgentEntry, benchmarks: list[str]) -> set[str]:
    for pattern in entry.benchmarks or ():
        if not set(matching_benchmarks([pattern])) & set(benchmarks):
            raise InputError(
                f"The pattern {pattern!r} of the agent {entry.name!r} matches none of the "
                "sweep's own benchmarks"
            )
    return set(matching_benchmarks(entry.benchmarks or benchmarks)) & set(benchmarks)


def _grid_size(entry: AgentEntry) -> int:
    size = math.prod(map(len, entry.grid.values()))
    if size > MAX_GRID:
        raise InputError(
            f"The grid of {entry.name!r} has {size:,} points; the limit is {MAX_GRID:,}"
        )
    return size


def _storable(name: str, values: dict[str, Any]) -> dict[str, Any]:
    for key, value in values.items():
        try:
            to_json(value)
        except (TypeError, ValueError):
            raise InputError(
                f"In {name}, {key} must be a finite number, text, a list or a table; got {value!r}"
            ) from None
    return values


def _variants(entry: AgentEntry) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """The name, the given options and all the options, for each point of the grid."""
    for option in entry.grid.keys() & entry.options.keys():
        raise InputError(f"{option!r} is in both the options and the grid of {entry.name!r}")
    name = agent_name(entry.name)
    if name.startswith("__main__:"):
        raise InputError(f"Workers cannot import {name}: move that agent to a module of its own")
    defaults: dict[str, Any] = {}
    given = entry.options | dict.fromkeys(entry.grid)
    for option, value in option_defaults(find_agent(name), given).items():
        with contextlib.suppress(InputError):
            defaults |= _storable(name, {option: value})
    for values in itertools.product(*entry.grid.values()):
        options = _storable(name, entry.options | dict(zip(entry.grid, values, strict=True)))
        yield name, options, defaults | options


def _try_agent(configuration: Configuration, space: Space, seed: int) -> None:
    """Refuse options that the agent refuses. Any other fault is for its runs to record."""
    try:
        close_agent(make_agent(configuration.agent, space, seed, configuration.options))
    except (ValueError, TypeError) as error:
        label = describe(configuration.agent, configuration.options)
        raise InputError(f"The agent {label}: {error}") from error
    except KeyboardInterrupt:
        raise
    except BaseException:
        return
