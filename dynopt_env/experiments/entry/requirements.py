"""The installed packages that an agent needs, at their present versions or the platform's."""

import ast
import importlib.metadata
from collections.abc import Mapping
from typing import Any, NamedTuple

import dynopt_env
from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.importing import is_ours, split_reference
from dynopt_env._support.release import PACKAGES
from dynopt_env.experiments.code.modules import Module
from dynopt_env.experiments.configuration import names_within
from dynopt_env.experiments.entry.rules import REQUIRED_VERSIONS

_ALWAYS = ("gymnasium", "numba", "numpy", "scipy")  # They can change the last digits of a run.


class Needs(NamedTuple):
    packages: set[str]  # As they are imported.
    agents: set[str]  # The installed ones that it is, wraps or derives from.


def needs_of(agent: str, options: Mapping[str, Any], modules: Mapping[str, Module]) -> Needs:
    texts, imports = set(names_within((agent, options))), set()
    for node in (n for module in modules.values() for n in ast.walk(ast.parse(module.text))):
        if isinstance(node, ast.Import):
            imports |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            imports.add(node.module)
            texts |= {f"{node.module}:{alias.name}" for alias in node.names}
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            texts |= {f"agents:{node.attr}"} if node.value.id == "agents" else set()
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            texts.add(node.value)
    references = set(filter(None, map(split_reference, texts)))
    imports |= {module for module, _ in references}
    named, agents = {text.lower() for text in texts}, set()
    for name, entry in installed_agents().items():
        within = (a for module, a in references if module.startswith(entry.module))
        if name.lower() in named or entry.attr in within:
            agents.add(name)
            imports.add(name if is_ours(entry) else entry.module)  # Adapters have a library's name.
    return Needs({name.partition(".")[0] for name in imports}, agents)


def requirements(needs: Needs, modules: Mapping[str, Module]) -> str:
    owners = importlib.metadata.packages_distributions()
    packages = needs.packages - {*PACKAGES, *modules}
    names = {*_ALWAYS, *(name.lower() for each in packages for name in owners.get(each, ()))}
    versions = {name: importlib.metadata.version(name) for name in names} | REQUIRED_VERSIONS
    lines = [f"{name}=={versions[name]}" for name in sorted(names)]
    return "\n".join([f"dynopt-env=={dynopt_env.__version__}", *lines, ""])
