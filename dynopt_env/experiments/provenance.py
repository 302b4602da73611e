"""Reconciles the code of a sweep with that which made a store's runs."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from dynopt_env.experiments.code.revisions import FIRST, is_revision, show_version
from dynopt_env.experiments.configuration import Configuration, default_label

Stored = Mapping[int, Configuration]


def brought_up_to_date(stored: Stored, wanted: list[Configuration]) -> dict[int, Configuration]:
    """Runs from before code was recorded count as a first revision, or as the user's present code.

    An agent takes its new label on every benchmark, also on those that this sweep leaves out.
    """
    assumed = {n: FIRST if is_revision(v) else v for n, v in versions_in(wanted).items()}
    labels = {(new.key[2:], new.agent_code): new.label for new in wanted}
    updated = {}
    for number, old in stored.items():
        old = replace(old, code={n: assumed[n] for n in old.names if n in assumed} | old.code)
        updated[number] = replace(old, label=labels.get((old.key[2:], old.agent_code), old.label))
    return updated


def versions_in(configurations: list[Configuration]) -> dict[str, str]:
    return {name: version for each in configurations for name, version in each.code.items()}


def notices(with_runs: Stored, latest: Mapping[str, str], now: Mapping[str, str]) -> Iterator[str]:
    """What a user must hear before the sweep starts."""
    versions: dict[str, set[str | None]] = defaultdict(set)
    for old in with_runs.values():
        for name in now.keys() & old.names:
            versions[name].add(old.code.get(name, FIRST if is_revision(now[name]) else None))
    for name, known in versions.items():
        shown, before = default_label(name, {}), latest.get(name, FIRST)
        if None in known:
            yield (
                f"The store's runs of {shown} are from before code was recorded. They are kept, "
                "and taken to be of the code as it is now. If it has changed, use a new store."
            )
        elif before != now[name] and now[name] in known:
            yield f"{shown} is back at {show_version(now[name])}, whose stored runs count again."
        elif before != now[name]:
            yield (
                f"{shown} has changed, to {show_version(now[name])}, so its runs are computed "
                "again. The old ones stay in the store, and out of reports unless you ask for them."
            )
