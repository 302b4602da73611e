"""The benchmarks of a sweep, and the settings at which each is run."""

import inspect
import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

import gymnasium as gym

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.importing import import_attribute
from dynopt_env._support.timeouts import Hung, interrupted_after
from dynopt_env.experiments.configuration import describe, storable_only
from dynopt_env.experiments.planning.sweep_file import SweepFile
from dynopt_env.loop import Benchmark, env_of
from dynopt_env.suites.catalogue import (
    bare,
    benchmark_settings,
    is_own_benchmark,
    matching_benchmarks,
)


def expand(names: list[str]) -> list[str]:
    """Patterns become the names of ours that they match."""
    found = ([n] if is_own_benchmark(n) else matching_benchmarks([n]) for n in names)
    return list(dict.fromkeys(itertools.chain(*found)))


def among(benchmarks: list[str], pattern: str) -> set[str]:
    """Those of a sweep's benchmarks that a name or a pattern means."""
    return {b for b in benchmarks if b == pattern or fnmatchcase(b.lower(), bare(pattern))}


def count_settings(form: SweepFile) -> int:
    places = {"environment": form.environment, "vary": form.vary, "grid": form.grid}
    for (one, its), (other, theirs) in itertools.combinations(places.items(), 2):
        if both := its.keys() & theirs.keys():
            raise InputError(f"The keyword {min(both)!r} is in both [{one}] and [{other}]")
    return max(sum(map(len, form.vary.values())), 1) * math.prod(map(len, form.grid.values()))


def settings_of(form: SweepFile) -> Iterator[dict[str, Any]]:
    """One keyword of `vary` at a time, with every combination of `grid`."""
    singly = [{keyword: value} for keyword, values in form.vary.items() for value in values]
    for one, *values in itertools.product(singly or [{}], *form.grid.values()):
        yield form.environment | one | dict(zip(form.grid, values, strict=True))


def _function_of(benchmark: Benchmark) -> Callable[..., Any]:
    function = import_attribute(benchmark) if isinstance(benchmark, str) else benchmark
    if not callable(function):
        raise InputError(f"A benchmark must be a function that returns an env, got {function!r}")
    return function


def try_benchmark(
    name: str, benchmark: Benchmark, keywords: Mapping[str, Any], timeout: float | None
) -> tuple[gym.Env, dict[str, Any]]:
    """The env, and the defaults of its keywords."""
    if not is_own_benchmark(name):
        defaults = benchmark_settings(name, keywords)
        del defaults["render_mode"]
        return env_of(name, keywords), defaults
    function = _function_of(benchmark)
    defaults = _defaults_of(function, name, keywords)
    try:
        with interrupted_after(timeout):
            return env_of(function, keywords), defaults
    except (Exception, Hung) as error:
        cause = error if isinstance(error, InputError | Hung) else f"It raised {error!r}"
        shown = describe(name, storable_only(keywords))
        raise InputError(f"The benchmark {shown} did not return an env. {cause}") from error


def _defaults_of(function: Callable[..., Any], name: str, given: Mapping[str, Any]) -> dict:
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    named = {
        p.name: p.default for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for keyword in given:
            checks.choice(f"keyword of {name}:", keyword, named)
    return storable_only(named)
