"""Raise an agent's revision whenever its results change: sweeps then repeat its stored runs."""

from importlib.metadata import EntryPoint

from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import is_ours
from dynopt_env._support.release import is_our_module

FIRST = "1"
DIGITS = 10  # Of a fingerprint.

# By installed name, or else by the name of a class or function. All others are at the first.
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
    # 3: it allows for frequent outliers and coarse values, and tests for lag in another way.
    "drift-tracker": 3,
    # 2: it fits bowls, allows for noise, and watches for changes.
    "peak-tracker": 2,
    # 2: this value of an option of `optuna` now heeds the seed.
    "QMCSampler": 2,
    # 2: it gets the costs of the batch in which a period ends.
    "Algorithm": 2,
    "textbook-jde": 2,
    "textbook-levy-jde": 2,
    "textbook-mqso": 2,
}


def _entries(attribute: str) -> list[EntryPoint]:
    """Our agents with this class name. A textbook algorithm and its compiled version share one."""
    return [e for e in installed_agents().values() if e.attr == attribute and is_ours(e)]


def revision(name: str, module: str = "agents") -> str:
    """The revision of one of our agents, given its installed name or its class or function name."""
    within = [entry for entry in _entries(name) if module.startswith(entry.module)]
    installed = max(within, key=lambda entry: entry.module).name if within else name
    return str(REVISIONS.get(installed, FIRST))


def revised_among(words: set[str]) -> list[str]:
    """Those of our agents that some code mentions, and that are past their first revision."""
    words = words | {word.rpartition(":")[2] for word in words}
    if not any(is_our_module(word.partition(":")[0]) for word in words):
        return []
    names = {word: [entry.name for entry in _entries(word)] or [word] for word in sorted(words)}
    return [f"{word} {REVISIONS[n]}" for word in names for n in names[word] if n in REVISIONS]


def is_revision(version: str) -> bool:
    """Whether this is a revision and not a fingerprint, which is longer. `+...` is ignored."""
    return len(version.partition("+")[0]) < 6


def show_version(version: str) -> str:
    return f"{'revision' if is_revision(version) else 'fingerprint'} {version}"
