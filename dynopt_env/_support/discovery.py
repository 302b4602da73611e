"""Finds agents by name, and checks their options."""

import functools
import inspect
from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points
from numbers import Real
from typing import Any

import gymnasium as gym

from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.importing import import_attribute, is_ours, load_entry
from dynopt_env._support.inspecting import Reach, likely_meant
from dynopt_env._support.release import is_our_module
from dynopt_env._support.values import copied
from dynopt_env.agent import Agent, AgentSource, Controllable, Factory


@functools.cache
def installed_agents() -> dict[str, EntryPoint]:
    """The `dynopt.agents` entry points, not yet imported. If two have one name, ours is used."""
    found = entry_points(group="dynopt.agents")
    ours_last = sorted(found, key=is_ours)
    return dict(sorted({entry.name: entry for entry in ours_last}.items()))


def agent_name(name: str) -> str:
    """The installed agent's name, in its own letter case. `module:attribute` is not changed."""
    if ":" in name or name in installed_agents():
        return name
    for known in installed_agents():
        if known.lower() == name.lower():
            return known
    error = checks.unknown("agent", name, installed_agents())
    raise InputError(f"{error} Name your own as module:attribute.")


def find_agent(agent: AgentSource) -> Factory:
    if not isinstance(agent, str):
        factory: Any = agent
    elif ":" in agent:
        factory = import_attribute(agent)
    else:
        factory = load_entry(installed_agents()[agent_name(agent)])
    if not callable(factory):
        raise InputError(
            f"An agent is given as a name, a class or a function that builds it; got {factory!r}"
        )
    return factory


def option_defaults(factory: Factory, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that the factory declares, with their defaults. Raises for wrong `options`."""
    if "seed" in options:
        raise InputError("seed is not an agent option: the agent gets the run's seed")
    try:
        signature = inspect.signature(factory)
    except (TypeError, ValueError):
        return {}
    parameters = list(signature.parameters.values())[1:]
    named = {
        p.name: p.default
        for p in parameters
        if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name != "seed"
    }
    if not any(p.kind is p.VAR_KEYWORD for p in parameters):
        for option in options:
            checks.choice("agent option", option, named)
    try:
        signature.bind(None, seed=0, **options)
    except TypeError as error:
        raise InputError(
            f"An agent is built as factory(action_space, seed=seed, **options), but: {error}"
        ) from None
    return {name: value for name, value in named.items() if value is not inspect.Parameter.empty}


def make_agent(
    agent: AgentSource, space: gym.Space, seed: int | None, options: Mapping[str, Any]
) -> Agent:
    """Build an agent. It gets its own copy of the options, and its own seeded copy of the box."""
    factory = find_agent(agent)
    option_defaults(factory, options)
    if not isinstance(space, gym.spaces.Box):
        raise InputError(f"Agents need a Box as their action space, got {space!r}")
    box = gym.spaces.Box(space.low.copy(), space.high.copy(), dtype=space.dtype.type, seed=seed)
    factory = copied(factory) if type(factory) is functools.partial else factory
    built = factory(box, seed=seed, **copied(dict(options)))
    try:
        _require_methods(built)
    except InputError:
        close_agent(built)
        raise
    return built


def _require_methods(agent: Any) -> None:
    kind: type = type(agent)
    for method in ("ask", "tell"):
        if not callable(getattr(agent, method, None)):
            raise InputError(f"An agent needs ask and tell; {kind.__name__} has no {method}")
    if (names := _like_on_change(kind)) and "on_change" not in getattr(agent, "__dict__", ()):
        raise InputError(
            f"Nothing calls {kind.__name__}.{names[0]}. The method that hears of a change must be "
            "named `on_change`. If this one has another purpose, give it another name."
        )


@functools.lru_cache(64)
def _like_on_change(kind: Any) -> list[str]:
    """The methods that nothing calls, and whose names may be `on_change`, misspelt."""
    bases = [base for base in kind.__mro__ if not is_our_module(base.__module__)]
    names = [name for base in bases for name, its in vars(base).items() if callable(its)]
    if "on_change" in names:
        return []
    alike = [name for name in names if name == "react" or name.endswith("_change")]
    alike += (name for name in names if likely_meant(name, ["on_change"], 0.8))
    return alike and [name for name in alike if not Reach(kind, set(dir(kind)) - {name}).uses(name)]


def close_agent(agent: Agent) -> None:
    getattr(agent, "close", lambda: None)()


def controlled_agent(agent: Any) -> Any:
    """The agent of an `Algorithm`, whose options can be set during a run. It may be wrapped."""
    if not isinstance(agent, Controllable):
        raise InputError(
            f"Only an Algorithm can be controlled, and {type(agent).__name__} is not one. Use a "
            "subclass of agents.Algorithm, a modern baseline, or textbook-jde, textbook-levy-jde "
            "or textbook-mqso."
        )
    return agent.controlled_agent()


def agent_metrics(agent: Agent) -> dict[str, float]:
    return getattr(agent, "metrics", dict)()


def checked_metrics(owner: type, found: Any) -> dict[str, float]:
    """What the `metrics` of an instance of this class returned, as plain floats."""
    if isinstance(found, Mapping):
        values = [x.item() if getattr(x, "ndim", None) == 0 else x for x in found.values()]
        if all(isinstance(x, (float, Real)) for x in values):  # `Real` alone is slow to test.
            return dict(zip(found, map(float, values), strict=True))
    raise InputError(f"{owner.__name__}.metrics must return a dict of numbers, got {found!r:.200}")


def notify_agent(agent: Agent) -> None:
    getattr(agent, "on_change", lambda: None)()
