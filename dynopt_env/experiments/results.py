"""One measure of a store's runs, arranged by benchmark and agent."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from dynopt_env import _checks
from dynopt_env._checks import InputError
from dynopt_env.experiments.configuration import Configuration, describe
from dynopt_env.experiments.plan import Plan
from dynopt_env.experiments.store import Failure, Store
from dynopt_env.experiments.summaries import Summary, summarise


@dataclass
class Cell:
    """The runs of one configuration."""

    number: int
    configuration: Configuration
    benchmark: str  # These two are labels, which show the settings that the user gave.
    agent: str
    errors: dict[int, float] = field(default_factory=dict)  # By seed.
    failures: list[Failure] = field(default_factory=list)

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.errors.values())


@dataclass
class Results:
    measure: str
    rows: dict[str, dict[str, Cell]]  # By benchmark, then agent.
    agents: list[str]
    versions: list[str]

    @property
    def cells(self) -> list[Cell]:
        return [cell for row in self.rows.values() for cell in row.values()]

    def agent_label(self, name: str | None) -> str:
        """The label that `name` means: itself, or its agent's only one. None means the first."""
        if name is None or name in self.agents:
            return name or self.agents[0]
        labels = {cell.agent for cell in self.cells if cell.configuration.agent == name}
        if len(labels) != 1:
            raise _checks.unknown("agent label", name, sorted(labels) or self.agents)
        return labels.pop()


def _labels(entries: Iterable[tuple[Hashable, str, dict, dict]]) -> dict[Hashable, str]:
    """A distinct label for each key. Defaults show only where they alone tell two apart."""
    first: dict[Hashable, tuple[str, dict, dict]] = {}
    for key, name, given, full in entries:
        first.setdefault(key, (name, given, full))
    labels = {key: describe(name, given) for key, (name, given, _) in first.items()}
    uses = Counter(labels.values())
    for key, (name, _, full) in first.items():
        if uses[labels[key]] > 1:
            labels[key] = describe(name, full, quoted=True)
    return labels


def read_results(store: Store, measure: str = "offline_error", plan: Plan | None = None) -> Results:
    """All that the store holds, or just the configurations and seeds of `plan`."""
    _checks.choice("measure", measure, ("offline_error", "best_error_before_change"))
    configurations = store.configurations()
    if plan is not None:
        numbers = store._register(plan.configurations)
        configurations = dict(zip(numbers, plan.configurations, strict=True))
    if not configurations:
        raise InputError(f"The store {store.path} is empty")
    latest_benchmark = {c.benchmark: c for c in configurations.values()}
    latest_agent = {c.agent: c for c in configurations.values()}
    keyed = [
        (number, c.with_defaults_of(latest_benchmark[c.benchmark], latest_agent[c.agent]).key, c)
        for number, c in configurations.items()
    ]
    benchmarks = _labels(
        (k[:2], c.benchmark, c.environment, c.all_environment) for _, k, c in keyed
    )
    agents = _labels((k[2:], c.agent, c.options, c.all_options) for _, k, c in keyed)
    cells = {n: Cell(n, c, benchmarks[key[:2]], agents[key[2:]]) for n, key, c in keyed}
    versions = set()
    # A sweep that has begun since may have stored runs of configurations that we did not read.
    for run in store.runs():
        if run.configuration in cells and (plan is None or run.seed in plan.seeds):
            cells[run.configuration].errors[run.seed] = getattr(run, measure)
            versions.add(run.version)
    for failure in store.failures():
        if failure.configuration in cells:
            cells[failure.configuration].failures.append(failure)
    rows: dict[str, dict[str, Cell]] = {}
    for cell in cells.values():
        rows.setdefault(cell.benchmark, {})[cell.agent] = cell
    return Results(measure, rows, list(agents.values()), sorted(versions))
