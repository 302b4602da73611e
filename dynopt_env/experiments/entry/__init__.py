"""Writes an agent as a folder for the platform of the CEC 2027 competition."""

import json
import math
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
from dynopt_env.experiments.entry import rules
from dynopt_env.experiments.entry.bridge import MODULES
from dynopt_env.experiments.entry.requirements import Needs, needs_of, requirements
from dynopt_env.experiments.planning import agent_entries
from dynopt_env.loop import run
from dynopt_env.suites import make_benchmark

Settings = Mapping[str, Any]

_MARK = re.compile(rb'"""([\w-]+), an entry for CEC 2027. Written by `dynopt entry`')
_REGISTRATION = """

from core.algorithm.base import BaseAlgorithm  # noqa: E402
from core.parameters import ParameterSpec  # noqa: E402
from core.registry import algorithm_registry  # noqa: E402


@algorithm_registry.register({name!r})
class Entry(Bridge, BaseAlgorithm):
    name = {name!r}
    agent_module = {module!r}
    agent_attribute = {attribute!r}
    agent_options = {options!r}

    @classmethod
    def parameter_specs(cls) -> dict[str, Any]:
        # For the record. The agent gets its options from `agent_options`.
        numbers = {numbers!r}
        return {{name: ParameterSpec(name, value, "numeric") for name, value in numbers.items()}}
"""
_OF_THE_TRACKER = """\
- `peak-tracker` infers the length of a period from the changes that the platform announces, and
  ends its batches in time for the next change. Say so in your description. The option
  `without=anticipation` turns this off.
- Its constants were tuned on GMPB and DynPORTAL, but not on the landscapes of the official runs.
"""


def write_entry(agent: str, options: dict[str, Any], name: str, out: Path) -> Path:
    """Try the agent, and then write its folder, which this returns."""
    rules.require_usable_name(name)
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
    rules.require_usable_modules(modules := book.bundle.modules)

    entry = installed_agents().get(agent)
    reference = (entry.module, entry.attr) if entry else split_reference(agent)
    assert reference
    needs, settings = needs_of(agent, options, modules), variant.defaults | variant.options
    files = {
        "__init__.py": _package_text(name),
        "algorithm.py": _algorithm_text(name, *reference, options, settings),
        "requirements.txt": requirements(needs, modules),
        "README.md": _page_text(name, variant.agent, settings, needs, modules),
    }
    # Code that is left there could be imported in place of the new code, so it must be ours.
    code = [file.relative_to(folder).as_posix() for file in (folder / MODULES).rglob("*.py")]
    with output_folder(folder, f"entry-{name}", code) as drafts:
        book.bundle.write_modules(drafts / MODULES)
        for file, text in files.items():
            (drafts / file).write_text(text, encoding="utf-8", errors="backslashreplace")
        sources = [folder / file.relative_to(drafts) for file in drafts.rglob("*.py")]
    # Python would run old bytecode if its source kept its size, and changed within a second.
    for source in sources:
        for bytecode in source.parent.glob(f"__pycache__/{source.stem}.*.pyc"):
            bytecode.unlink()
    return folder


def _folder_for(out: Path, name: str) -> Path:
    """`out`, or a subfolder if `out` holds other things. Other files are never replaced."""
    folder = out / name if out.name == "algorithms" or not _is_free(out) else out
    if not _is_free(folder):
        raise InputError(f"{folder} has other files, and is not an entry. Choose another --out.")
    if (other := _entry_in(folder)) not in ("", name):
        raise InputError(f"{folder} holds the entry {other}. Choose another --out for {name}.")
    for neighbour in folder.parent.glob("*/") if folder.parent.name == "algorithms" else ():
        if neighbour != folder and rules.are_alike(_entry_in(neighbour), name):
            raise InputError(
                f"{neighbour} already holds an entry called {name}, and the platform would run "
                "only one of the two. Give that folder as --out, or choose another --name."
            )
    if folder.name.startswith("_") or "." in folder.name:
        raise InputError(
            f"The platform cannot import a folder called {folder.name!r}. Its name must have no "
            "dot, and must not begin with an underscore."
        )
    return folder


def _is_free(folder: Path) -> bool:
    return not folder.exists() or not any(folder.iterdir()) or bool(_entry_in(folder))


def _entry_in(folder: Path) -> str:
    """The name of the entry that we wrote into this folder, or "" if there is none."""
    marked = folder / "__init__.py"
    found = marked.is_file() and _MARK.search(marked.read_bytes())
    return found[1].decode() if found else ""


def _require_repeatable(agent: str, options: dict[str, Any]) -> None:
    """The organizers run an entry again. Like `run`, the bridge clips, and seeds `np.random`."""
    short = {"periods": 10, "period_length": 100}
    for seed, name in enumerate(("GMPB-F2", "GMPB-F10")):  # The least dimension, and the greatest.
        first, second = (
            run(name, agent, seed=seed, agent_options=options, env_options=short).online_error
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
    mark = f"{name}, an entry for CEC 2027. Written by `dynopt entry`."
    return f'"""{mark}"""\n\nfrom . import algorithm  # noqa: F401\n'


def _algorithm_text(
    name: str, module: str, attribute: str, options: Settings, settings: Settings
) -> str:
    """Only numbers and flags are declared, since we know no other kind of parameter there."""
    numbers = {
        key: int(value) if isinstance(value, int) else float(value)
        for key, value in settings.items()
        if isinstance(value, int | float) and math.isfinite(value)
    }
    fields = {"module": module, "attribute": attribute, "options": json.dumps(options)}
    return _read("bridge.py") + _REGISTRATION.format(name=name, numbers=numbers, **fields)


def _page_text(
    name: str, agent: str, settings: Settings, needs: Needs, modules: Collection[str]
) -> str:
    lines = [f"agent: {agent}", *(f"{key}: {json.dumps(its)}" for key, its in settings.items())]
    own = f"| `{MODULES}/` | Copies of your modules: {', '.join(f'`{m}`' for m in modules)}. |\n"
    return Template(_read("page.md")).substitute(
        name=name,
        version=dynopt_env.__version__,
        settings=_as_it_is(lines),
        modules=own if modules else "",
        tracker=_OF_THE_TRACKER if "peak-tracker" in needs.agents else "",
    )


def _as_it_is(lines: list[str]) -> str:
    """Markdown shows indented lines as text, whatever they hold."""
    return "\n".join(f"    {' '.join(line.splitlines())}" for line in lines)
