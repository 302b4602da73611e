"""Expands a sweep into configurations, and tries each before anything runs."""

import contextlib
import itertools
import os
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dynopt_env._support import checks, global_random
from dynopt_env._support.checks import InputError
from dynopt_env.env import base_env
from dynopt_env.experiments.code.assignments import checked_and_in_use
from dynopt_env.experiments.code.codebook import Codebook
from dynopt_env.experiments.code.modules import Bundle, searching
from dynopt_env.experiments.configuration import Configuration, require_storable
from dynopt_env.experiments.inputs import DEPENDS, depends_on, digests_of, ours_for
from dynopt_env.experiments.job import Job
from dynopt_env.experiments.planning import agent_entries, factors
from dynopt_env.experiments.planning.agent_entries import Variant
from dynopt_env.experiments.planning.sweep_file import AgentEntry, SweepFile, check_form, read_toml
from dynopt_env.experiments.statistics import runs_needed
from dynopt_env.suites.catalogue import is_own_benchmark

MAX_CONFIGURATIONS = 200_000
MAX_RUNS = 10_000_000

Source = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Plan:
    """What `load_sweep` returns: a checked sweep, which you can give to `sweep`.

    It holds the user's code as it was when the plan was made.

    Attributes:
        configurations: Every combination of a benchmark, its keywords, an agent and its options.
        seeds: The seeds on which each configuration is run.
        evaluations: The number of evaluations in all the runs together.
        timeout: The most seconds that one run may take, or None for no limit.
        bundle: Internal. The user's code, for the workers.
        jobs: Internal. For each configuration, what a worker is told.
        budgets: Internal. The evaluations of one run, by the key of its configuration.
    """

    configurations: list[Configuration]
    seeds: range
    evaluations: int = 0
    timeout: float | None = None
    bundle: Bundle = field(default=Bundle(), repr=False)
    jobs: list[Job] = field(default_factory=list, repr=False)
    budgets: dict[Any, int] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> int:
        """The number of runs: one for each configuration and seed."""
        return len(self.configurations) * len(self.seeds)


def load_sweep(source: Source) -> Plan:
    """Read and check a sweep, and return its plan. No run is made.

    This imports the code that the sweep names, and builds each env and each agent to check their
    options. So load only files that you trust.

    Args:
        source: The path of a sweep file in TOML, or a dict of the same form.
    """
    folders = [os.getcwd()]
    if not isinstance(source, Mapping):
        folders.append(str(Path(source).resolve().parent))
    form = check_form(source if isinstance(source, Mapping) else read_toml(Path(source)))
    path = [*sys.path, *folders]
    plan = _plan(form, folders)
    # A user's module has added to the path, so the first reading missed what it imports from there.
    added = [folder for folder in sys.path if folder not in path]
    return _plan(form, [*folders, *added]) if added else plan


def _plan(form: SweepFile, folders: list[str]) -> Plan:
    book = Codebook(folders)
    with searching(folders):
        benchmarks = factors.expand(_names(form.benchmarks, book))
        scopes = [_scope(entry, benchmarks, book) for entry in form.agents]
        _require_within_limits(form, scopes)
        # A report studies the agent that the store met first.
        benchmarks.sort(key=lambda benchmark: benchmark not in scopes[0])
        settings = [
            require_storable("the keywords", book.with_names(given))
            for given in factors.settings_of(form)
        ]
        variants = [agent_entries.variants_of(entry, book) for entry in form.agents]
    # The user's code may change the folder, as it is imported or tried.
    with (
        contextlib.ExitStack() as after,
        contextlib.chdir(os.getcwd()),
        checked_and_in_use(book.bundle),
    ):
        after.callback(book.note_trial)
        variants = [list(agent_entries.with_defaults(each, book)) for each in variants]
        builder = _Builder(form, book, variants)
        for benchmark, given in itertools.product(benchmarks, settings):
            agents = (
                own for scope, own in zip(scopes, variants, strict=True) if benchmark in scope
            )
            builder.add(benchmark, given, itertools.chain(*agents))
    seeds, budgets = range(form.seed, form.seed + form.runs), builder.budgets
    found, evaluations = list(builder.found.values()), sum(budgets.values()) * form.runs
    return Plan(found, seeds, evaluations, form.timeout, book.bundle, builder.jobs, budgets)


