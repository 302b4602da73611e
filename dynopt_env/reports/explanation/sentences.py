"""What differs most between the agents. A sentence states a measurement, and never a cause."""

import itertools
from collections.abc import Iterator

import numpy as np

from dynopt_env.experiments.statistics import LEVEL, Comparison, compare, runs_needed
from dynopt_env.reports.explanation.agent_runs import AgentRuns
from dynopt_env.reports.numbers import figure

_PARTS = {"wrong_peak": "being on the wrong peak", "climbing": "still climbing"}
_NOTABLE_SHARE = 0.05  # A smaller difference between two shares gets no sentence.


def sentences(compared: list[AgentRuns]) -> Iterator[str]:
    """The findings, each as a short paragraph."""
    if np.isnan([each.mean("offline_error") for each in compared]).any():
        yield "The optimum of this problem is not known, so its errors cannot be measured."
        return
    has_split = not np.isnan([each.mean("wrong_peak") for each in compared]).any()
    best, *others = sorted(compared, key=lambda each: each.mean("offline_error"))
    is_alone_in_front = others and others[0].mean("offline_error") > best.mean("offline_error")
    has = (
        "has the lowest mean offline error," if is_alone_in_front else "has a mean offline error of"
    )
    yield f"{best.label} {has} {_short(best.mean('offline_error'))}." + _own_split(best) * has_split
    tests = _tests(compared)
    for other in others:
        yield _against(other, best, has_split, tests[frozenset((other.label, best.label))])
    if not has_split:
        yield (
            "Here the value of a point does not come from a single component, so the error is not "
            "split in two."
        )
    yield from _shares(compared)
    if any(test.verdict == "too few runs" for test in tests.values()):
        yield (
            "There are too few runs to test whether the differences are chance. "
            f"A test needs at least {runs_needed(len(tests))} runs of each agent."
        )


def _own_split(agent: AgentRuns) -> str:
    wrong_peak, climbing = (f"{_short(agent.mean(k))} from {words}" for k, words in _PARTS.items())
    return f" This error has two parts: {wrong_peak}, and {climbing}."


def _tests(compared: list[AgentRuns]) -> dict[frozenset[str], Comparison]:
    """All pairs are corrected for, since the best agent is picked after the runs."""
    errors = {each.label: dict(enumerate(each.values("offline_error"))) for each in compared}
    pairs = list(itertools.combinations(errors, 2))
    results = compare([(errors[one], errors[other]) for one, other in pairs])
    return dict(zip(map(frozenset, pairs), results, strict=True))


def _against(agent: AgentRuns, best: AgentRuns, has_split: bool, test: Comparison) -> str:
    excess = agent.values("offline_error") - best.values("offline_error")
    if not excess.any():
        return f"{agent.label} has the same offline error as {best.label} in every run."
    text = f"The error of {agent.label} is {_short(excess.mean())} above that of {best.label}."
    if len(excess) > 1:
        text += f" It is higher in {(excess > 0).sum()} of the {len(excess)} runs."
    if test.verdict == "tie":
        text += " This difference is not significant, so it may be chance."
    elif test.verdict != "too few runs":
        text += f" The two differ significantly, at the {LEVEL} level."
    if has_split:
        gaps = {words: agent.mean(part) - best.mean(part) for part, words in _PARTS.items()}
        larger, smaller = sorted(gaps, key=lambda words: -abs(gaps[words]))
        text += f" {agent.label} loses {_more(gaps[larger])} by {larger}, "
        text += f"and {_more(gaps[smaller])} by {smaller}."
    return text


def _shares(compared: list[AgentRuns]) -> Iterator[str]:
    target = compared[0].runs[0].target_error
    for measure, claim in (
        ("peaks_found", "finds {} of the visible peaks in a period"),
        ("target_reached", f"reaches an error of {target:g} in {{}} of the periods"),
        ("first_period_share", "makes {} of its error in the first period"),
    ):
        means = np.array([each.mean(measure) for each in compared])
        if np.ptp(means) >= _NOTABLE_SHARE:
            most, least = compared[means.argmax()], compared[means.argmin()]
            yield (
                f"On average, {most.label} {claim.format(f'{means.max():.0%}')}. "
                f"For {least.label}, the share is {means.min():.0%}."
            )


def _more(gap: float) -> str:
    return f"{_short(abs(gap))} {'more' if gap > 0 else 'less'}" if gap else "no more"


def _short(value: float) -> str:
    return figure(value, 3) if value else "0"
