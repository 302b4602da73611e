"""Which of a store's configurations to show, in what order, and under what labels."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from dynopt_env.experiments.code.revisions import show_version
from dynopt_env.experiments.configuration import (
    Configuration,
    canonical,
    default_label,
    describe,
    names_within,
)
from dynopt_env.experiments.inputs import ours_for


class Shown(NamedTuple):
    configuration: Configuration
    benchmark: str  # These two are labels, which show the settings that the user gave.
    agent: str
    edition: str  # What ends the benchmark's label, if its code has since changed.
    row: tuple[int, bool, int]  # Benchmarks are in the order of this.


def _editions(c: Configuration, latest: Mapping[str, str]) -> tuple[str, str]:
    """What ends the labels of the benchmark and of the agent, if something has changed since."""
    if not (old := c.superseded(latest)):
        return "", ""
    names = [*names_within((c.benchmark, c.environment)), ours_for(c.benchmark)]
    its, theirs = ([v for n, v in old.items() if (n in names) == side] for side in (True, False))
    return _edition(its), _edition(theirs)


def _edition(versions: list[str]) -> str:
    return f" [{', '.join(map(show_version, versions))}]" if versions else ""


def _distinct(entries: Iterable[tuple[Hashable, list[str]]]) -> dict[Hashable, str]:
    """For each key, the first of its labels that no other key has."""
    choices: dict[Hashable, list[str]] = {}
    for key, its in entries:
        choices.setdefault(key, its)
    labels = {key: its[0] for key, its in choices.items()}
    for step in (1, 2):
        uses = Counter(labels.values())
        labels |= {key: choices[key][step] for key, label in labels.items() if uses[label] > 1}
    return labels


def _choices(name: str, label: str | None, given: dict, full: dict, edition: str) -> list[str]:
    """Labels to try in turn. Defaults are shown only if two labels would be equal without them."""
    plain = default_label(name, given)
    second = describe(label, given) if label else describe(name, full, quoted=True)
    return [text + edition for text in (label or plain, second, describe(name, full, quoted=True))]


def to_show(
    stored: Mapping[int, Configuration], latest: Mapping[str, str], all_versions: bool
) -> dict[int, Shown]:
    """By agent and then by benchmark, each in the order in which the store first met it."""
    every = {number: _editions(c, latest) for number, c in stored.items()}
    editions = {number: its for number, its in every.items() if all_versions or not any(its)}
    newest_benchmark = {(stored[n].benchmark, e[0]): stored[n] for n, e in editions.items()}
    newest_agent = {(stored[n].agent, e[1]): stored[n] for n, e in editions.items()}
    keys, benchmarks, agents = {}, {}, {}
    for number, (its, theirs) in editions.items():
        c = stored[number]
        key = c.with_defaults_of(
            newest_benchmark[c.benchmark, its], newest_agent[c.agent, theirs]
        ).key
        row, column = keys[number] = (*key[:2], its), (*key[2:], theirs)
        if row not in benchmarks:
            benchmarks[row] = _choices(c.benchmark, None, c.environment, c.all_environment, its)
        if column not in agents or c.label:
            agents[column] = _choices(c.agent, c.label, c.options, c.all_options, theirs)
    keys = {n: keys[n] for n in {key: n for n, key in keys.items()}.values()}  # The newest of each.
    row_labels, column_labels = _distinct(benchmarks.items()), _distinct(agents.items())
    places = _places(stored, every, keys)
    return {
        n: Shown(stored[n], row_labels[row], column_labels[column], editions[n][0], places[row])
        for n, (row, column) in sorted(
            keys.items(), key=lambda item: [*map(places.get, item[1][::-1])]
        )
    }


def _places(
    stored: Mapping[int, Configuration],
    editions: Mapping[int, tuple[str, str]],
    keys: dict[int, Any],
) -> dict[Any, tuple[int, bool, int]]:
    """An agent that was edited keeps the place of its first version, and so does a benchmark."""
    first: dict[Any, int] = {}
    for number, c in stored.items():
        first.setdefault((c.benchmark, canonical(c.environment)), number)
        if editions[number][1]:
            first.setdefault(c.agent, number)
    places: dict[Any, tuple[int, bool, int]] = {}
    for number, (row, column) in keys.items():
        c = stored[number]
        places.setdefault(row, (first[c.benchmark, canonical(c.environment)], bool(row[2]), number))
        places.setdefault(
            column, (min(first.get(c.agent, number), number), bool(column[2]), number)
        )
    return places
