"""Repeats stored runs, to find the changes that no recorded input shows."""

import itertools
from collections.abc import Iterator

import numpy as np

from dynopt_env._episode.measures import ERRORS, MEASURES
from dynopt_env._support.checks import InputError
from dynopt_env.experiments.inputs import UNKNOWN
from dynopt_env.experiments.job import Job, Outcome
from dynopt_env.experiments.planning.plan import Plan
from dynopt_env.experiments.running.workers import Workers
from dynopt_env.experiments.store.provenance import Match
from dynopt_env.experiments.store.reader import Failure, Run
from dynopt_env.experiments.store.writer import StoreInspector

_ROUNDING = 1e-9
_SLOWER = 3  # How much longer than the timeout a run may take that has once finished.


def chosen_for_replay(plan: Plan, match: Match, store: StoreInspector) -> list[Job]:
    """The shortest stored runs that between them use each agent, and all code of the user's.

    Length is counted in evaluations, since seconds would make the choice depend on the machine.
    """
    first, covered, chosen = store.first_runs(), set[str](), []
    found = zip(match.numbers, plan.configurations, plan.jobs, strict=True)
    stored = [(first[number], its, job) for number, its, job in found if number in first]
    for run, configuration, job in sorted(stored, key=lambda each: each[0].evaluations):
        names = {configuration.agent, *configuration.code}
        # The older formats did not record what a run read, so this has to find it out.
        is_unknown = job.imports and UNKNOWN in match.stored[run.configuration].inputs
        if is_unknown or not names <= covered:
            covered |= names
            timeout = job.timeout and _SLOWER * max(job.timeout, run.seconds)
            chosen.append(job._replace(number=run.configuration, seed=run.seed, timeout=timeout))
    return sorted(chosen, key=lambda job: job.template, reverse=True)


def replay(
    jobs: list[Job], workers: Workers, store: StoreInspector
) -> Iterator[tuple[Job, Outcome]]:
    """Raises if a run no longer gives its stored result. The store is only read."""
    for job, outcome in itertools.chain.from_iterable(workers.outcomes(jobs)):
        if difference := _difference(outcome, store.run(job.number, job.seed)):
            platforms = store.platforms().get(job.number, [])
            if platforms and outcome.platform not in ("", *platforms):
                difference += f". It used {platforms[0]}, and this one {outcome.platform}"
            raise InputError(
                f"A stored run no longer repeats: {job.title}, seed {job.seed}. "
                f"{difference.rstrip('.')}. The sweep has stopped, and has added nothing. The "
                "cause may be a change to a library, an environment variable or a file; another "
                "kind of processor; or random numbers that do not come from the seed. To make "
                "this agent's runs again, add `rerun = 1` to its entry in the sweep, or raise that "
                "number. If the benchmark has changed, do so for every agent. If you are sure that "
                "the stored runs still hold, pass --no-spot-check, or spot_check=False in Python."
            )
        yield job, outcome


def _difference(now: Outcome, then: Run) -> str:
    """Describe how the repeated run differs from the stored one. It is empty if they agree."""
    if now.result is None:
        return f"It now fails: {Failure(0, 0, now.traceback, '').cause}"
    # An error is a difference of two values, so it is rounded at their size and not at its own.
    noise = _ROUNDING * (1e-4 * abs(then.online_performance or 0) + (then.offline_error or 0))
    for name in (name for name in MEASURES if getattr(then, name) is not None):
        stored, found = getattr(then, name), getattr(now.result, name)
        if not np.isclose(found, stored, _ROUNDING, noise if name in ERRORS else 0):
            digits = next(d for d in range(4, 18) if f"{stored:.{d}g}" != f"{found:.{d}g}")
            words = name.replace("_", " ")
            return f"Its {words} was {stored:.{digits}g}, and is now {found:.{digits}g}"
    return ""
