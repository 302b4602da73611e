"""The runs of `dynopt run --runs` and `explain`, which have no store."""

import contextlib
import itertools
import marshal
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from dynopt_env._support import global_random
from dynopt_env._support.checks import InputError, RunFailed
from dynopt_env._support.discovery import close_agent, make_agent
from dynopt_env.env import base_env
from dynopt_env.experiments.code.assignments import checked_and_in_use
from dynopt_env.experiments.code.codebook import Codebook
from dynopt_env.experiments.code.modules import searching
from dynopt_env.experiments.configuration import names_within
from dynopt_env.experiments.job import Job
from dynopt_env.experiments.planning.factors import try_benchmark
from dynopt_env.experiments.running.workers import LocalWorkers
from dynopt_env.loop import Benchmark, env_of

Options = Mapping[str, Any]


class Series:
    """Agents on one benchmark. Several are built here, so that no mistake waits for runs."""

    def __init__(
        self, benchmark: Benchmark, keywords: Options, agents: Sequence[tuple[Any, Options]]
    ) -> None:
        book = Codebook([os.getcwd()])
        with searching(book.bundle.folders):
            self._jobs = [_job(book, (benchmark, keywords, *each)) for each in agents]
        with (
            contextlib.chdir(os.getcwd()),
            checked_and_in_use(book.bundle),
            global_random.restored(),
        ):
            if isinstance(benchmark, str):
                benchmark, keywords = try_benchmark(benchmark, benchmark, keywords, None)[0], {}
            self.env = env_of(benchmark, keywords)
            for agent, options in agents:
                if any(value is base_env(self.env).problem for value in options.values()):
                    raise InputError("Each run copies the problem. Give the env as the option.")
                if len(agents) > 1:
                    close_agent(make_agent(agent, self.env.action_space, 0, options))

    def results(self, function: Callable[..., Any], seeds: range) -> Iterator[Any]:
        """What `run` or `diagnose` gives for each agent and each seed, in that order.

        Only one run is made at a time, since the benchmark may be a real machine.
        """
        jobs = (job._replace(function=function, seed=seed) for job in self._jobs for seed in seeds)
        with contextlib.closing(LocalWorkers(1)) as workers:
            for job, outcome in itertools.chain.from_iterable(workers.outcomes(jobs)):
                if outcome.refusal:
                    raise InputError(outcome.refusal)
                if outcome.result is None:
                    raise RunFailed(f"The run with seed {job.seed} failed.\n{outcome.traceback}")
                yield outcome.result


def _job(book: Codebook, arguments: Any) -> Job:
    names = list(names_within(arguments))
    try:
        marshal.dumps(arguments)  # It takes only plain values.
    except ValueError:
        # In one pickle, so that an option which holds the env holds the one that is running.
        names.append(arguments := book.name_of(arguments, "The env, the agent or an option"))
    return Job("", arguments, book.bundle, book.imports_for(names))
