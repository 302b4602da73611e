"""The runs of `dynopt run --runs` and `explain`, which have no store."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import gymnasium as gym

from dynopt_env._support import global_random
from dynopt_env._support.checks import InputError, RunFailed
from dynopt_env._support.values import replace_leaves
from dynopt_env.experiments.code.assignments import checked_and_in_use
from dynopt_env.experiments.code.codebook import Codebook
from dynopt_env.experiments.code.modules import searching
from dynopt_env.experiments.configuration import names_within
from dynopt_env.experiments.entries import Variant, try_agent
from dynopt_env.experiments.factors import try_benchmark
from dynopt_env.experiments.job import Job
from dynopt_env.experiments.running.workers import LocalWorkers
from dynopt_env.loop import Benchmark, env_of

Options = Mapping[str, Any]


class Series:
    """Agents on one benchmark. Several are built here, so that no mistake waits for runs."""

    def __init__(
        self, benchmark: Benchmark, keywords: Options, agents: Sequence[tuple[Any, Options]]
    ) -> None:
        self._book = book = Codebook([os.getcwd()])
        if not (isinstance(benchmark, str) or callable(benchmark)):
            benchmark, keywords = functools.partial(_itself, env_of(benchmark, keywords)), {}
        with searching(book.bundle.folders):
            name, given = book.name_of(benchmark), replace_leaves(keywords, self._named)
            self._arguments = [
                (name, given, book.name_of(agent), replace_leaves(options, self._named))
                for agent, options in agents
            ]
        with (
            contextlib.chdir(os.getcwd()),
            checked_and_in_use(book.bundle),
            global_random.restored(),
        ):
            self.env = try_benchmark(name, book.resolve(name), book.resolve(given), None)[0]
            for *_, agent, options in self._arguments if len(agents) > 1 else ():
                try_agent(Variant(agent, options, None, {}), book, self.env.action_space, 0, None)

    def results(self, function: Callable[..., Any], seeds: range) -> Iterator[Any]:
        """What `run` or `diagnose` gives for each agent and each seed, in that order.

        Only one run is made at a time, since the benchmark may be a real machine.
        """
        book = self._book
        jobs = (
            Job(
                "",
                its,
                book.bundle,
                book.imports_for(names_within(its)),
                function=function,
                seed=seed,
            )
            for its in self._arguments
            for seed in seeds
        )
        with contextlib.closing(LocalWorkers(1)) as workers:
            for job, outcome in (each for batch in workers.outcomes(jobs) for each in batch):
                if outcome.refusal:
                    raise InputError(outcome.refusal)
                if outcome.result is None:
                    raise RunFailed(f"The run with seed {job.seed} failed.\n{outcome.traceback}")
                yield outcome.result

    def _named(self, leaf: Any) -> Any:
        """Unlike a store, these runs take any object as an option."""
        home = type(leaf).__module__.partition(".")[0]
        is_data = home in ("builtins", "numpy", "pathlib") and not isinstance(leaf, str)
        return leaf if is_data and not callable(leaf) else self._book.name_of(leaf)


def _itself(env: gym.Env) -> gym.Env:
    return env
