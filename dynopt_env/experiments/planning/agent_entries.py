"""The agents of a sweep: the points of each one's grid, their labels, and a trial build."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from gymnasium.spaces import Space

from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import InputError
from dynopt_env._support.discovery import (
    agent_name,
    close_agent,
    find_agent,
    make_agent,
    option_defaults,
)
from dynopt_env._support.timeouts import Hung, interrupted_after
from dynopt_env._support.tracebacks import explained
from dynopt_env.experiments.code.codebook import Codebook
from dynopt_env.experiments.code.command_files import CommandFiles, read_command, runs_a_command
from dynopt_env.experiments.configuration import (
    default_label,
    describe,
    options_key,
    require_storable,
    storable_only,
)
from dynopt_env.experiments.planning.sweep_file import AgentEntry

MAX_GRID = 10_000


class Variant(NamedTuple):
    """An agent at one point of its grid."""

    agent: str
    options: dict[str, Any]
    label: str | None
    defaults: dict[str, Any]
    command: CommandFiles = CommandFiles(os.curdir, [], {})

    @property
    def key(self) -> tuple[str, str]:
        return self.agent, options_key(self.agent, self.defaults | self.options)

    def __str__(self) -> str:
        return default_label(self.agent, self.options)


def grid_size(entry: AgentEntry) -> int:
    size = math.prod(map(len, entry.grid.values()))
    if size > MAX_GRID:
        raise InputError(
            f"The grid of {entry.name!r} has {checks.amount(size)} points; "
            f"the limit is {MAX_GRID:,}"
        )
    return size


def variants_of(entry: AgentEntry, book: Codebook) -> list[Variant]:
    """The agent at each point of its grid. The defaults are missing, as nothing is imported yet."""
    given = agent_name(entry.name) if isinstance(entry.name, str) else entry.name
    name = book.name_of(given, entry.label)
    if both := entry.grid.keys() & entry.options.keys():
        raise InputError(f"{min(both)!r} is in both the options and the grid of {name!r}")
    options, grid = book.with_names(entry.options), book.with_names(entry.grid)
    variants = []
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        chosen = require_storable(name, options | point)
        variants.append(Variant(name, chosen, entry.label and describe(entry.label, point), {}))
    return variants


def with_defaults(variants: list[Variant], book: Codebook) -> Iterator[Variant]:
    """This also finds the files of a program's command."""
    factory = find_agent(book.resolve(variants[0].agent))
    defaults = storable_only(option_defaults(factory, variants[0].options))
    for variant in variants:
        if runs_a_command(factory, options := defaults | variant.options):
            variant = variant._replace(
                command=read_command(options["command"], book.bundle.folders)
            )
        yield variant._replace(defaults=defaults)


def settle_labels(entries: list[AgentEntry], variants: list[list[Variant]]) -> dict[Any, str]:
    """The label of each variant that has one, by its key. If it has two, the first is used."""
    owners: dict[str, tuple[Any, Variant, bool]] = {}
    labels: dict[Any, str] = {}
    single: dict[Any, str] = {}

    def claim(label: str, owner: Any, variant: Variant, is_given: bool) -> None:
        first = owners.setdefault(" ".join(label.split()), (owner, variant, is_given))
        if first[0] != owner and (is_given or first[2]):
            raise InputError(f"Two agents have the label {label!r}: {first[1]}, and {variant}")

    for entry, own in zip(entries, variants, strict=True):
        if entry.label and entry.grid:
            claim(f"{entry.label} (…)", own[0].agent, own[0], True)
        elif entry.label and single.setdefault(own[0].key, entry.label) != entry.label:
            raise InputError(f"{own[0]} has two labels: {single[own[0].key]!r} and {entry.label!r}")
        for variant in own:
            claim(variant.label or str(variant), variant.key, variant, bool(variant.label))
            if variant.label:
                labels.setdefault(variant.key, variant.label)
    return labels


def try_agent(
    variant: Variant, book: Codebook, space: Space, seed: int, timeout: float | None
) -> bool:
    """Build the agent once, and raise if it refuses its options. Its runs record other faults.

    Returns whether it hung.
    """
    agent, options = book.resolve((variant.agent, variant.options))
    try:
        with (
            contextlib.chdir(variant.command.folder),
            global_random.restored(),
            interrupted_after(timeout),
        ):
            close_agent(make_agent(agent, space, seed, options))
    except (ValueError, TypeError) as error:
        raise InputError(f"The agent {variant}: {explained(error)}") from error
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        return isinstance(error, Hung)
    return False
