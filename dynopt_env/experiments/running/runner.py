"""Runs what a store still lacks of a sweep."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import loky

import dynopt_env
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError
from dynopt_env._support.progress import in_notebook, progress_bar
from dynopt_env.experiments.inputs import DataFiles
from dynopt_env.experiments.job import Job, Outcome
from dynopt_env.experiments.planning.plan import Plan, Source, load_sweep, warn_of_too_few_runs
from dynopt_env.experiments.running.cluster import ClusterError, DaskWorkers
from dynopt_env.experiments.running.replay import chosen_for_replay, replay
from dynopt_env.experiments.running.workers import LocalWorkers, Workers
from dynopt_env.experiments.store.reader import Failure
from dynopt_env.experiments.store.writer import StoreWriter, Success

MAX_JOBS = 1024


@dataclass
class Tally:
    """What `sweep` returns: how many runs it had to do, and how they ended.

    Attributes:
        planned: The number of runs in the whole sweep.
        skipped: How many of them were already in the store.
        finished: How many this call has finished and stored.
        failures: The runs that failed in this call. The next sweep tries them again.
    """

    planned: int
    skipped: int
    finished: int = 0
    failures: list[Failure] = field(default_factory=list)


def sweep(
    source: Source | Plan,
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[Tally], object] | bool | None = None,
    spot_check: bool = True,
) -> Tally:
    """Run every agent on every benchmark with every seed, and store the results.

    Runs that are already in the store are skipped. If their code has changed, or a file that they
    read, this warns and makes them again.

    Args:
        source: The path of a sweep file, a dict of the same form, or what `load_sweep` returned.
        out: The store, which is one SQLite file. It is created if it does not exist.
        jobs: The number of local processes, at most 1,024. By default there is one for each core.
        scheduler: The address of a Dask scheduler, to run on a cluster. Do not give `jobs` too.
        progress: Whether to show a progress bar. By default only a notebook shows one. It may also
            be a function, which is called with the `Tally` at the start and whenever runs have been
            stored.
        spot_check: Whether to repeat one stored run of each agent, and to stop with an error if
            its result is now different.
    """
    jobs, spot_check = checked_jobs(jobs, scheduler), checks.flag("spot_check", spot_check)
    plan = source if isinstance(source, Plan) else load_sweep(source)
    warn_of_too_few_runs(plan)
    with StoreWriter(out) as store, _reporting(progress) as report:
        files = DataFiles(plan.bundle)
        match = store.match(plan.configurations, files)
        stored = sum(seed in plan.seeds for n in match.numbers if n for seed in store.seeds_done(n))
        tally = Tally(plan.runs, stored)
        report(tally)
        repeats = chosen_for_replay(plan, match, store) if spot_check else []
        count = min(jobs, plan.runs - stored + len(repeats))
        if scheduler is not None and count:
            workers: Workers = DaskWorkers(scheduler, plan.bundle)
        else:
            workers = LocalWorkers(count or 1)  # It starts no process until it gets a job.
        with contextlib.closing(workers):
            read = {
                job.number: files.read_in(job, its) for job, its in replay(repeats, workers, store)
            }
            numbers = store.register(plan.configurations, files)
            store.record_replays(read)
            _work_through(
                _missing(plan, numbers, store, tally), workers, store, files, tally, report
            )
        return tally


def checked_jobs(jobs: int | None, scheduler: str | None) -> int:
    if scheduler is not None and jobs is not None:
        raise InputError("Give jobs or a scheduler, not both: a cluster has its own workers")
    return loky.cpu_count() if jobs is None else checks.integer("jobs", jobs, 1, MAX_JOBS)


@contextlib.contextmanager
def _reporting(progress: Any) -> Iterator[Callable[[Tally], object]]:
    if progress is True or (progress is None and in_notebook()):
        with progress_bar("runs") as update:

            def show(tally: Tally) -> None:
                if to_do := tally.planned - tally.skipped:
                    update(tally.finished + len(tally.failures), to_do)

            yield show
    else:
        yield progress or (lambda tally: None)


def _missing(plan: Plan, numbers: list[int], store: StoreWriter, tally: Tally) -> Iterator[Job]:
    jobs = [job._replace(number=number) for job, number in zip(plan.jobs, numbers, strict=True)]
    done_at_start = {number: store.seeds_done(number) for number in numbers}
    for job in sorted(jobs, key=lambda job: job.template):
        for seed in (seed for seed in plan.seeds if seed not in done_at_start[job.number]):
            if store.has_run(job.number, seed):  # Another sweep got there first.
                tally.skipped += 1
            else:
                yield job._replace(seed=seed)


def _work_through(
    jobs: Iterable[Job],
    workers: Workers,
    store: StoreWriter,
    files: DataFiles,
    tally: Tally,
    report: Callable[[Tally], object],
) -> None:
    try:
        for batch in workers.outcomes(jobs):
            store.save(records := [_record(*each, files) for each in batch])
            tally.failures += [each for each in records if isinstance(each, Failure)]
            tally.finished += sum(isinstance(each, Success) for each in records)
            report(tally)
    except (KeyboardInterrupt, ClusterError, InputError):
        records = []
        for job, outcome in (each for each in workers.left_over() if each[1].result):
            with contextlib.suppress(InputError):
                records.append(_record(job, outcome, files))
        store.save_in_haste(records)
        raise


def _record(job: Job, outcome: Outcome, files: DataFiles) -> Success | Failure:
    version = dynopt_env.__version__
    if outcome.result is None:
        text = outcome.traceback.encode(errors="backslashreplace").decode()
        return Failure(job.number, job.seed, text, version)
    inputs = files.read_in(job, outcome)
    return Success(job.number, job.seed, outcome.result, version, outcome.platform, inputs)
