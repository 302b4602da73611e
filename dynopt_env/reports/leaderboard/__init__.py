"""The runs behind docs/leaderboard.md, to set beside a user's own.

Each file has a row for each instance and agent: its revision, and the errors of seeds 0 to 30.
`scripts/reproduce.py leaderboard` writes them.
"""

import csv
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib.resources import files

from dynopt_env._support.discovery import find_agent, installed_agents, option_defaults
from dynopt_env.experiments.code.revisions import revision
from dynopt_env.experiments.configuration import Configuration, canonical
from dynopt_env.experiments.store.results import Cell, Results
from dynopt_env.suites.catalogue import has_standard_settings

FILES = {
    "offline_error": files(__name__) / "offline-errors.csv",
    "best_error_before_change": files(__name__) / "errors-before-change.csv",
}

Errors = dict[str, dict[str, list[float]]]  # By benchmark and then agent, with seeds from 0.


def shipped_errors(measure: str = "offline_error") -> Errors:
    """The errors that ship with the package, for each agent's present revision."""
    errors: Errors = {}
    _, *rows = csv.reader(FILES[measure].read_text(encoding="utf-8").splitlines())
    for benchmark, agent, version, *values in rows:
        if version == revision(agent):
            errors.setdefault(benchmark, {})[agent] = list(map(float, values))
    return errors


def is_instance(configuration: Configuration, shipped: Errors) -> bool:
    name = configuration.benchmark
    is_shipped = name in shipped and name not in configuration.code  # Else it has been edited.
    return is_shipped and has_standard_settings(name, configuration.all_environment)


def with_leaderboard(results: Results, only: str | None = None) -> Results | None:
    """The results with the shipped runs added, or None if none is of the same setting.

    With `only`, all that stays of the results is that agent's runs on those settings.
    """
    shipped = shipped_errors(results.measure) if results.measure in FILES else {}
    shared = {
        label: cells
        for label, row in results.rows.items()
        if (cells := {agent: cell for agent, cell in row.items() if only in (None, agent)})
        and any(cell.scores and is_instance(cell.configuration, shipped) for cell in cells.values())
    }
    if not shared:
        return None
    rows = {} if only else dict(results.rows)
    agents = [only] if only else results.agents
    labels = dict(_labels([c for row in (rows | shared).values() for c in row.values()], shipped))
    number = 0
    for label, row in shared.items():
        first, seeds = next(iter(row.values())), {s for cell in row.values() for s in cell.costs}
        rows[label] = dict(row)
        for agent, errors in shipped[first.configuration.benchmark].items():
            if labels[agent] not in row:
                # The means compare best over the same landscapes.
                scores = dict(enumerate(errors))
                scores = {s: scores[s] for s in sorted(seeds)} if seeds <= scores.keys() else scores
                blank: dict = {"options": {}, "all_options": {}, "label": None, "code": {}}
                configuration = replace(first.configuration, agent=agent, **blank)
                number -= 1
                rows[label][labels[agent]] = Cell(
                    number, configuration, label, labels[agent], scores, is_shipped=True
                )
    added = (agent for row in rows.values() for agent in row)
    return replace(results, rows=rows, agents=list(dict.fromkeys([*agents, *added])))


def _labels(cells: list[Cell], shipped: Errors) -> Iterator[tuple[str, str]]:
    """A label for each shipped agent: the user's if they ran it too, and else an unused one."""
    taken = {cell.agent: cell.configuration for cell in cells}
    for agent in dict.fromkeys(agent for row in shipped.values() for agent in row):
        same = (
            label
            for label, each in taken.items()
            if _is_as_shipped(each, agent)
            and all(_agrees(cell, agent, shipped) for cell in cells if cell.agent == label)
        )
        spare = agent
        while spare in taken:
            spare += " (leaderboard)"
        yield agent, next(same, spare)


def _agrees(cell: Cell, agent: str, shipped: Errors) -> bool:
    """Other errors on the same seeds show that the user has edited the agent, in a clone."""
    is_comparable = is_instance(cell.configuration, shipped)
    errors = shipped[cell.configuration.benchmark].get(agent, []) if is_comparable else []
    pairs = ((cell.scores[seed], its) for seed, its in enumerate(errors) if seed in cell.scores)
    return all(math.isclose(*pair, rel_tol=1e-5) for pair in pairs)


def _is_as_shipped(configuration: Configuration, agent: str) -> bool:
    if configuration.agent not in (agent, installed_agents()[agent].value):
        return False
    defaults = option_defaults(find_agent(agent), {})
    versions = set(configuration.code.values()) or {"1"}
    same_options = canonical(defaults | configuration.all_options) == canonical(defaults)
    return same_options and versions == {revision(agent)}