class _Builder:
    """Collects the distinct configurations. It builds each env, and each agent once a box."""

    def __init__(self, form: SweepFile, book: Codebook, variants: list[list[Variant]]) -> None:
        self._form, self._book = form, book
        self._labels = agent_entries.settle_labels(form.agents, variants)
        self._reruns: dict[str, int] = defaultdict(int)
        self._patterns: dict[Any, list[str]] = defaultdict(lambda: list(form.depends))
        for entry, own in zip(form.agents, variants, strict=True):
            self._reruns[own[0].agent] = max(entry.rerun, self._reruns[own[0].agent])
            for variant in own:
                self._patterns[variant.key] += entry.depends
        patterns = dict.fromkeys(itertools.chain(*self._patterns.values()))
        self._depends = {each: depends_on(each, book.bundle.folders) for each in patterns}
        self._tried: set[tuple[str, ...]] = set()
        self._hanging: set[str] = set()
        self.found: dict[tuple[str, ...], Configuration] = {}
        self.jobs: list[Job] = []
        self.budgets: dict[Any, int] = {}

    def add(self, benchmark: str, given: dict[str, Any], agents: Iterable[Variant]) -> None:
        form, book = self._form, self._book
        code, keywords = book.resolve((benchmark, given))
        with global_random.restored():
            env, defaults = factors.try_benchmark(benchmark, code, keywords, form.timeout)
        full = defaults | given if is_own_benchmark(benchmark) else defaults
        box, clock = repr(env.action_space), base_env(env).episode_clock
        for variant in agents:
            options = variant.options, variant.defaults | variant.options
            made = Configuration(benchmark, given, full, variant.agent, *options, noise=clock.noise)
            if (key := made.key) in self.found:
                continue
            self._keep(key, made, variant)
            self.budgets[key] = clock.budget
            if (box, *key[2:]) not in self._tried and variant.agent not in self._hanging:
                self._tried.add((box, *key[2:]))
                if agent_entries.try_agent(
                    variant, book, env.action_space, form.seed, form.timeout
                ):
                    self._hanging.add(variant.agent)

    def _keep(self, key: tuple[str, ...], c: Configuration, variant: Variant) -> None:
        """Add the label and the versions, and make the job."""
        book, names, command = self._book, c.names, variant.command
        versions = {name: its for name in names if (its := book.code_of(name).version)}
        for name in (name for name in versions if self._reruns.get(name)):
            versions[name] += f"+rerun{self._reruns[name]}"
        inputs = {ours_for(name): its for name in names if (its := book.ours_of(name))}
        files = digests_of(command.paths)
        for pattern in self._patterns[key[2:]]:
            inputs[DEPENDS + pattern], digests = self._depends[pattern]
            files = files | digests if files else digests  # Most jobs can then share one dict.
        label = self._labels.get(key[2:])
        c = self.found[key] = replace(
            c, label=label, code=versions | command.versions, inputs=inputs
        )
        arguments, timeout = (c.benchmark, c.environment, c.agent, c.options), self._form.timeout
        imports = book.imports_for(names)
        self.jobs.append(
            Job(str(c), arguments, book.bundle, imports, timeout, command.folder, files)
        )


def warn_of_too_few_runs(plan: Plan) -> None:
    """A report tests each agent against the first, on every benchmark that has both."""
    keys = [configuration.key for configuration in plan.configurations]
    agents = Counter(key[:2] for key in keys)
    tests = sum(agents[key[:2]] - 1 for key in keys if key[2:] == keys[0][2:])
    if tests and len(plan.seeds) < runs_needed(tests):
        warnings.warn(
            f"Too few runs: with {len(plan.seeds)}, no difference can be significant among the "
            f"report's {tests:,} comparison{'s' * (tests > 1)}. "
            f"That takes runs = {runs_needed(tests)} or more.",
            stacklevel=3,
        )


def _names(benchmarks: list[Any], book: Codebook) -> list[str]:
    return [
        each if isinstance(each, str) and not is_own_benchmark(each) else book.name_of(each)
        for each in benchmarks
    ]


def _scope(entry: AgentEntry, benchmarks: list[str], book: Codebook) -> set[str]:
    scope = set() if entry.benchmarks else set(benchmarks)
    for pattern in _names(entry.benchmarks or [], book):
        if not (matches := factors.among(benchmarks, pattern)):
            raise InputError(
                f"The pattern {pattern!r} of the agent {entry.name!r} matches none of the "
                "sweep's own benchmarks"
            )
        scope |= matches
    return scope


def _require_within_limits(form: SweepFile, scopes: list[set[str]]) -> None:
    pairs = zip(map(agent_entries.grid_size, form.agents), map(len, scopes), strict=True)
    count = factors.count_settings(form) * sum(points * scope for points, scope in pairs)
    if count > MAX_CONFIGURATIONS or count * form.runs > MAX_RUNS:
        raise InputError(
            f"The sweep has {checks.amount(count)} configurations and "
            f"{checks.amount(count * form.runs)} runs; "
            f"the limits are {MAX_CONFIGURATIONS:,} and {MAX_RUNS:,}"
        )
