"""What a sweep still has to do, why, and about how long that will take."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from dynopt_env.experiments.configuration import Configuration, default_label
from dynopt_env.experiments.inputs import DataFiles
from dynopt_env.experiments.planning.plan import Plan
from dynopt_env.experiments.store import provenance
from dynopt_env.experiments.store.writer import StoreInspector

_NEW = "of an agent or a setting that has no runs yet"


@dataclass
class Forecast:
    stored: int = 0
    reasons: Counter[str] = field(default_factory=Counter)  # The runs to do.
    seconds: float = 0.0  # The total time of the runs whose time can be estimated.
    longest: float = 0.0
    untimed: int = 0

    def describe(self, jobs: int | None) -> str:
        """With `jobs=None`, the runs go to a cluster whose size is not known."""
        to_do = self.reasons.total()
        lines = [f"{self.stored:,} already stored, {to_do:,} to do" + ":" * (to_do > 0)]
        lines += [f"  {count:,} {reason}" for reason, count in self.reasons.most_common()]
        if to_do > self.untimed:
            which = f"{to_do - self.untimed:,} of them" if self.untimed else "They"
            where = f"with {jobs} jobs" if jobs and jobs > 1 else "on one core"
            seconds = max(self.seconds / (jobs or 1), self.longest)
            lines.append(f"{which} will take about {_span(seconds)} {where}.")
        if self.untimed:
            lines.append(
                f"The time of {self.untimed:,} is not known, since their agents have no stored run."
            )
        return "\n".join(lines)


def forecast_at(path: str | os.PathLike[str], plan: Plan) -> Forecast:
    """This neither creates the store, nor changes it."""
    file = Path(path)
    if file.parent.is_dir() and (not file.exists() or (file.is_file() and not file.stat().st_size)):
        return Forecast(reasons=Counter({_NEW: plan.runs}), untimed=plan.runs)
    with StoreInspector(file) as store:
        return _forecast(store, plan)


def _forecast(store: StoreInspector, plan: Plan) -> Forecast:
    stored, _, now, numbers = store.match(plan.configurations, DataFiles(plan.bundle))
    times, found = store.mean_times(), Forecast()
    failed = {(each.configuration, each.seed) for each in store.failures()}
    earlier: dict[tuple[str, ...], int] = {}
    rates = defaultdict(list)  # Seconds for an evaluation.
    for number in (number for number in stored if number in times):
        old, (seconds, evaluations) = stored[number], times[number]
        earlier[old.key] = number
        for scope in ((old.agent, old.benchmark), (old.agent, None)):
            rates[scope].append(seconds / evaluations)
    mean_rates = {scope: sum(its) / len(its) for scope, its in rates.items()}
    for at, new in zip(numbers, plan.configurations, strict=True):
        done = store.seeds_done(at) if at else set()
        to_do = [seed for seed in plan.seeds if seed not in done]
        retried = sum((at, seed) in failed for seed in to_do)
        like = at if done else earlier.get(new.key)
        reason = "with seeds that are not yet stored" if done or retried else _NEW
        reason = _changes(stored[like], new, now) if like and not done else reason
        found.stored += len(plan.seeds) - len(to_do)
        found.reasons += Counter({"that failed last time": retried, reason: len(to_do) - retried})
        rate = mean_rates.get((new.agent, new.benchmark), mean_rates.get((new.agent, None)))
        if to_do and rate is not None:
            each = times[like][0] if like else rate * plan.budgets.get(new.key, 0)
            found.seconds += each * len(to_do)
            found.longest = max(found.longest, each)
        else:
            found.untimed += len(to_do)
    return found


def _changes(old: Configuration, new: Configuration, now: dict[str, str]) -> str:
    was = dict.fromkeys(new.versions, "") | old.versions
    changes = (
        f"{default_label(name, {})} has {provenance.change_between(version, now[name])}"
        for name, version in was.items()
        if now.get(name, version) != version
    )
    return f"because {' and '.join(changes)}"


def _span(seconds: float) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60))
    unit, size = next((each for each in units if seconds >= 2 * each[1]), ("second", 1))
    count = max(round(seconds / size), 1)
    return f"{count:,} {unit}{'s' * (count > 1)}"
