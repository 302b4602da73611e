"""Registers benchmarks with Gymnasium, and finds them by name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import gymnasium as gym
import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env.env import DynamicEnv, cannot_be_assigned


@dataclass(frozen=True)
class Preset:
    """A benchmark's defaults. The keyword-only parameters of `build` are its own keywords."""

    build: Callable[..., Any]  # A Problem from the dimension, and the components if it has any.
    dimension: int
    components: int | None  # None where the benchmark has no such keyword.
    periods: int
    period_length: int | None = None  # None is 10⁴·dimension.
    noise: float = 0.0
    notify_changes: bool = True
    fixed_form_of: str | None = None  # That benchmark takes the keywords which this one refuses.


PRESETS: dict[str, Preset] = {}
_SIZES = ("dimension", "components")


def register(name: str, preset: Preset) -> None:
    PRESETS[name] = preset
    gym.register(
        full_id(name),
        entry_point=f"{__name__}:BenchmarkEnv",
        kwargs={"benchmark": name},
        # The env makes these checks itself, and the two wrappers would slow each step.
        order_enforce=False,
        disable_env_checker=True,
    )


def benchmark_names() -> list[str]:
    """Return the names of all benchmarks. The Gymnasium ID of each is `dynopt/NAME-v0`."""
    return list(PRESETS)


def defining_module(name: str) -> str | None:
    """The module that defines the benchmark with exactly this name, if there is one."""
    build = PRESETS[name].build if name in PRESETS else None
    return build and getattr(build, "func", build).__module__


def full_id(name: str) -> str:
    return f"dynopt/{name}-v0"


def bare(name: str) -> str:
    return name.lower().removeprefix("dynopt_env:").removeprefix("dynopt/").removesuffix("-v0")


def is_own_benchmark(name: str) -> bool:
    """Whether the name is a user's `module:function`. A `dynopt_env:` ID is one of ours."""
    return ":" in name and not name.lower().startswith("dynopt_env:")


def benchmark_name(name: str) -> str:
    """The bare name for an ID or a name in any letter case."""
    for known in PRESETS:
        if known.lower() == bare(name):
            return known
    raise InputError(f"{checks.unknown('benchmark', name, PRESETS)} `dynopt list` shows them all.")


def matching_benchmarks(patterns: Iterable[str]) -> list[str]:
    """The names that match any of the patterns (`*`, `?`, `[…]`), each once."""
    found: list[str] = []
    for pattern in patterns:
        matches = [name for name in PRESETS if fnmatchcase(name.lower(), bare(pattern))]
        if not matches:
            raise checks.unknown("benchmark or pattern", pattern, PRESETS)
        found += matches
    return list(dict.fromkeys(found))


def benchmark_settings(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Every keyword of a benchmark, with the defaults filled in."""
    preset = PRESETS[name]
    settings = {
        "dimension": preset.dimension,
        "components": preset.components,
        "period_length": preset.period_length,
        "periods": preset.periods,
        "noise": preset.noise,
        "notify_changes": preset.notify_changes,
        "out_of_bounds": "clip",
        "cut_batches": False,
        "render_mode": None,
    } | checks.keyword_defaults(preset.build)
    if preset.components is None:
        del settings["components"]
    for keyword, value in options.items():
        _require_landscapes_kept(name, keyword, value)
        checks.choice(f"keyword of {name}:", keyword, settings)
    settings |= options
    size = checks.model_size(settings["dimension"], settings.get("components", 1))
    settings |= {key: value for key, value in zip(_SIZES, size, strict=True) if key in settings}
    if settings["period_length"] is None:
        settings["period_length"] = preset.period_length or 10_000 * size[0]
    return settings


def _require_landscapes_kept(name: str, keyword: str, value: Any) -> None:
    preset = PRESETS[name]
    if (other := preset.fixed_form_of) is None:
        return
    is_resized = keyword in _SIZES and not np.array_equal(value, getattr(preset, keyword))
    if is_resized or keyword in checks.keyword_defaults(PRESETS[other].build):
        raise InputError(
            f"{name} has the competition's own landscapes, so its {keyword} cannot be changed. "
            f"Use {other}, which has the same settings and other random landscapes."
        )


class BenchmarkEnv(DynamicEnv):
    """What `gym.make` builds for each ID."""

    def __init__(self, benchmark: str, **options: Any) -> None:
        settings = benchmark_settings(benchmark, options)
        build = PRESETS[benchmark].build
        own = {keyword: settings.pop(keyword) for keyword in checks.keyword_defaults(build)}
        sizes = {keyword: settings.pop(keyword) for keyword in _SIZES if keyword in settings}
        super().__init__(build(*sizes.values(), **own), **settings)
        # Without these attributes, Gymnasium's `set_attr` would make new ones that nothing reads.
        vars(self).update(sizes | own, _built_from={*sizes, *own})

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self).get("_built_from", ()):
            raise cannot_be_assigned(name)
        super().__setattr__(name, value)


def make_benchmark(name: str, options: Mapping[str, Any]) -> BenchmarkEnv:
    name = benchmark_name(name)
    return BenchmarkEnv(name, **benchmark_settings(name, options))


def has_standard_settings(name: str, settings: Mapping[str, Any], **required: Any) -> bool:
    """Whether `settings` give the benchmark as it is published: its defaults, and `required`."""
    if name not in PRESETS:
        return False
    standard = benchmark_settings(name, required)
    relevant = settings.keys() - {"out_of_bounds", "render_mode"}
    return all(settings[keyword] == standard.get(keyword) for keyword in relevant)
