"""One measure of a store's runs, arranged by benchmark and agent."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from dynopt_env import _checks
from dynopt_env._checks import InputError
from dynopt_env.experiments.configuration import Configuration, describe, stored_numbers
from dynopt_env.experiments.plan import Plan
from dynopt_env.experiments.store import Failure, Store
from dynopt_env.experiments.summaries import Summary, summarise
from dynopt_env.ledger import ERRORS, PERFORMANCES


@dataclass
class Cell:
    """The runs of one configuration."""

    number: int
    configuration: Configuration
    benchmark: str  # These two are labels, which show the settings that the user gave.
    agent: str
    scores: dict[int, float] = field(default_factory=dict)  # The measure, by seed.
    missing: int = 0  # Finished runs that lack it.
    failures: list[Failure] = field(default_factory=list)
    higher_is_better: bool = False

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.scores.values(), self.higher_is_better)

    @property
    def costs(self) -> dict[int, float]:
        """The scores, signed so that lower is better."""
        return {seed: self._sign * score for seed, score in self.scores.items()}

    @property
    def mean_cost(self) -> float:
        return self._sign * self.summary.mean

    @property
    def _sign(self) -> int:
        return -1 if self.higher_is_better else 1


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


def _default_measure(store: Store) -> str:
    unknown_optimum = any(run.offline_error is None for run in store.runs())
    return "offline_performance" if unknown_optimum else "offline_error"


def read_results(store: Store, measure: str | None = None, plan: Plan | None = None) -> Results:
    """All that the store holds, or just the configurations and seeds of `plan`."""
    measure = _default_measure(store) if measure is None else measure
    _checks.choice("measure", measure, (*ERRORS, *PERFORMANCES))
    configurations = store.configurations()
    if plan is not None:
        numbers = stored_numbers(configurations, plan.configurations)
        configurations = {n: c for n, c in zip(numbers, plan.configurations, strict=True) if n}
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
            cell, score = cells[run.configuration], getattr(run, measure)
            if score is None:
                cell.missing += 1
            else:
                cell.scores[run.seed] = score
                cell.higher_is_better = measure in PERFORMANCES and bool(run.maximize)
            versions.add(run.version)
    for failure in store.failures():
        if failure.configuration in cells:
            cells[failure.configuration].failures.append(failure)
    rows: dict[str, dict[str, Cell]] = {}
    for cell in cells.values():
        rows.setdefault(cell.benchmark, {})[cell.agent] = cell
    return Results(measure, rows, list(agents.values()), sorted(versions))
