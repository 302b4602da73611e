"""One measure of a store's runs, arranged by benchmark and agent."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from dynopt_env._episode.measures import PERFORMANCES, REPORTABLE
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env.experiments.configuration import Configuration, default_label, stored_numbers
from dynopt_env.experiments.planning.plan import Plan
from dynopt_env.experiments.statistics import Summary, summarise
from dynopt_env.experiments.store.labels import Shown, to_show
from dynopt_env.experiments.store.reader import Failure, Store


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
    edition: str = ""  # What ends the benchmark's label, if its code has since changed.
    seconds: list[float] = field(default_factory=list)
    seeds: list[int] = field(default_factory=list)  # Of all its finished runs.
    is_shipped: bool = False  # The runs come from the leaderboard, not from the store.

    @cached_property
    def summary(self) -> Summary:
        return summarise(self.scores.values(), self.higher_is_better)

    @cached_property
    def costs(self) -> dict[int, float]:
        """The scores, signed so that lower is better. A failed run is worse than any other."""
        sign = -1 if self.higher_is_better else 1
        failed = {each.seed: math.inf for each in self.failures}
        return failed | {seed: sign * score for seed, score in self.scores.items()}


@dataclass
class Results:
    measure: str
    rows: dict[str, dict[str, Cell]]  # By benchmark, then agent.
    agents: list[str]
    versions: list[str]
    superseded: int = 0  # Configurations that are left out, since their code has changed.
    platforms: list[str] = field(default_factory=list)  # Older runs have no record of theirs.

    @property
    def cells(self) -> list[Cell]:
        return [cell for row in self.rows.values() for cell in row.values()]

    def agent_label(self, name: str | None) -> str:
        """The label that `name` means: itself, or its agent's only one. None means the first."""
        if name is None or name in self.agents:
            return name or self.agents[0]
        labels = {
            cell.agent
            for cell in self.cells
            if name in (cell.configuration.agent, default_label(cell.configuration.agent, {}))
        }
        if len(labels) != 1:
            raise checks.unknown("agent label", name, sorted(labels) or self.agents)
        return labels.pop()


def _default_measure(store: Store, shown: Mapping[int, Shown]) -> str:
    """With noise, the offline measures give credit for lucky points that no agent can recognise."""
    is_noisy = any(each.configuration.is_noisy for each in shown.values())
    has_no_optimum = any(r.offline_error is None and r.configuration in shown for r in store.runs())
    return f"{'online' if is_noisy else 'offline'}_{'performance' if has_no_optimum else 'error'}"


def read_results(
    store: Store,
    measure: str | None = None,
    plan: Plan | None = None,
    *,
    all_versions: bool = False,
) -> Results:
    """The runs of the latest code or of all; or just the configurations and seeds of `plan`."""
    configurations, latest = store.configurations(), store.latest_code()
    if plan is not None:
        numbers, latest = stored_numbers(configurations, plan.configurations, latest), {}
        configurations = {n: c for n, c in zip(numbers, plan.configurations, strict=True) if n}
    if not configurations:
        raise InputError(f"The store {store.path} is empty")
    shown = to_show(configurations, latest, all_versions)
    measure = _default_measure(store, shown) if measure is None else measure
    checks.choice("measure", measure, REPORTABLE)
    cells = {n: Cell(n, *each[:3], edition=each.edition) for n, each in shown.items()}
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
            cell.seconds.append(run.seconds)
            cell.seeds.append(run.seed)
    for failure in store.failures():
        if failure.configuration in cells and (plan is None or failure.seed in plan.seeds):
            cells[failure.configuration].failures.append(failure)
    rows: dict[str, dict[str, Cell]] = {}
    for cell in sorted(cells.values(), key=lambda cell: shown[cell.number].row):
        rows.setdefault(cell.benchmark, {})[cell.agent] = cell
    agents = list(dict.fromkeys(cell.agent for cell in cells.values()))
    platforms = sorted({p for n, its in store.platforms().items() if n in cells for p in its})
    superseded = len(configurations) - len(shown)
    return Results(measure, rows, agents, sorted(versions), superseded, platforms)
