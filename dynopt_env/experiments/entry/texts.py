"""The code that registers an entry with the platform, and the entry's page."""

import json
from collections.abc import Collection, Mapping
from importlib.resources import files
from string import Template
from typing import Any

import dynopt_env
from dynopt_env.experiments.entry.bridge import MODULES
from dynopt_env.experiments.entry.requirements import Needs
from dynopt_env.experiments.planning.agent_entries import Variant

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


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def package(name: str) -> str:
    return (
        f'"""{name}, an entry for CEC 2027. {MARK}."""\n\nfrom . import algorithm  # noqa: F401\n'
    )


def algorithm(name: str, module: str, attribute: str, options: Mapping[str, Any]) -> str:
    fields = {"module": module, "attribute": attribute, "options": json.dumps(options)}
    return _read("bridge.py") + _REGISTRATION.format(name=name, **fields)


def page(
    name: str,
    variant: Variant,
    needs: Needs,
    modules: Collection[str],
) -> str:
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
