"""Writes an agent as a folder for the platform of the CEC 2027 competition."""

import json
import os
import re
from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import dynopt_env
from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import agent_name, installed_agents
from dynopt_env._support.importing import split_reference
from dynopt_env._support.outputs import output_folder
from dynopt_env.experiments.code.codebook import Codebook
from dynopt_env.experiments.code.modules import searching
from dynopt_env.experiments.configuration import require_storable
from dynopt_env.experiments.entry.bridge import MODULES
from dynopt_env.experiments.entry.requirements import Needs, needs_of, requirements
from dynopt_env.experiments.planning import agent_entries
from dynopt_env.experiments.planning.agent_entries import Variant
from dynopt_env.loop import run
from dynopt_env.suites import make_benchmark

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,63}")
_PLATFORMS_PACKAGES = ("core", "CEC2027_Competition")
MARK = "Written by `dynopt entry`"
_REGISTRATION = """

from core.algorithm.base import BaseAlgorithm  # noqa: E402
from core.registry import algorithm_registry  # noqa: E402


@algorithm_registry.register({name!r})
class Entry(Bridge, BaseAlgorithm):
    name = {name!r}
    agent_module = {module!r}
    agent_attribute = {attribute!r}
    agent_options = {options!r}
"""
_OF_THE_TRACKER = """\
- `peak-tracker` infers the length of a period from the changes that the platform announces, and
  ends its batches in time for the next change. Say so in your description. The option
  `without=anticipation` turns this off.
- Its constants were tuned on stand-ins for GMPB and DynPORTAL, with other seeds.
"""


def write_entry(agent: str, options: dict[str, Any], name: str, out: Path) -> Path:
    """Try the agent, and then write its folder, which this returns."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"The name {name!r} must begin with a letter, and have at most 64 letters, digits, "
            "hyphens and underscores. The platform uses it in commands and in the names of files."
        )
    agent, folder = agent_name(agent), _folder_for(out.absolute(), name)
    book = Codebook([os.getcwd()])
    with searching([os.getcwd()]):
        variant = agent_entries.Variant(book.name_of(agent), book.with_names(options), None, {})
        require_storable("the options", variant.options)
    with book.bundle.in_use():
        (variant,) = agent_entries.with_defaults([variant], book)
        if variant.command.versions:
            raise InputError("An entry must be Python source, so it cannot run another program")
        agent_entries.try_agent(variant, book, make_benchmark("GMPB-F2", {}).action_space, 0, None)
        _require_repeatable(agent, options)
    modules = book.bundle.modules
    if clash := min(modules.keys() & _PLATFORMS_PACKAGES, default=None):
        raise InputError(f"Rename your module {clash}: the platform has a package of that name")

    entry = installed_agents().get(agent)
    reference = (entry.module, entry.attr) if entry else split_reference(agent)
    assert reference
    needs = needs_of(agent, options, modules)
    files = {
        "__init__.py": _package_text(name),
        "algorithm.py": _algorithm_text(name, *reference, options),
        "requirements.txt": requirements(needs, modules),
        "README.md": _page_text(name, variant, needs, modules),
    }
    with output_folder(folder, f"entry-{name}") as drafts:
        book.bundle.write_modules(drafts / MODULES)
        for file, text in files.items():
            (drafts / file).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder


def _folder_for(out: Path, name: str) -> Path:
    """`out`, or a subfolder if `out` holds other things. Other files are never replaced."""
    folder = out / name if out.name == "algorithms" or not _is_free(out) else out
    if not _is_free(folder):
        raise InputError(f"{folder} has other files, and is not an entry. Choose another --out.")
    if folder.name.startswith("_") or "." in folder.name:
        raise InputError(
            f"The platform cannot import a folder called {folder.name!r}. Its name must have no "
            "dot, and must not begin with an underscore."
        )
    return folder


def _is_free(folder: Path) -> bool:
    if not folder.exists() or not any(folder.iterdir()):
        return True
    marked = folder / "__init__.py"
    return marked.is_file() and MARK.encode() in marked.read_bytes()


def _require_repeatable(agent: str, options: dict[str, Any]) -> None:
    """The organizers run an entry again. Like `run`, the bridge clips, and seeds `np.random`."""
    short = {"periods": 3, "period_length": 200}
    for seed in (0, 1):
        first, second = (
            run("GMPB-F2", agent, seed=seed, agent_options=options, env_options=short).online_error
            for _ in range(2)
        )
        if first != second:
            raise InputError(
                f"An entry must repeat, but two runs of {agent} with seed={seed} differ. Draw all "
                "random numbers from np.random.default_rng(seed), or in an Algorithm from "
                "self.rng. Keep no state outside the agent."
            )


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _package_text(name: str) -> str:
    return (
        f'"""{name}, an entry for CEC 2027. {MARK}."""\n\nfrom . import algorithm  # noqa: F401\n'
    )


def _algorithm_text(name: str, module: str, attribute: str, options: Mapping[str, Any]) -> str:
    fields = {"module": module, "attribute": attribute, "options": json.dumps(options)}
    return _read("bridge.py") + _REGISTRATION.format(name=name, **fields)


def _page_text(name: str, variant: Variant, needs: Needs, modules: Collection[str]) -> str:
    settings = [f"agent: {variant.agent}"]
    settings += [f"{k}: {json.dumps(v)}" for k, v in (variant.defaults | variant.options).items()]
    own = f"| `{MODULES}/` | Copies of your modules: {', '.join(f'`{m}`' for m in modules)}. |\n"
    return Template(_read("page.md")).substitute(
        name=name,
        version=dynopt_env.__version__,
        settings=_as_it_is(settings),
        modules=own if modules else "",
        tracker=_OF_THE_TRACKER * ("peak-tracker" in needs.agents),
    )


def _as_it_is(lines: list[str]) -> str:
    """Markdown shows indented lines as text, whatever they hold."""
    return "\n".join(f"    {' '.join(line.splitlines())}" for line in lines)
