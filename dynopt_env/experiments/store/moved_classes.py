"""A store names a class by its module. This finds our classes that have since moved."""

from collections.abc import Iterable

from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.release import is_our_module
from dynopt_env.experiments.code.modules import find_spec

# In release 0.3, the algorithm of a baseline had a name of its own.
_RENAMED = {
    "AdaptiveControl": "ACFPSO",
    "AdaptiveDE": "AMPDE",
    "AdaptivePSO": "AMPPSO",
    "AdaptiveSwarms": "AmQSO",
    "FinderAndTrackers": "FTmPSO",
    "ImprovedPSO": "GIAMPPSO",
    "MultiCMA": "MCMAES",
    "MultiDE": "MDE",
    "MultiSwarm": "MPSO",
    "Speciation": "SPSOAPAD",
}


def new_names(stored: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """For each stored name whose module is gone, the present name of the same class."""
    modules = {name: name.partition(":")[0] for name in stored if ":" in name}
    gone = [n for n, module in modules.items() if is_our_module(module) and not find_spec(module)]
    by_class = {_class_of(name): name for name in present if gone}
    return {name: by_class[its] for name in gone if (its := _class_of(name)) in by_class}


def _class_of(name: str) -> str | None:
    """The textbook algorithms have not moved, and share their names with compiled agents."""
    entry = installed_agents().get(name)
    module, _, attribute = (entry.value if entry else name).partition(":")
    is_ours = is_our_module(module) and not module.startswith("agents.textbook")
    return _RENAMED.get(attribute, attribute) if is_ours else None
