"""Raise an agent's revision whenever its results change: sweeps then repeat its stored runs."""

from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import is_ours
from dynopt_env._support.release import PACKAGES

FIRST = "1"

# By installed name, or else by the name that `agents` exports. All others are at the first.
REVISIONS = {
    # 2: `x0` is for the first start only, and pycma's settings are in the units of the box.
    "Reacting": 2,
    "from_minimizer": 2,
    "cma": 2,
    "nevergrad": 2,
    "optuna": 2,
    "pymoo": 2,
    "scipy-de": 2,
    "scipy-dual-annealing": 2,
    "scipy-minimize": 2,
    # 2: it allows for noise.
    "Detecting": 2,
    # 2: it fits bowls, allows for noise, and watches for changes.
    "peak-tracker": 2,
}


def revision(name: str) -> str:
    """Of one of our agents, by its installed name or that of its class or function."""
    installed = {entry.attr: entry.name for entry in installed_agents().values() if is_ours(entry)}
    return str(REVISIONS.get(installed.get(name, name), FIRST))


def revised_among(words: set[str]) -> list[str]:
    """Those of our agents that some code mentions, and that are past their first revision."""
    if words.isdisjoint(PACKAGES):
        return []
    attributes = {entry.attr for entry in installed_agents().values()}
    mentioned = sorted(words & (attributes | REVISIONS.keys()))
    return [f"{word} {revision(word)}" for word in mentioned if revision(word) != FIRST]


def is_revision(version: str) -> bool:
    """A fingerprint is longer."""
    return len(version) < 6


def show_version(version: str) -> str:
    return f"{'revision' if is_revision(version) else 'fingerprint'} {version}"
