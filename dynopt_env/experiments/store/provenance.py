"""Decides which stored runs still count: those whose code and inputs are as they are now."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from dynopt_env._support.discovery import installed_agents
from dynopt_env._support.release import is_our_module
from dynopt_env._support.values import replace_leaves
from dynopt_env.experiments.code.modules import find_spec
from dynopt_env.experiments.code.naming import stem
from dynopt_env.experiments.code.revisions import DIGITS, FIRST, is_revision, show_version
from dynopt_env.experiments.configuration import Configuration, default_label, stored_numbers
from dynopt_env.experiments.inputs import READ, UNKNOWN, DataFiles, ours_for
from dynopt_env.suites import benchmark_names

Stored = Mapping[int, Configuration]
# In release 0.3, the algorithm of a baseline had a name of its own.
_RENAMED = {
    "AdaptiveControl": "ACFPSO",
    "AdaptiveDE": "AMPDE",
    "AdaptivePSO": "AMPPSO",
    "AdaptiveSwarms": "AmQSO",
    "FinderAndTrackers": "FTmPSO",
    "ImprovedPSO": "GIAMPPSO",
    "MultiCMA": "MCMAES",
    "MultiDE": "MDE",
    "MultiSwarm": "MPSO",
    "Speciation": "SPSOAPAD",
}


class Match(NamedTuple):
    stored: dict[int, Configuration]  # The store's configurations, brought up to date.
    before: dict[str, str]  # The version of each name at its latest sweep.
    now: dict[str, str]  # Its version in this sweep.
    numbers: list[int | None]  # Under which each wanted configuration is stored, if it is.


def match(
    stored: Stored, latest: Mapping[str, str], wanted: list[Configuration], files: DataFiles
) -> Match:
    now = {each.benchmark: FIRST for each in wanted if each.benchmark in latest}
    now |= {name: version for each in wanted for name, version in each.versions.items()}
    renewed = dict(_renewed_fingerprints(latest, now))
    before = {name: renewed.get((name, version), version) for name, version in latest.items()}
    before = {new: before[old] for old, new in new_names(latest, now).items()} | before
    stored = _brought_up_to_date(stored, wanted, now, renewed)
    pairs = {(each.benchmark, each.agent) for each in wanted}
    alike = (
        c for c in stored.values() if (c.benchmark, c.agent) in pairs and not c.superseded(now)
    )
    read = {name for each in alike for name in each.inputs}
    now |= {name: its for name in read if name.startswith(READ) and (its := files.digest(name))}
    return Match(stored, before, now, stored_numbers(stored, wanted, before | now))


def _renewed_fingerprints(
    latest: Mapping[str, str], now: Mapping[str, str]
) -> Iterator[tuple[tuple[str, str], str]]:
    """Format 2's were longer, and made otherwise. The replay tests that the code is the same."""
    for name in now.keys() & latest.keys():
        old, new = (versions[name].partition("+")[0] for versions in (latest, now))
        if len(old) > len(new) == DIGITS:
            yield (name, latest[name]), new + "".join(latest[name].partition("+rerun")[1:])


def _brought_up_to_date(
    stored: Stored,
    wanted: list[Configuration],
    now: Mapping[str, str],
    renewed: Mapping[tuple[str, str], str],
) -> dict[int, Configuration]:
    """What an earlier release did not record counts as a first revision, or as the present code.

    A partial whose name now shows more of its values keeps its runs, if it is the same code.
    An agent takes its new label on every benchmark, also on those that this sweep leaves out.
    """
    assumed = {n: FIRST if is_revision(v) else v.partition("+")[0] for n, v in now.items()}
    assumed = {name: assumed[name] for name in assumed.keys() - benchmark_names()}
    present_names = {(stem(name), v): name for name, v in now.items() if not is_revision(v)}
    labels = {(new.key[2:], new.agent_code): new.label for new in wanted}
    moved = new_names({name for old in stored.values() for name in old.names}, now)
    keys, updated = {old.key for old in stored.values()}, {}
    for number, old in stored.items():
        gone = {n: (stem(n), version[:DIGITS]) for n, version in old.code.items() if n not in now}
        if renamed := {n: present_names[its] for n, its in gone.items() if its in present_names}:
            old = _with_names(old, renamed, now)
        # If the store has runs under the new name too, the two would hide each other.
        if moved and (renamed_old := _with_names(old, moved, {})).key not in keys:
            old = renamed_old
            keys.add(old.key)
        names = old.names
        code = {n: assumed[n] for n in names if n in assumed}
        code |= {name: renewed.get((name, version), version) for name, version in old.code.items()}
        ours = {its: now[its] for its in map(ours_for, names) if its in now}
        old = replace(old, code=code, inputs=ours | old.inputs)
        updated[number] = replace(old, label=labels.get((old.key[2:], old.agent_code), old.label))
    return updated


def _with_names(
    old: Configuration, names: Mapping[str, str], now: Mapping[str, str]
) -> Configuration:
    def rename(leaf: Any) -> Any:
        return names.get(leaf, leaf) if isinstance(leaf, str) else leaf

    code = {rename(n): now.get(names.get(n, ""), version) for n, version in old.code.items()}
    return Configuration(**replace_leaves(vars(old), rename) | {"label": old.label, "code": code})


def change_between(old: str, new: str) -> str:
    """The words that follow "has" in a message about a new version."""
    is_same = old.partition("+rerun")[0] == new.partition("+rerun")[0]
    return "changed its `rerun` number" if is_same else "changed"


def notices(found: Match, with_runs: set[int]) -> Iterator[str]:
    """What a user must be told before the sweep starts."""
    known: dict[str, set[str]] = defaultdict(set)
    for number in with_runs:
        for name, version in found.stored[number].versions.items():
            known[name].add(version)
    old = (found.stored[number] for number in found.numbers if number in with_runs)
    if any(UNKNOWN in c.inputs and not all(map(is_revision, c.code.values())) for c in old):
        yield (
            "The runs of your code in this store are from an earlier release. They are kept. If "
            "you have edited that code or its data since, add `rerun = 1` to the agent's entry."
        )
    for name in sorted(known.keys() & found.now.keys()):
        shown, now = default_label(name, {}), found.now[name]
        before = found.before.get(name, FIRST if is_revision(now) else now)
        if before != now and now in known[name]:
            yield f"{shown} is back at {show_version(now)}, whose stored runs count again."
        elif before != now:
            yield (
                f"{shown} has {change_between(before, now)}, to {show_version(now)}, so its runs "
                "are computed again. The old ones stay in the store, but reports leave them out "
                "unless you ask for them."
            )


def new_names(stored: Iterable[str], present: Iterable[str]) -> dict[str, str]:
    """For each stored name whose module is gone, the present name of the same class."""
    modules = {name: name.partition(":")[0] for name in stored if ":" in name}
    gone = [n for n, module in modules.items() if is_our_module(module) and not find_spec(module)]
    by_class = {_class_of(name): name for name in present if gone}
    return {name: by_class[its] for name in gone if (its := _class_of(name)) in by_class}


def _class_of(name: str) -> str | None:
    """The textbook algorithms have not moved, and share their names with compiled agents."""
    entry = installed_agents().get(name)
    module, _, attribute = (entry.value if entry else name).partition(":")
    is_ours = is_our_module(module) and not module.startswith("agents.textbook")
    return _RENAMED.get(attribute, attribute) if is_ours else None
