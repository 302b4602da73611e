"""The agents of an explanation, each with its label and its runs."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dynopt_env._support import checks
from dynopt_env._support.checks import Floats, InputError
from dynopt_env._support.discovery import agent_name, find_agent
from dynopt_env.agent import AgentSource
from dynopt_env.experiments.configuration import default_label, storable_only
from dynopt_env.loop import Diagnosis
from dynopt_env.reports.charts.panels import MOST_AGENTS

Entry = AgentSource | Mapping[str, Any]


@dataclass
class AgentRuns:
    agent: AgentSource
    options: Mapping[str, Any]
    label: str
    runs: list[Diagnosis] = field(default_factory=list)

    def values(self, measure: str) -> Floats:
        """One for each run; NaN where a run lacks it."""
        return np.array([getattr(run, measure) for run in self.runs], np.float64)

    def mean(self, measure: str) -> float:
        return float(self.values(measure).mean())


def agents_to_compare(agents: Entry | Iterable[Entry]) -> list[AgentRuns]:
    is_one = isinstance(agents, str | Mapping) or not isinstance(agents, Iterable)
    entries: list[Any] = [agents] if is_one else list(agents)  # type: ignore[arg-type]
    if not 1 <= len(entries) <= MOST_AGENTS:
        raise InputError(f"An explanation takes 1 to {MOST_AGENTS} agents, got {len(entries)}")
    compared = [_agent_runs(e if isinstance(e, Mapping) else {"name": e}) for e in entries]
    labels = [each.label for each in compared]
    taken = set(labels)
    for each in (each for each in compared if labels.count(each.label) > 1):
        numbered = (f"{each.label} ({number})" for number in itertools.count(1))
        each.label = next(label for label in numbered if label not in taken)
        taken.add(each.label)
    return compared


def _agent_runs(entry: Mapping[str, Any]) -> AgentRuns:
    for key in entry:
        checks.choice("key of an agent:", key, ("name", "options", "label"))
    agent: Any = entry.get("name")
    options = entry.get("options") or {}
    agent = agent_name(agent) if isinstance(agent, str) else find_agent(agent)
    if not isinstance(options, Mapping):
        raise InputError(f"An agent's options must be a dict, got {options!r}")
    name = agent if isinstance(agent, str) else _name_of(agent)
    shown = {key: _name_of(value) for key, value in options.items()} | storable_only(dict(options))
    return AgentRuns(agent, options, str(entry.get("label") or default_label(name, shown)))


def _name_of(thing: object) -> str:
    return getattr(thing, "__name__", type(thing).__name__)
